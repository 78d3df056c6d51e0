"""Covariates and further labels, joined to an axis of the data."""

import math
from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._labels.coding import Coding
from .._labels.covariates import CovariateTable, align_covariates, parse_covariates
from .._labels.lookup import extend_axis, union_labels
from .._limits import check_shape
from .._store.location import Location
from .._store.matrix import Axis, Frame
from .recipe import SIDES, Recipe

_SMALL_GRID = 2**22
_SPARSEST_GRID = 100  # places for each line of a table


@dataclass(frozen=True)
class SideInputs:
    """What the recipe holds for the rows (side 0) or the columns (side 1)."""

    recipe: Recipe
    side: int
    names: tuple[Hashable, ...] = ()  # the covariates, where they are variables of the source

    @classmethod
    def of(cls, recipe: Recipe, side: int, variables: Collection[Hashable]) -> "SideInputs":
        """Tell names of the source's `variables` from a path or a list of values."""
        inputs, given = cls(recipe, side), recipe.covariates(side)
        names = [given] if isinstance(given, str) else given
        if not variables or not isinstance(names, list | tuple) or not names:
            return inputs
        if not all(isinstance(name, str) for name in names):
            return inputs
        unknown = [name for name in names if name not in variables]
        if not unknown:
            return cls(recipe, side, tuple(dict.fromkeys(names)))
        if isinstance(given, str) and may_be_path(given, recipe):
            return inputs
        raise ValueError(
            f"{inputs.argument} names {unknown[0]!r}, which is neither a file nor in the source. "
            f"The source has {list_names(variables)}."
        )

    @property
    def argument(self) -> str:
        return f"{SIDES[self.side]}_covariates"

    def check(self, dims: tuple[str, ...]) -> None:
        """Find what is wrong with the covariates before the data's labels are known."""
        if not self.names:
            self._table(dims, pd.Index([""]), None)

    def join(
        self, axis: Axis, named: pd.DataFrame | None = None, *, sort: bool = False
    ) -> tuple[Axis, np.ndarray | None]:
        """The finished axis, and where the data's lines now lie if they have moved.

        `named` holds the variables in `names`, indexed by label.
        """
        table = self._table(axis.dims, axis.indexes[0], named)
        data, moved = axis, None
        if table is not None and table.labels is not None:
            axis = extend_axis(axis, table.labels, self.argument)
        if (extra := self.recipe.extra_labels[self.side]) is not None:
            axis = extend_axis(axis, extra, f"{SIDES[self.side]}_similarity")
        if sort and len(axis) > len(data):
            labels, moved = union_labels(data.indexes[0], axis.indexes, sort=True)
            in_data = np.zeros(len(labels), bool)
            in_data[moved] = True
            axis = replace(axis, indexes=(labels,), in_data=in_data)
        if table is not None:
            axis = replace(axis, covariates=align_covariates(table, axis, self.argument))
        return axis, moved

    def _table(
        self, dims: tuple[str, ...], like: pd.Index, named: pd.DataFrame | None
    ) -> CovariateTable | None:
        if named is not None:
            return parse_covariates(named, self.argument, coding=self._coding)
        if (given := self.recipe.covariates(self.side)) is None:
            return None
        return parse_covariates(
            given,
            self.argument,
            options=self.recipe.parse_options(),
            storage_options=self.recipe.storage_options,
            dims=dims,
            like=like,
            coding=self._coding,
        )

    @property
    def _coding(self) -> Coding | None:
        """That of the model which the data is read for."""
        covariates = self.recipe.like and self.recipe.like[self.side].covariates
        return covariates.coding if covariates else None


def data_axis(
    dims: tuple[str, ...], indexes: tuple[pd.Index, ...], *, positional: bool = False
) -> Axis:
    """An axis whose every label comes from the data."""
    length = math.prod(map(len, indexes))
    check_shape((length,), f"The axis of {list_names(dims)}")
    return Axis(dims, indexes, np.ones(length, bool), positional)


def grid_axis(dims: tuple[str, ...], indexes: tuple[pd.Index, ...], n_given: int) -> Axis:
    """The axis of all combinations of the labels, of which a table has at most `n_given`."""
    length = math.prod(map(len, indexes))
    if length > max(_SMALL_GRID, _SPARSEST_GRID * n_given):
        raise ValueError(
            f"The labels of {list_names(dims)} make a grid of {length:,} places, of which the "
            f"table has at most {n_given:,}. If they are scattered points, join them into one id."
        )
    return data_axis(dims, indexes)


def with_lines_in_data(axis: Axis, lines: np.ndarray) -> Axis:
    """A grid of which the data has only these lines, so that side inputs may lack the others."""
    in_data = np.zeros(len(axis), bool)
    in_data[lines] = True
    return replace(axis, in_data=in_data)


def table_frame(dims: tuple[str, ...], name: str | None) -> Frame:
    """A table with several dims on an axis is a cube, in which an empty place stays empty."""
    if len(dims) == 2:
        return Frame(dims, name)
    return Frame(dims, name, index_attrs={dim: {} for dim in dims}, gridded=True)


def list_names(names: Collection[Hashable], most: int = 20) -> str:
    """Columns, dims or variables, as a message lists them."""
    shown = ", ".join(repr(name) for name in list(names)[:most]) or "none"
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def may_be_path(text: str, recipe: Recipe) -> bool:
    return (
        any(mark in text for mark in "./\\") or Location.of(text, recipe.storage_options).exists()
    )
