"""Long tables: one line for each entry, with an id for each dim and a value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._execution.engine import Engine
from ..._execution.graph import Call
from ..._io import ReadOptions
from ..._kernels.sorting import look_up
from ..._labels.label_types import as_labels
from ..._labels.spelling import read_labels
from ..._store.matrix import Axis
from ..cell_values import require_entries
from ..recipe import Recipe
from ..side_inputs import SideInputs, grid_axis, table_frame, with_lines_in_data
from ..source import Axes, Census, Entries, Source
from ..stream.job import Job
from .ids import Lookup, Tally, factorize
from .long_census import survey_parts
from .long_columns import Columns, LongRows, once_each
from .text_types import TextTypes


@dataclass(frozen=True)
class LongReader:
    """A long table in memory, in the partitions of a Dask DataFrame, or in files."""

    recipe: Recipe
    columns: Columns
    whole: Callable[[Engine], pd.DataFrame]
    # Given the entries that a task can hold: delayed DataFrames, or parts of files.
    parts: Callable[[int], Sequence[Any]] | None = None
    options: ReadOptions | None = None  # for files
    text: TextTypes | None = None  # where ids and covariates come as they were typed into a file

    def load(self, engine: Engine) -> tuple[Axes, Entries]:
        lines = self.columns.check(self.whole(engine))
        observed = ~np.isnan(lines.value)
        require_entries(int(np.count_nonzero(observed)))
        keep = slice(None) if observed.all() else observed
        axes, positions = [], []
        for side in (0, 1):
            dims = self.columns.span(side)
            coded = [factorize(lines.ids[dim], self.columns.title(dim)) for dim in dims]
            ids = [distinct for _, distinct in coded]
            axis, steps = self._axis(side, ids, len(observed))
            if len(dims) > 1:
                found = [step[codes] for step, (codes, _) in zip(steps, coded, strict=True)]
                axis = with_lines_in_data(axis, line := _flat(found, axis.shape))
            axis, steps = self._joined(
                side, axis, ids, steps, self.columns.per_id(side, lines.table)
            )
            axes.append(axis)
            positions.append(
                line[keep] if len(dims) > 1 else look_up(coded[0][0][keep], 0, steps[0])[0]
            )
        return (axes[0], axes[1]), Entries(positions[0], positions[1], lines.value[keep])

    def survey(self, job: Job) -> Census:
        assert self.parts is not None
        for side in (0, 1):
            self._inputs(side).check(self._dims(side))
        summary, batches = survey_parts(self.parts(job.task_entries), self.columns, job)
        require_entries(summary.tallies[0].counts.sum())
        columns, sizes = replace(self.columns, dtype=summary.dtype), [size for _, size in batches]
        axes, counts, locators = [], [], []
        for side in (0, 1):
            tallies = [summary.tallies[dim] for dim in columns.span(side)]
            ids = [tally.ids for tally in tallies]
            axis, steps = self._axis(side, ids, sum(sizes))
            if len(ids) > 1:
                # The first pass cannot count the lines of a grid, whose shape it has yet to find.
                locator = job.publish(_Locator.of(side, axis, ids, steps))
                leaves = [job.task(_tally_lines, batch, columns, locator) for batch, _ in batches]
                tallies = [job.reduce(leaves, Tally.merge, "The grid")]
                axis = with_lines_in_data(axis, tallies[0].ids.to_numpy())
            axis, steps = self._joined(side, axis, ids, steps, summary.covariates[side])
            line = tallies[0].ids.to_numpy() if len(ids) > 1 else steps[0]
            axes.append(axis)
            counts.append(np.bincount(line, tallies[0].counts, len(axis)).astype(np.int64))
            locators.append(_Locator.of(side, axis, ids, steps))
        published = job.publish(locators)
        pieces = [Call(_entries, batch, columns, published) for batch, _ in batches]
        return Census((axes[0], axes[1]), (counts[0], counts[1]), summary.dtype, pieces, sizes)

    def _inputs(self, side: int) -> SideInputs:
        return SideInputs(self.recipe, side, self.columns.covariates[side])

    def _dims(self, side: int) -> tuple[str, ...]:
        return tuple(self.columns.dims[dim] for dim in self.columns.span(side))

    def _axis(self, side: int, ids: list[pd.Index], length: int) -> tuple[Axis, list[np.ndarray]]:
        """The sorted axis, and along each of its dims the step of each of the distinct ids."""
        indexes, steps, dayfirst = [], [], None
        for number, distinct in enumerate(ids):
            labels, order = self._labels(side, number, distinct)
            if labels.is_monotonic_increasing and labels.is_unique:
                step = np.arange(len(labels))
            else:
                step, labels = labels.factorize(sort=True)
            indexes.append(labels.rename(None))
            steps.append(step.astype(np.int32))
            dayfirst = dayfirst if order is None else order
        return replace(
            grid_axis(self._dims(side), tuple(indexes), length), dayfirst=dayfirst
        ), steps

    def _labels(self, side: int, number: int, ids: pd.Index) -> tuple[pd.Index, bool | None]:
        title, dayfirst = self.columns.title(self.columns.span(side)[number]), None
        known = self.recipe.known_labels(side, self._dims(side), number)
        if self.text is not None and number and "" in ids:
            raise ValueError(f"{title} has a missing id. Give each line one, or drop the line.")
        if self.options is not None and (self.text is not None or known):
            ids, dayfirst = read_labels(ids, self.options, *known)
        return as_labels(ids, title), dayfirst

    def _joined(
        self,
        side: int,
        axis: Axis,
        ids: list[pd.Index],
        steps: list[np.ndarray],
        named: pd.DataFrame | None,
    ) -> tuple[Axis, list[np.ndarray]]:
        """The axis with its side inputs, whose labels may move the lines of a single dim."""
        if named is not None:
            named = self._by_label(side, axis, _Locator.of(side, axis, ids, steps), named)
        axis, moved = self._inputs(side).join(axis, named, sort=True)
        return axis, steps if moved is None else [moved[steps[0]].astype(np.int32)]

    def _by_label(
        self, side: int, axis: Axis, locator: "_Locator", named: pd.DataFrame
    ) -> pd.DataFrame:
        """The covariates that are columns of the table. Two ids may spell one label."""
        columns = self.columns
        lines = locator.lines([named[name] for name in columns.sides[side]], columns)
        named = named[list(columns.covariates[side])].set_axis(lines)
        if not named.index.is_unique:
            key = f"the position along {', '.join(axis.dims)}"
            named = once_each(named.rename_axis(key).reset_index(), [key], side).set_index(key)
        named = named.set_axis(axis.labels.take(named.index))
        if self.text is None:
            return named
        return pd.DataFrame({name: self.text.covariate(named[name]) for name in named})


@dataclass(frozen=True)
class _Locator:
    """The line of an axis, from the ids along each of its dims."""

    side: int
    lookups: tuple[Lookup, ...]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, side: int, axis: Axis, ids: list[pd.Index], steps: list[np.ndarray]) -> "_Locator":
        return cls(side, tuple(map(Lookup.of, ids, steps)), axis.shape)

    def lines(self, ids: Sequence[pd.Series], columns: Columns) -> np.ndarray:
        titles = map(columns.title, columns.span(self.side))
        return _flat(list(map(Lookup.find, self.lookups, ids, titles)), self.shape)

    def of_rows(self, rows: LongRows, columns: Columns) -> np.ndarray:
        if not len(rows.value):
            return np.empty(0, np.int32)
        return self.lines([rows.ids[dim] for dim in columns.span(self.side)], columns)


def long_source(reader: LongReader, unread: float = 0) -> Source:
    frame = table_frame(reader.columns.dims, reader.columns.name)
    return Source(reader, reader.recipe, frame, unread)


def _flat(steps: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    return steps[0] if len(steps) == 1 else np.ravel_multi_index(steps, shape).astype(np.int32)


def _tally_lines(table: pd.DataFrame, columns: Columns, locator: _Locator) -> Tally:
    rows = columns.check(table)
    return Tally.of(pd.Series(locator.of_rows(rows, columns)), ~np.isnan(rows.value), "The grid")


def _entries(table: pd.DataFrame, columns: Columns, locators: list[_Locator]) -> Entries:
    rows = columns.check(table)
    row, col = (locator.of_rows(rows, columns) for locator in locators)
    observed = ~np.isnan(rows.value)
    keep = slice(None) if observed.all() else observed
    return Entries(row[keep], col[keep], rows.value[keep])
