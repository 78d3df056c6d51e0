"""Long tables that are pandas or Dask objects."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from ..._io.tables.column_search import named_columns
from ..cell_values import require_numeric
from ..recipe import SIDES, Recipe, as_names
from ..side_inputs import list_names
from ..source import Source
from .long import LongReader, long_source
from .long_columns import Columns


def open_long(table: Any, recipe: Recipe) -> Source:
    """A pandas or Dask DataFrame. Ids may be in its index."""
    lazy = not isinstance(table, pd.DataFrame)
    levels = (table._meta if lazy else table).index.names
    if any(name is not None and name not in table.columns for name in levels):
        asked = as_names(recipe.row) + as_names(recipe.col)
        in_index = [name for name in asked if not named_columns(name, list(table.columns))]
        table = table.reset_index() if in_index else table
    columns = Columns.of(recipe, list(table.columns))
    require_numeric(table[columns.value].dtype, f"The column {columns.value!r}")
    if not lazy:
        return long_source(LongReader(recipe, columns, lambda _: table))
    table = table[columns.needed]
    reader = LongReader(
        recipe,
        columns,
        whole=lambda engine: table.compute(scheduler=engine.scheduler),
        parts=lambda _: table.to_delayed(),
    )
    return long_source(reader, math.inf)


def open_series(series: pd.Series, recipe: Recipe) -> Source:
    """The levels of its index are dims, as in a cube: the keyword left out takes the rest."""
    count = series.index.nlevels
    if count < 2 or (count > 2 and recipe.row is None and recipe.col is None):
        raise ValueError(
            f"A Series needs an index of two levels, rows and columns, got {count}. Set one, pass "
            "a DataFrame, or share out more levels with row= and col=."
        )
    if recipe.value not in (None, series.name):
        recipe.refuse("a Series", "value")
    plain = list(SIDES) if count == 2 else [f"level_{level}" for level in range(count)]
    names = [
        ours if name is None else name for ours, name in zip(plain, series.index.names, strict=True)
    ]
    names = names if len(set(names)) == count else plain
    row, col = as_names(recipe.row), as_names(recipe.col)
    for given in row + col:
        if not named_columns(given, names):
            raise ValueError(f"{given!r} is not a level of the index: it has {list_names(names)}.")
    row = row or (() if col else tuple(names[:1]))
    rest = tuple(name for name in names if not named_columns(name, row + col))
    value = "value" if series.name is None or series.name in names else series.name
    table = series.rename_axis(names).rename(value).reset_index()
    return open_long(table, replace(recipe, row=row or rest, col=col or rest, value=value))
