"""The columns of a long table, and the checks that any run of its lines must pass."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._io.cells.numbers import NOT_AVAILABLE
from ..._io.tables.column_search import matching_columns, named_columns
from ..._labels.label_types import show_label
from ..cell_values import as_numbers, cell_error, not_finite, stored_dtype
from ..recipe import SIDES, Recipe, as_names
from ..side_inputs import SideInputs, list_names

Names = tuple[Hashable, ...]


class LongRows(NamedTuple):
    """Checked lines of a long table."""

    ids: tuple[pd.Series, ...]  # for each dim
    value: np.ndarray  # NaN where missing
    table: pd.DataFrame


@dataclass(frozen=True)
class Columns:
    """Which column holds what. It is small, and travels in tasks."""

    sides: tuple[Names, Names]  # the ids of the rows and of the columns, a column for each dim
    value: Hashable
    covariates: tuple[Names, Names]
    dtype: np.dtype | None
    spelled: Names = ()  # the ids and the value as the user named them, if not as the table does

    @classmethod
    def of(cls, recipe: Recipe, names: Sequence[Hashable]) -> "Columns":
        """Check the recipe against the names of the table's columns."""
        asked = [as_names(getattr(recipe, side)) or (None,) for side in SIDES]
        rows, cols = (
            tuple(_column(side, name, names) for name in own)
            for side, own in zip(SIDES, asked, strict=True)
        )
        covariates = SideInputs.of(recipe, 0, names).names, SideInputs.of(recipe, 1, names).names
        others = [name for name in names if name not in rows + cols + covariates[0] + covariates[1]]
        wanted = others[0] if recipe.value is None and len(others) == 1 else recipe.value
        found = (*rows, *cols, _column("value", wanted, names))
        if len(set(found)) < len(found):
            count = "three " if len(found) == 3 else ""
            raise ValueError(f"row, col and value must name {count}different columns, got {found}.")
        given = zip((*asked[0], *asked[1], wanted), found, strict=True)
        spelled = tuple(ours if named_columns(ours, [theirs]) else theirs for ours, theirs in given)
        return cls((rows, cols), found[-1], covariates, recipe.dtype, spelled)

    @property
    def ids(self) -> Names:
        return self.sides[0] + self.sides[1]

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(map(str, self.spelled[:-1] or self.ids))

    @property
    def name(self) -> str:
        return str(self.spelled[-1] if self.spelled else self.value)

    @property
    def needed(self) -> list[Hashable]:
        return list(
            dict.fromkeys([*self.ids, self.value, *self.covariates[0], *self.covariates[1]])
        )

    def span(self, side: int) -> range:
        """The numbers of the dims of one axis."""
        split = len(self.sides[0])
        return range(split, len(self.ids)) if side else range(split)

    def title(self, dim: int) -> str:
        return f"The column {self.ids[dim]!r}"

    def check(self, table: pd.DataFrame) -> LongRows:
        """Refuse bad values and missing ids. A line with neither an id nor a value is dropped."""
        dtype = stored_dtype(table[self.value].dtype, self.dtype)
        value = as_numbers(table[self.value], dtype, f"The column {self.value!r}")
        for dim, name in enumerate(self.ids):
            if not (missing := pd.isna(table[name].array)).any():
                continue
            if (orphans := missing & ~np.isnan(value)).any():
                other, line = self.ids[0 if dim else 1], orphans.argmax()
                raise ValueError(
                    f"{self.title(dim)} has a missing id, on the line with {other}="
                    f"{show_label(table[other].iloc[line])} and {self.value}={value[line]:g}. "
                    "Give that line an id or drop it."
                )
            table, value = table[~missing], value[~missing]
        ids = tuple(table[name] for name in self.ids)
        if (infinite := np.isinf(value)).any():
            labels = tuple(column.iloc[infinite.argmax()] for column in ids)
            raise cell_error(not_finite(dtype), self.dims, labels)
        return LongRows(ids, value, table)

    def per_id(self, side: int, table: pd.DataFrame) -> pd.DataFrame | None:
        """The ids of one side and its covariates, once for each label; None if it has none."""
        if not (names := self.covariates[side]):
            return None
        keys = list(self.sides[side])
        return once_each(table[list(dict.fromkeys([*keys, *names]))], keys, side)


def once_each(table: pd.DataFrame, keys: list[Hashable], side: int) -> pd.DataFrame:
    """One line for each key. A covariate that some lines leave out is taken from the others."""
    distinct = table.drop_duplicates().reset_index(drop=True)
    if not distinct.duplicated(keys).any():
        return distinct
    label = distinct.groupby(keys, sort=False, observed=True).ngroup()
    for name in [name for name in distinct if name not in keys]:
        blank = distinct[name].isna() | distinct[name].astype(str).str.lower().isin(NOT_AVAILABLE)
        given = distinct[name].mask(blank).groupby(label)
        if (clashes := given.transform("nunique") > 1).any():
            clash = distinct[(label == label[clashes.idxmax()]) & ~blank]
            first, second = map(show_label, clash[name].unique()[:2])
            where = ", ".join(f"{key}={show_label(clash[key].iloc[0])}" for key in keys)
            raise ValueError(
                f"{SIDES[side]}_covariates names the column {name!r}, which is both {first} and "
                f"{second} for {where}. It must be constant for each label."
            )
        known = given.transform("first")
        distinct[name] = distinct[name].mask(known.notna(), known)
    return distinct[~label.duplicated()]


def _column(argument: str, name: Hashable, names: Sequence[Hashable]) -> Hashable:
    found = [] if name is None else [names[at] for at in matching_columns(name, names)]
    if name is None:
        problem = f"A long table needs row, col and value, but {argument} is not given."
    elif not found:
        problem = f"{argument} names {name!r}, which is not a column."
    elif len(found) > 1 or list(names).count(found[0]) > 1:
        problem = f"{argument} names {name!r}, but several columns have that name."
    else:
        return found[0]
    raise ValueError(f"{problem} The table has the columns {list_names(names)}.")
