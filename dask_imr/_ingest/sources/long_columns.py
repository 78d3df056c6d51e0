"""The columns of a long table, and the checks that any run of its lines must pass."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._labels.label_types import show_label
from ..cell_values import as_numbers, cell_error, not_finite, stored_dtype
from ..recipe import SIDES, Recipe
from ..side_inputs import SideInputs, list_names


class LongRows(NamedTuple):
    """Checked lines of a long table."""

    ids: tuple[pd.Series, pd.Series]
    value: np.ndarray  # NaN where missing
    table: pd.DataFrame


@dataclass(frozen=True)
class Columns:
    """Which column holds what. It is small, and travels in tasks."""

    ids: tuple[Hashable, Hashable]
    value: Hashable
    covariates: tuple[tuple[Hashable, ...], tuple[Hashable, ...]]
    dtype: np.dtype | None

    @classmethod
    def of(cls, recipe: Recipe, names: Sequence[Hashable]) -> "Columns":
        """Check the recipe against the names of the table's columns."""
        ids = recipe.row, recipe.col
        for side, name in zip(SIDES, ids, strict=True):
            _check_column(side, name, names)
        covariates = SideInputs.of(recipe, 0, names).names, SideInputs.of(recipe, 1, names).names
        others = [name for name in names if name not in (*ids, *covariates[0], *covariates[1])]
        value = others[0] if recipe.value is None and len(others) == 1 else recipe.value
        _check_column("value", value, names)
        if len({*ids, value}) < 3:
            raise ValueError(
                f"row, col and value must name three different columns, got {(*ids, value)}."
            )
        return cls(ids, value, covariates, recipe.dtype)

    @property
    def dims(self) -> tuple[str, str]:
        return str(self.ids[0]), str(self.ids[1])

    @property
    def needed(self) -> list[Hashable]:
        return list(
            dict.fromkeys([*self.ids, self.value, *self.covariates[0], *self.covariates[1]])
        )

    def title(self, side: int) -> str:
        return f"The column {self.ids[side]!r}"

    def check(self, table: pd.DataFrame) -> LongRows:
        """Refuse bad values and missing ids. A line with neither an id nor a value is dropped."""
        dtype = stored_dtype(table[self.value].dtype, self.dtype)
        value = as_numbers(table[self.value], dtype, f"The column {self.value!r}")
        for side, name in enumerate(self.ids):
            if not (missing := pd.isna(table[name].array)).any():
                continue
            if (orphans := missing & ~np.isnan(value)).any():
                other, line = self.ids[1 - side], orphans.argmax()
                raise ValueError(
                    f"{self.title(side)} has a missing id, on the line with {other}="
                    f"{show_label(table[other].iloc[line])} and {self.value}={value[line]:g}. "
                    "Give that line an id or drop it."
                )
            table, value = table[~missing], value[~missing]
        ids = table[self.ids[0]], table[self.ids[1]]
        if (infinite := np.isinf(value)).any():
            labels = tuple(column.iloc[infinite.argmax()] for column in ids)
            raise cell_error(not_finite(dtype), tuple((dim,) for dim in self.dims), labels)
        return LongRows(ids, value, table)

    def per_id(self, side: int, table: pd.DataFrame) -> pd.DataFrame | None:
        """The ids of one side and its covariates, once for each id; None if it has none."""
        if not (names := self.covariates[side]):
            return None
        key = self.ids[side]
        distinct = table[list(dict.fromkeys([key, *names]))].drop_duplicates()
        if (repeated := distinct[key].duplicated()).any():
            label = distinct[key][repeated.to_numpy()].iloc[0]
            clash = distinct[(distinct[key] == label).to_numpy(bool)]
            name = next(name for name in names if clash[name].nunique(dropna=False) > 1)
            first, second = map(show_label, clash[name].unique()[:2])
            raise ValueError(
                f"{SIDES[side]}_covariates names the column {name!r}, which is both {first} and "
                f"{second} for {key}={show_label(label)}. It must be constant for each label."
            )
        return distinct


def _check_column(argument: str, name: Hashable, names: Sequence[Hashable]) -> None:
    if name is None:
        problem = f"A long table needs row, col and value, but {argument} is not given."
    elif list(names).count(name) == 1:
        return
    elif name in names:
        problem = f"{argument} names {name!r}, but several columns have that name."
    elif isinstance(name, tuple):
        problem = f"{argument} must name one column of a table, got {name}: join them into one."
    else:
        problem = f"{argument} names {name!r}, which is not a column."
    raise ValueError(f"{problem} The table has the columns {list_names(names)}.")
