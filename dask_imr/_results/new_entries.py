"""Entries that a user hands to a fitted model, in any form that `fit` takes."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._execution.engine import Engine
from .._ingest import Recipe, Source, open_source
from .._ingest.recipe import is_path
from .._ingest.source import Entries
from .._io import ReadOptions, column_names, file_kind
from .._io.discovery import find_files
from .._labels.lookup import locate
from .._store.entries import open_store
from .._store.folder import stored_kind
from .._store.location import Location, StorageOptions
from .._store.matrix import Axis, Matrix
from .fitted import Fitted
from .lazy.windows import block_entries
from .predict.pairs_of_labels import label_columns, labels_in, table_names
from .training_data import takes_read_options


@dataclass(frozen=True)
class Reading:
    """The keywords that say how the entries are read."""

    row: Any = None
    col: Any = None
    value: Any = None
    read_options: Mapping[str, Any] | None = None
    storage_options: StorageOptions = None


def open_given(data: Any, fitted: Fitted, reading: Reading) -> Source | Matrix:
    """A store's matrix, or an open source in which the model's names are the defaults."""
    recipe = Recipe(**vars(reading))
    if isinstance(data, str | os.PathLike):
        root = Location.of(data, reading.storage_options)
        if stored_kind(root) is not None:
            recipe.refuse("a store", "row", "col", "value", "read_options")
            return open_store(root)
    dims = fitted.frame.dims
    if len(dims) > 2 and isinstance(data, np.ndarray) and data.ndim == len(dims):
        data = xr.DataArray(data, dims=dims)
    names = _names_in(data, recipe)
    rows, cols = fitted.axes
    if recipe.names_anything or names is None or set(dims) <= set(names):
        known = (names is None and fitted.frame.gridded) or fitted.frame.name in (names or ())
        recipe = replace(
            recipe,
            row=rows.dims if recipe.row is None else recipe.row,
            col=cols.dims if recipe.col is None else recipe.col,
            value=fitted.frame.name if recipe.value is None and known else recipe.value,
        )
        if len(dims) > 2 and isinstance(data, pd.DataFrame):
            data, recipe = _as_cube(data, fitted, recipe), replace(recipe, value=None)
    return open_source(data, recipe)


def load_given(given: Source | Matrix, engine: Engine) -> tuple[tuple[Axis, Axis], Entries]:
    if isinstance(given, Source):
        return given.reader.load(engine)
    blocks = given.blocks[0]
    firsts = zip(blocks.sources, blocks.edges, strict=False)
    return given.axes, Entries.join(tuple(block_entries(s.read(), first) for s, first in firsts))


def is_transposed(fitted: Fitted, axes: tuple[Axis, Axis]) -> bool:
    """Whether the names of the dims show that rows came as columns."""
    ours, theirs = (tuple(axis.dims for axis in pair) for pair in (fitted.axes, axes))
    return ours == theirs[::-1]


def match_lines(
    ours: Axis, theirs: Axis, used: np.ndarray, argument: str, *, allow_unknown: bool
) -> np.ndarray:
    """Our position for each of their lines, or -1. Only the `used` ones need be known."""
    if theirs.positional:
        if len(theirs) == len(ours):
            return np.arange(len(ours))
        if len(theirs) == ours.in_data.sum():
            return np.flatnonzero(ours.in_data)
        raise ValueError(
            f"{argument} has {len(theirs):,} lines along {', '.join(ours.dims)}, but the model "
            f"has {len(ours):,}. An array without labels is matched by position: give it the "
            "model's shape, with NaN in the other cells, or give it labels."
        )
    positions = np.full(len(theirs), -1)
    positions[used] = locate(ours, theirs.labels[used], argument, allow_unknown=allow_unknown)
    return positions


def _names_in(data: Any, recipe: Recipe) -> list[Any] | None:
    """The columns, dims or variables of the data; None for a grid in a file."""
    if isinstance(data, xr.Dataset):
        return [*data.dims, *data.data_vars]
    if isinstance(data, xr.DataArray):
        return list(data.dims)
    if isinstance(data, pd.Series):
        return list(data.index.names)
    if isinstance(getattr(data, "_meta", data), pd.DataFrame):
        return table_names(data)
    if takes_read_options(data, recipe.storage_options):
        options = ReadOptions.parse(recipe.read_options)
        return list(column_names(find_files(data, recipe.storage_options), options=options))
    if is_path(data) and file_kind(data, recipe.storage_options) != "matrix_market":
        return None
    return list(getattr(data, "column_names", ()))


def _as_cube(table: pd.DataFrame, fitted: Fitted, recipe: Recipe) -> xr.DataArray:
    """A long table with a column for each dim of a cube, as a sparse array on those dims."""
    import sparse  # slow to import

    columns = label_columns(fitted, table, (recipe.row, recipe.col))
    names = columns[0] + columns[1]
    others = [name for name in table.columns if name not in names]
    value = others[0] if recipe.value is None and len(others) == 1 else recipe.value
    if value not in others:
        raise ValueError(f"value must name the column of values, one of {others}, got {value!r}.")
    levels = (labels_in(table, ((name,), (name,)))[0] for name in names)
    index = pd.MultiIndex.from_arrays(list(levels), names=names)
    if not index.is_unique:
        raise ValueError(f"The table has the cell {index[index.duplicated()][0]} more than once.")
    values = table[value].to_numpy(np.float64, na_value=np.nan)
    cube = sparse.COO(
        np.stack(index.codes, dtype=np.intp), values, index.levshape, has_duplicates=False
    )
    return xr.DataArray(cube, dict(zip(names, index.levels, strict=True)), names)
