"""The best columns for each row, as a graph over the blocks of rows."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._execution.engine import Engine
from ..._labels.lookup import as_grid, locate
from ..._model.line_vectors import Vectors
from ..._model.units import Units
from ..._sampling.predictive import Predictive
from ..._store.matrix import Block, Blocks, BlockSource
from ..fitted import Fitted
from ..labelling import make_way
from .predictor import listed
from .ranking import Candidates

_TASK_CELLS = 2**28
_TASK_ROWS = 2**16


@dataclass(frozen=True)
class Ranking:
    """Which columns compete, and by what score."""

    columns: np.ndarray  # rising
    places: np.ndarray  # of each of the model's columns among those, or -1
    candidates: Candidates
    end: int  # -1 or 1 for an end of the interval, or 0 for the prediction
    level: float
    predictive: Predictive | None
    drawn: np.ndarray | None  # the columns' draws
    units: Units

    @classmethod
    def of(cls, fitted: Fitted, k: int, labels: Any, end: int, level: float) -> "Ranking":
        if fitted.field is not None:
            raise ValueError(
                "recommend ranks by the rows' and columns' factors, which leave out the field. "
                "Rank the values of impute() instead."
            )
        axis, predictive, drawn = fitted.axes[1], None, None
        columns, places = np.arange(len(axis)), np.full(len(axis), -1)
        if labels is not None:
            columns = np.unique(locate(axis, listed(labels, axis), "candidates"))
            if not len(columns):
                raise ValueError("candidates is empty. Give at least one label, or None for all.")
        places[columns] = np.arange(len(columns))
        if end:
            if (posterior := fitted.posterior) is None:
                raise ValueError("Ranking by a bound needs a model from dask_imr.sample(data).")
            predictive, drawn = Predictive.of(posterior), posterior.sides[1].lines[columns]
        candidates = Candidates(fitted.vectors(1)[columns].table(1), k)
        return cls(columns, places, candidates, end, level, predictive, drawn, fitted.units)

    def best(
        self,
        rows: np.ndarray,
        lines: np.ndarray,
        drawn: np.ndarray,
        excluded: tuple[np.ndarray, np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `Candidates.best`, with the model's positions of the columns."""
        owners, places = excluded[0], self.places[excluded[1]]
        rescore = partial(self._bound, drawn) if self.end else None
        if self.units:
            rescore = partial(self.units.mean, rows=lines[:, None], cols=self.columns)
        found, scores = self.candidates.best(
            rows, (owners[places >= 0], places[places >= 0]), rescore
        )
        return self.columns.take(found, mode="clip"), scores

    def _bound(self, rows: np.ndarray, mean: np.ndarray) -> np.ndarray:
        assert self.predictive is not None
        assert self.drawn is not None
        variances = self.predictive.on_grid(rows, self.drawn, mean)
        return mean + self.end * self.predictive.half_width(variances, self.level)


def recommend(
    fitted: Fitted, observed: Blocks | None, rows: Any, ranking: Ranking, engine: Engine
) -> pd.DataFrame:
    """`observed` has the cells to leave out, in blocks of rows."""
    axis = fitted.axes[0]
    if rows is None:
        wanted = distinct = np.arange(len(axis))
        columns, scores = _search(fitted, observed, distinct, ranking, engine)
    else:
        wanted = locate(axis, listed(rows, axis), "rows")
        distinct, back = np.unique(wanted, return_inverse=True)
        columns, scores = (
            part[back] for part in _search(fitted, observed, distinct, ranking, engine)
        )
    found = scores > -np.inf
    line, place = np.nonzero(found)
    renamed = make_way([dim for own in fitted.axes for dim in as_grid(own).dims], ("rank", "score"))
    table: dict[Any, Any] = {}
    for own, positions in zip(fitted.axes, (wanted[line], columns[found]), strict=True):
        steps = np.unravel_index(positions, own.shape) if len(own.dims) > 1 else (positions,)
        parts = (index.take(step) for index, step in zip(own.indexes, steps, strict=True))
        levels = [part.get_level_values(at) for part in parts for at in range(part.nlevels)]
        for dim, labels in zip(as_grid(own).dims, levels, strict=True):
            table[renamed.get(dim, dim)] = labels
    return pd.DataFrame(table | {"rank": place + 1, "score": scores[found]}, copy=False)


def _search(
    fitted: Fitted, observed: Blocks | None, rows: np.ndarray, ranking: Ranking, engine: Engine
) -> tuple[np.ndarray, np.ndarray]:
    """Columns and scores for rising rows. A block that holds none of them is not read."""
    candidates, posterior = ranking.candidates, fitted.posterior if ranking.end else None
    if not len(rows):
        return np.empty((0, candidates.k), np.int32), np.empty((0, candidates.k))
    edges = (0, fitted.shape[0]) if observed is None else observed.edges
    step = min(_TASK_ROWS, max(1, _TASK_CELLS // len(ranking.columns)))
    step = max(1, step // posterior.n_kept) if posterior else step
    with engine.running():
        graph, tasks, shared = engine.graph(), [], engine.publish(ranking)
        for number, own in enumerate(np.split(rows, np.searchsorted(rows, edges[1:-1]))):
            source = observed.sources[number] if observed and len(own) else None
            source = engine.publish(source) if isinstance(source, Block) else source
            for start in range(0, len(own), step):
                lines = own[start : start + step]
                drawn = posterior.sides[0].lines[lines] if posterior else lines[:0]
                part = engine.publish((fitted.vectors(0)[lines], drawn, lines))
                tasks.append(graph.add(_recommend, part, source, edges[number], shared))
        columns, scores = zip(*graph.compute(tasks), strict=True)
    return np.concatenate(columns), np.concatenate(scores)


def _recommend(
    part: tuple[Vectors, np.ndarray, np.ndarray],
    source: BlockSource | None,
    first: int,
    ranking: Ranking,
) -> tuple[np.ndarray, np.ndarray]:
    (vectors, drawn, lines), block = part, None if source is None else source.read()
    table, candidates = vectors.table(0), ranking.candidates
    columns = np.empty((len(lines), candidates.k), np.int32)
    scores = np.empty(columns.shape)
    for start in range(0, len(lines), candidates.batch):
        batch = slice(start, start + candidates.batch)
        excluded = _cells(block, lines[batch] - first)
        columns[batch], scores[batch] = ranking.best(
            table[batch], lines[batch], drawn[batch], excluded
        )
    return columns, scores


def _cells(block: Block | None, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries of these lines: which of them each is in, and its column."""
    if block is None:
        return np.empty(0, int), np.empty(0, int)
    starts = block.indptr[lines]
    counts = block.indptr[lines + 1] - starts
    owner = np.repeat(np.arange(len(lines)), counts)
    offsets = starts - (np.cumsum(counts) - counts)
    return owner, block.position[offsets[owner] + np.arange(len(owner))]
