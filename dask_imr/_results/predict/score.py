"""Errors and correlations on entries that the fit has not seen."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._execution.engine import Engine
from ..._execution.passes import Passes
from ..._execution.survey import Survey, survey
from ..._ingest import Source
from ..._ingest.cell_values import name_cell, require_entries
from ..._ingest.source import Axes
from ..._ingest.sources.wide_axes import is_transposed
from ..._ingest.temporary import temporary_matrix
from ..._model.metrics import METRICS, Sums
from ..._store.location import Location
from ..._store.matrix import Block, Matrix
from ..._warnings import warn
from ..fitted import Fitted
from ..lazy.windows import block_entries, blocks_here
from ..new_entries import BASELINE_REMEDY, match_lines
from ..theta import Bounds, clipped

_MOST_RANKED = 5_000_000


class _Errors(NamedTuple):
    sums: Sums
    sample: np.ndarray  # (2, entries): the values and the predictions that are ranked
    repeated: tuple[int, int] | None  # a cell that comes more than once


@dataclass(frozen=True)
class _Scorer:
    at: Callable[[np.ndarray, np.ndarray], np.ndarray]
    lines: tuple[np.ndarray, ...]  # the model's position for each line of the data
    transposed: bool
    bounds: Bounds
    centre: float
    share: float  # of the entries, to rank

    @classmethod
    def of(
        cls, fitted: Fitted, at: Any, axes: Axes, found: Survey, allow_unknown: bool, bounds: Bounds
    ) -> "_Scorer":
        require_entries(found.n_entries)
        transposed = is_transposed(fitted.axes, [axis.dims for axis in axes])
        sides = zip(
            fitted.axes[::-1] if transposed else fitted.axes, axes, found.counts, strict=True
        )
        lines = tuple(
            match_lines(ours, theirs, counts > 0, "data", allow_unknown, BASELINE_REMEDY)
            for ours, theirs, counts in sides
        )
        share = _MOST_RANKED / found.n_entries
        return cls(at, lines, transposed, bounds, found.mean, share)


def score(
    fitted: Fitted,
    predictions: Callable[[], Callable[[np.ndarray, np.ndarray], np.ndarray]],
    given: Source | Matrix,
    engine: Engine,
    temp_dir: Location | None,
    allow_unknown: bool,
    bounds: Bounds,
) -> pd.Series:
    """`predictions` makes a function of the positions of rows and columns."""
    with engine.running(), contextlib.ExitStack() as stack:
        if isinstance(given, Source):
            given = stack.enter_context(temporary_matrix(given, engine, temp_dir, None))
        passes, graph = Passes.of(given, engine), engine.graph()
        if fitted.field is not None:  # its predictions are Dask's work themselves
            stack.enter_context(engine.as_current())
        found = survey(passes)
        scorer = _Scorer.of(fitted, predictions(), given.axes, found, allow_unknown, bounds)
        if fitted.field is None:
            parts = passes.compute(graph, passes.map(graph, 0, _score, engine.publish(scorer)))
        else:
            parts = [_score(*pair, scorer) for pair in blocks_here(given)]
    if cell := next((part.repeated for part in parts if part.repeated), None):
        warn(
            f"{name_cell(given.axes, *cell)} comes more than once, and each of its values is "
            'scored. To combine them, pass duplicates="mean", "sum" or "last".'
        )
    return _metrics(parts)


def _score(block: Block, lines: slice, scorer: _Scorer) -> _Errors:
    row, col, value = block_entries(block, lines.start)
    places = scorer.lines[0][row], scorer.lines[1][col]
    rows, cols = places[::-1] if scorer.transposed else places
    pairs = np.stack([value, clipped(scorer.at(rows, cols), scorer.bounds)])
    drawn = np.random.default_rng(lines.start).random(len(value)) < scorer.share
    again = np.flatnonzero((row[1:] == row[:-1]) & (col[1:] == col[:-1]))
    repeated = (int(row[again[0]]), int(col[again[0]])) if len(again) else None
    return _Errors(Sums.of(pairs[0], pairs[0] - pairs[1], scorer.centre), pairs[:, drawn], repeated)


def _metrics(parts: list[_Errors]) -> pd.Series:
    sums = Sums._make(np.sum([part.sums for part in parts], axis=0).tolist())
    sample = np.concatenate([part.sample for part in parts], axis=1)
    given, predicted = (pd.Series(values).rank().to_numpy() for values in sample)
    spearman = METRICS["pearson"](Sums.of(given, given - predicted, given.mean()))
    metrics = {name: metric(sums) for name, metric in METRICS.items()}
    return pd.Series(metrics | {"spearman": spearman}, name="score")
