"""Reading data for a model that is fitted already: what the fit read supplies the defaults."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import pyarrow as pa
import xarray as xr

from .._io import column_names, file_kind, read_covariates
from .._io.arrow_tables import as_arrow, to_frame
from .._io.tables.column_search import named_columns
from .._labels.lookup import as_grid
from .._store.entries import open_store
from .._store.folder import stored_kind
from .._store.location import Location
from .._store.matrix import Frame, Matrix
from .opening import open_source
from .recipe import SIDES, Recipe, as_names, is_path, is_paths
from .source import Axes, Source
from .sources.files import check_chosen, takes_read_options

_ROLES = (*SIDES, "value")


@dataclass(frozen=True)
class Precedent:
    """A model's axes, and how its data was read."""

    axes: Axes
    frame: Frame
    keywords: Mapping[str, Any]  # those of the fit's recipe; none if it read a store
    path: Location | None = None

    @property
    def grids(self) -> Axes:
        return as_grid(self.axes[0]), as_grid(self.axes[1])

    @property
    def dims(self) -> tuple[str, ...]:
        """The columns that hold the labels in a long table."""
        return self.grids[0].dims + self.grids[1].dims

    def open(self, data: Any, recipe: Recipe) -> Source | Matrix:
        """The matrix of a store, or any other source as `fit` would open it."""
        if is_path(data) and stored_kind(root := Location.of(data, recipe.storage_options)):
            recipe.refuse("a store", *_ROLES)
            recipe.refuse_read_options("a store")
            return open_store(root)
        check_chosen(data, recipe)
        return open_source(*self.complete(data, recipe))

    def complete(self, data: Any, recipe: Recipe) -> tuple[Any, Recipe]:
        """The source, and the recipe with all that the caller has left to the model."""
        data, recipe = self._on_dims(as_arrow(data)), self.with_options(data, recipe)
        if self._is_fitted_file(data, recipe) and not recipe.names_anything:
            return data, replace(recipe, **self._own_roles)
        names = names_in(data, recipe)
        if (defaults := self._roles(names, recipe)) is None:
            return self._as_wide(data, names or [], recipe)
        defaults |= self._stacked(data)
        lacking = {role: name for role, name in defaults.items() if getattr(recipe, role) is None}
        return data, replace(recipe, **lacking)

    def with_options(self, data: Any, recipe: Recipe) -> Recipe:
        """Another file may be laid out otherwise, but its codes for missing mean the same."""
        options = dict(self.keywords.get("read_options") or {})
        if not options or not takes_read_options(data, recipe.storage_options):
            return replace(recipe, like=self.axes)
        if not self._is_fitted_file(data, recipe):
            options = {key: options[key] for key in options.keys() & {"missing"}}
        return replace(
            recipe, like=self.axes, read_options=options | {**(recipe.read_options or {})}
        )

    def positions(self) -> dict[str, Any]:
        """The columns of a table without a header: as the fit numbered them, or else in order."""
        given = {role: as_names(self.keywords.get(role)) for role in _ROLES}
        asked = [str(name) for names in given.values() for name in names]
        if given["row"] and given["col"] and all(map(str.isdecimal, asked)):
            return self._own_roles
        split, count = len(self.grids[0].dims), len(self.dims)
        return {"row": tuple(range(split)), "col": tuple(range(split, count)), "value": count}

    def has_dims(self, names: list[Any]) -> bool:
        return all(named_columns(dim, names) for dim in self.dims)

    @property
    def _own_roles(self) -> dict[str, Any]:
        return {role: self.keywords.get(role) for role in _ROLES}

    def _is_fitted_file(self, data: Any, recipe: Recipe) -> bool:
        if self.path is None or not is_path(data):
            return False
        return Location.of(data, recipe.storage_options).url == self.path.url

    def _on_dims(self, data: Any) -> Any:
        """A bare array in the shape of a cube."""
        is_bare = getattr(data, "ndim", 0) == len(self.frame.dims) > 2
        if is_bare and not isinstance(data, xr.DataArray):
            return xr.DataArray(data, dims=self.frame.dims).rename(None)
        return data

    def _roles(self, names: list[Any] | None, recipe: Recipe) -> dict[str, Any] | None:
        """The default of row, col and value, or None for a source that needs none."""
        name, own = self.frame.name, {"row": self.axes[0].dims, "col": self.axes[1].dims}
        if names is None:
            return own | {"value": name} if self.frame.gridded else None
        if not set(self.frame.dims) <= set(names):
            own = {"row": self.grids[0].dims, "col": self.grids[1].dims}
        if self.has_dims(names) or (recipe.names_anything and not _are_positions(names)):
            return own | {"value": name if name and named_columns(name, names) else None}
        if not _are_positions(names):
            return None
        if recipe.names_anything:
            return {side: self.positions()[side] for side in SIDES}
        # A grid of values has as many columns as the model, and perhaps one of labels.
        was_long = name is not None or self.frame.gridded
        is_grid = len(names) - len(self.axes[1]) in (0, 1) and len(names) != len(self.dims) + 1
        return self.positions() if was_long and not is_grid else None

    def _stacked(self, data: Any) -> dict[str, Any]:
        """The dim of an xarray object in which those of an axis are stacked."""
        if not isinstance(data, xr.DataArray | xr.Dataset):
            return {}
        levels = {frozenset(data.get_index(dim).names): dim for dim in data.dims}
        dims = {side: frozenset(grid.dims) for side, grid in zip(SIDES, self.grids, strict=True)}
        return {side: levels[own] for side, own in dims.items() if own in levels}

    def _headed(self, data: Any, recipe: Recipe) -> Recipe:
        """A wide file that starts with the name of a dim has labels, whatever they look like."""
        if not takes_read_options(data, recipe.storage_options):
            return recipe
        options = {"header": True, "row_labels": True} | {**(recipe.read_options or {})}
        headed = replace(recipe, read_options=options)
        corner = (names_in(data, headed) or [None])[:1]
        return headed if any(named_columns(dim, corner) for dim in self.dims) else recipe

    def _as_wide(self, data: Any, names: list[Any], recipe: Recipe) -> tuple[Any, Recipe]:
        """A wide table may have its row labels among its columns, one for each dim."""
        dims = self.grids[0].dims
        if set(dims) <= set(names):
            if isinstance(data, pa.Table):
                data = to_frame(data)
            elif len(dims) > 1 and takes_read_options(data, recipe.storage_options):
                options, storage = recipe.parse_options(), recipe.storage_options
                table = read_covariates(data, options=options, storage_options=storage, label=dims)
                return table, replace(recipe, read_options=None)
        if isinstance(data, pd.DataFrame) and set(dims) <= set(data.columns):
            data = data.set_index(list(dims))
        return data, self._headed(data, recipe)


class _Positions(list):
    """The columns of a file that has no header."""


def names_in(data: Any, recipe: Recipe) -> list[Hashable] | None:
    """The columns, levels, dims or variables of a source; None for a cube in a file."""
    if isinstance(data, xr.Dataset | xr.DataArray):
        variables = data.variables if isinstance(data, xr.Dataset) else data.coords
        return list(dict.fromkeys([*data.dims, *variables]))
    if isinstance(data, pd.Series):
        return list(data.index.names)
    if isinstance(data, pa.Table):
        return list(data.column_names)
    if isinstance(table := getattr(data, "_meta", data), pd.DataFrame):
        return [*table.columns, *(name for name in table.index.names if name is not None)]
    if not is_paths(data) or file_kind(data, recipe.storage_options) == "matrix_market":
        return []
    if not takes_read_options(data, recipe.storage_options):
        return None
    options = recipe.parse_options()
    names = column_names(data, options=options, storage_options=recipe.storage_options)
    return (list if isinstance(names[0], str) else _Positions)(names)


def _are_positions(names: list[Any]) -> bool:
    return isinstance(names, _Positions)
