"""Errors and correlations on entries that the fit has not seen."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._execution.engine import Engine
from ..._execution.passes import Passes
from ..._execution.survey import survey
from ..._ingest import Source
from ..._ingest.cell_values import require_entries
from ..._ingest.source import Entries
from ..._ingest.temporary import temporary_matrix
from ..._model.moments import Moments
from ..._store.location import Location
from ..._store.matrix import Axis, Block, Matrix
from ..fitted import Fitted
from ..lazy.windows import block_entries
from ..new_entries import is_transposed, load_given, match_lines
from ..theta import Bounds, Theta, clipped

_MOST_RANKED = 5_000_000


class _Errors(NamedTuple):
    moments: Moments  # of the truth and the prediction
    sums: np.ndarray  # of e^2, y^2 and |e|; of |e / y| and 1 where y is not 0
    sample: np.ndarray  # (2, entries): the pairs that are ranked


@dataclass(frozen=True)
class _Scorer:
    theta: Theta
    lines: tuple[np.ndarray, ...]  # the model's position for each line of the data
    transposed: bool
    bounds: Bounds
    share: float  # of the entries, to rank

    def errors(self, entries: Entries, seed: int = 0) -> _Errors:
        places = self.lines[0][entries.row], self.lines[1][entries.col]
        rows, cols = places[::-1] if self.transposed else places
        pairs = np.stack([entries.value, clipped(self.theta.at(rows, cols), self.bounds)])
        y, e = pairs[0], np.abs(pairs[0] - pairs[1])
        relative = e[y != 0] / np.abs(y[y != 0])
        sums = np.array([e @ e, y @ y, e.sum(), relative.sum(), len(relative)])
        drawn = np.random.default_rng(seed).random(len(y)) < self.share
        return _Errors(Moments.of(pairs), sums, pairs[:, drawn])


def score(
    fitted: Fitted,
    given: Source | Matrix,
    engine: Engine,
    temp_dir: Location | None,
    allow_unknown: bool,
    bounds: Bounds,
) -> pd.Series:
    def scorer(axes: tuple[Axis, Axis], counts: tuple[np.ndarray, ...]) -> _Scorer:
        require_entries(total := int(counts[0].sum()))
        transposed = is_transposed(fitted, axes)
        lines = tuple(
            match_lines(ours, theirs, count > 0, "data", allow_unknown=allow_unknown)
            for ours, theirs, count in zip(
                fitted.axes[::-1] if transposed else fitted.axes, axes, counts, strict=True
            )
        )
        return _Scorer(Theta.of(fitted), lines, transposed, bounds, _MOST_RANKED / total)

    def by_block(matrix: Matrix) -> list[_Errors]:
        passes, graph = Passes.of(matrix, engine), engine.graph()
        shared = engine.publish(scorer(matrix.axes, survey(passes).counts))
        return passes.compute(graph, passes.map(graph, 0, _score, shared))

    with engine.running():
        if isinstance(given, Matrix):
            return _metrics(by_block(given))
        if given.streamed:
            with temporary_matrix(given, engine, temp_dir, None) as matrix:
                return _metrics(by_block(matrix))
        axes, entries = load_given(given, engine)
        counts = tuple(np.bincount(entries[side], minlength=len(axes[side])) for side in (0, 1))
        return _metrics([scorer(axes, counts).errors(entries)])


def _score(block: Block, lines: slice, scorer: _Scorer) -> _Errors:
    return scorer.errors(block_entries(block, lines.start), lines.start)


def _metrics(parts: list[_Errors]) -> pd.Series:
    moments = Moments.merge([part.moments for part in parts])
    ee, yy, absolute, relative, n_nonzero = np.sum([part.sums for part in parts], axis=0)
    sample = np.concatenate([part.sample for part in parts], axis=1)
    ranks = np.stack([pd.Series(values).rank().to_numpy() for values in sample])
    metrics = {
        "rmse": math.sqrt(ee / moments.n),
        "rrmse": math.sqrt(ee / yy) if yy else math.nan,
        "mae": absolute / moments.n,
        "mape": relative / n_nonzero if n_nonzero else math.nan,
        "pearson": moments.correlation,
        "spearman": Moments.of(ranks).correlation,
    }
    return pd.Series(metrics, name="score")
