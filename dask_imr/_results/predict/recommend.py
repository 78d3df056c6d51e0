"""The best columns for each row, as a graph over the blocks of rows."""

from typing import Any

import numpy as np
import pandas as pd

from ..._execution.engine import Engine
from ..._labels.lookup import as_grid, locate
from ..._model.line_vectors import Vectors
from ..._store.matrix import Block, Blocks, BlockSource
from ..fitted import Fitted
from ..labelling import make_way
from .predictor import listed
from .ranking import Candidates

_TASK_CELLS = 2**28
_TASK_ROWS = 2**16


def recommend(
    fitted: Fitted, observed: Blocks | None, rows: Any, k: int, engine: Engine
) -> pd.DataFrame:
    """`observed` has the cells to leave out, in blocks of rows."""
    axis = fitted.axes[0]
    if rows is None:
        wanted = distinct = np.arange(len(axis))
        columns, scores = _search(fitted, observed, distinct, k, engine)
    else:
        wanted = locate(axis, listed(rows, axis), "rows")
        distinct, back = np.unique(wanted, return_inverse=True)
        columns, scores = (part[back] for part in _search(fitted, observed, distinct, k, engine))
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
    fitted: Fitted, observed: Blocks | None, rows: np.ndarray, k: int, engine: Engine
) -> tuple[np.ndarray, np.ndarray]:
    """Columns and scores for rising rows. A block that holds none of them is not read."""
    candidates = Candidates(fitted.vectors(1).table(1), k)
    if not len(rows):
        return np.empty((0, candidates.k), np.int32), np.empty((0, candidates.k))
    edges = (0, fitted.shape[0]) if observed is None else observed.edges
    step = min(_TASK_ROWS, max(1, _TASK_CELLS // fitted.shape[1]))
    with engine.running():
        graph, tasks, shared = engine.graph(), [], engine.publish(candidates)
        for number, own in enumerate(np.split(rows, np.searchsorted(rows, edges[1:-1]))):
            source = observed.sources[number] if observed and len(own) else None
            source = engine.publish(source) if isinstance(source, Block) else source
            for start in range(0, len(own), step):
                lines = own[start : start + step]
                part = engine.publish((fitted.vectors(0)[lines], lines - edges[number]))
                tasks.append(graph.add(_recommend, part, source, shared))
        columns, scores = zip(*graph.compute(tasks), strict=True)
    return np.concatenate(columns), np.concatenate(scores)


def _recommend(
    part: tuple[Vectors, np.ndarray], source: BlockSource | None, candidates: Candidates
) -> tuple[np.ndarray, np.ndarray]:
    (vectors, lines), block = part, None if source is None else source.read()
    table = vectors.table(0)
    columns = np.empty((len(lines), candidates.k), np.int32)
    scores = np.empty(columns.shape)
    for start in range(0, len(lines), candidates.batch):
        batch = slice(start, start + candidates.batch)
        columns[batch], scores[batch] = candidates.best(table[batch], _cells(block, lines[batch]))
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
