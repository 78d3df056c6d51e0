"""Long tables: one line for each entry, with two ids and a value."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._execution.engine import Engine
from ..._kernels.sorting import look_up
from ..._labels.lookup import as_labels
from ..._store.matrix import Axis, Frame
from ..cell_values import require_entries, require_numeric
from ..recipe import Recipe
from ..side_inputs import SideInputs, data_axis, list_names
from ..source import Axes, Census, Entries, Source
from ..stream.job import Call, Job
from .ids import Lookup, factorize
from .long_census import survey_parts
from .long_columns import Columns
from .text_types import TextTypes


@dataclass(frozen=True)
class LongReader:
    """A long table in memory, in the partitions of a Dask DataFrame, or in files."""

    recipe: Recipe
    columns: Columns
    whole: Callable[[Engine], pd.DataFrame]
    # Given the entries that a task can hold: delayed DataFrames, or parts of files.
    parts: Callable[[int], Sequence[Any]] | None = None
    text: TextTypes | None = None  # where ids and covariates come as they were typed into a file

    def load(self, engine: Engine) -> tuple[Axes, Entries]:
        lines = self.columns.check(self.whole(engine))
        observed = ~np.isnan(lines.value)
        require_entries(int(np.count_nonzero(observed)))
        keep = slice(None) if observed.all() else observed
        axes, positions = [], []
        for side, ids in enumerate(lines.ids):
            codes, distinct = factorize(ids, self.columns.title(side))
            axis, line = self._axis(side, distinct, self.columns.per_id(side, lines.table))
            axes.append(axis)
            positions.append(look_up(codes[keep], 0, line)[0])
        return (axes[0], axes[1]), Entries(positions[0], positions[1], lines.value[keep])

    def survey(self, job: Job) -> Census:
        assert self.parts is not None
        for side, dim in enumerate(self.columns.dims):
            self._inputs(side).check((dim,))
        summary, batches = survey_parts(self.parts(job.task_entries), self.columns, job)
        require_entries(summary.tallies[0].counts.sum())
        axes, counts, lookups = [], [], []
        for side, tally in enumerate(summary.tallies):
            axis, line = self._axis(side, tally.ids, summary.covariates[side])
            axes.append(axis)
            counts.append(np.bincount(line, tally.counts, len(axis)).astype(np.int64))
            lookups.append(Lookup.of(tally.ids, line))
        columns, published = replace(self.columns, dtype=summary.dtype), job.publish(lookups)
        pieces = [Call(_entries, batch, columns, published) for batch, _ in batches]
        sizes = [size for _, size in batches]
        return Census((axes[0], axes[1]), (counts[0], counts[1]), summary.dtype, pieces, sizes)

    def _inputs(self, side: int) -> SideInputs:
        return SideInputs(self.recipe, side, self.columns.covariates[side])

    def _axis(
        self, side: int, ids: pd.Index, named: pd.DataFrame | None
    ) -> tuple[Axis, np.ndarray]:
        """The sorted axis, and the line of each of the distinct ids."""
        labels = self._labels(side, ids)
        if labels.is_monotonic_increasing and labels.is_unique:
            line = np.arange(len(labels))
        else:
            line, labels = labels.factorize(sort=True)
        if named is not None:
            index = self._labels(side, pd.Index(named[self.columns.ids[side]]))
            named = named[list(self.columns.covariates[side])].set_axis(index)
            if self.text is not None:
                named = pd.DataFrame({name: self.text.covariate(named[name]) for name in named})
        axis = data_axis((self.columns.dims[side],), (labels.rename(None),))
        axis, moved = self._inputs(side).join(axis, named, sort=True)
        return axis, (line if moved is None else moved[line]).astype(np.int32)

    def _labels(self, side: int, ids: pd.Index) -> pd.Index:
        return as_labels(
            ids if self.text is None else self.text.labels(ids), self.columns.title(side)
        )


def long_source(reader: LongReader, unread: float = 0) -> Source:
    frame = Frame(reader.columns.dims, str(reader.columns.value))
    return Source(reader, reader.recipe, frame, unread)


def open_long(table: Any, recipe: Recipe) -> Source:
    """A pandas or Dask DataFrame. Ids may be in its index."""
    lazy = not isinstance(table, pd.DataFrame)
    levels = (table._meta if lazy else table).index.names
    if any(name is not None and name not in table.columns for name in levels):
        named = [name for name in (recipe.row, recipe.col) if name not in list(table.columns)]
        table = table.reset_index() if named else table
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
    """A Series whose index has two levels: the rows, then the columns, unless they are named."""
    if series.index.nlevels != 2:
        raise ValueError(
            f"A Series needs an index of two levels, rows and columns, got {series.index.nlevels}. "
            "Set one, or pass a DataFrame."
        )
    if recipe.value not in (None, series.name):
        recipe.refuse("a Series", "value")
    names = list(series.index.names)
    names = ["row", "col"] if names[0] == names[1] else names
    names = [("row", "col")[level] if name is None else name for level, name in enumerate(names)]
    for given in (recipe.row, recipe.col):
        if given is not None and given not in names:
            raise ValueError(f"{given!r} is not a level of the index: it has {list_names(names)}.")
    row, col = names[::-1] if recipe.row == names[1] or recipe.col == names[0] else names
    value = "value" if series.name is None or series.name in names else series.name
    table = series.rename_axis(names).rename(value).reset_index()
    row, col = (
        row if recipe.row is None else recipe.row,
        col if recipe.col is None else recipe.col,
    )
    return open_long(table, replace(recipe, row=row, col=col, value=value))


def _entries(table: pd.DataFrame, columns: Columns, lookups: list[Lookup]) -> Entries:
    lines = columns.check(table)
    if not len(lines.value):
        return Entries(np.empty(0, np.int32), np.empty(0, np.int32), lines.value)
    row, col = (lookups[side].find(lines.ids[side], columns.title(side)) for side in (0, 1))
    observed = ~np.isnan(lines.value)
    keep = slice(None) if observed.all() else observed
    return Entries(row[keep], col[keep], lines.value[keep])
