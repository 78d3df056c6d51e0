"""Covariates and further labels, joined to an axis of the data."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._labels.covariates import CovariateTable, align_covariates, parse_covariates
from .._labels.lookup import extend_axis, union_labels
from .._store.location import Location
from .._store.matrix import MAX_LINES, Axis
from .recipe import SIDES, Recipe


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
        if isinstance(given, str) and _may_be_path(given, recipe):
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
            return parse_covariates(named, self.argument)
        if (given := self.recipe.covariates(self.side)) is None:
            return None
        return parse_covariates(
            given,
            self.argument,
            options=self.recipe.parse_options(),
            storage_options=self.recipe.storage_options,
            dims=dims,
            like=like,
        )


def data_axis(
    dims: tuple[str, ...], indexes: tuple[pd.Index, ...], *, positional: bool = False
) -> Axis:
    """An axis whose every label comes from the data."""
    length = int(np.prod([len(index) for index in indexes], dtype=object))
    if length > MAX_LINES:
        raise ValueError(f"The axis {dims} has {length:,} lines, but may have only {MAX_LINES:,}.")
    return Axis(dims, indexes, np.ones(length, bool), positional)


def list_names(names: Collection[Hashable], most: int = 20) -> str:
    """Columns, dims or variables, as a message lists them."""
    shown = ", ".join(repr(name) for name in list(names)[:most]) or "none"
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def _may_be_path(text: str, recipe: Recipe) -> bool:
    return (
        any(mark in text for mark in "./\\") or Location.of(text, recipe.storage_options).exists()
    )
