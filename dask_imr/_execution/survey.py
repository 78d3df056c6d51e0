"""One look at the entries before a fit: their counts, their units and their identity."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._kernels.hashing import digest
from .._store.matrix import Block
from .passes import Passes

_CHUNK = 2**15  # entries; their float64 copy stays in the cache


@dataclass(frozen=True)
class Survey:
    """Figures of the entries that do not depend on how they are cut into blocks."""

    counts: tuple[np.ndarray, np.ndarray]  # the entries in each row, and in each column
    n_entries: int
    mean: float
    deviation: float  # the standard deviation
    digest: str  # of the places and the values
    examined: tuple[Any, ...] = ()  # what `examine` gave for each block of columns


class _Summary(NamedTuple):
    counts: np.ndarray
    mean: float
    squares: float  # about the mean
    digest: int


def survey(passes: Passes, examine: Callable[[Block, slice], Any] | None = None) -> Survey:
    """Read every block once, which also finds a damaged one before the long work starts.

    ``examine(block, lines)`` sees each block of columns while it is open.
    """
    (n, m), graph = (edges[-1] for edges in passes.edges), passes.engine.graph()
    if passes.is_dense and n < m:  # its rows are slow to read, and hold the same bytes
        found = passes.compute(graph, passes.map(graph, 1, _survey_alone, n, examine))
        blocks, by_row, examined = zip(*found, strict=True)
        counts = sum(by_row[1:], by_row[0]), np.concatenate([block.counts for block in blocks])
    else:
        tasks = passes.map(graph, 0, _survey), passes.map(graph, 1, _count, examine)
        found = passes.compute(graph, tasks[0] + tasks[1])
        blocks = tuple(found[: len(tasks[0])])
        by_col, examined = zip(*found[len(tasks[0]) :], strict=True)
        counts = np.concatenate([block.counts for block in blocks]), np.concatenate(by_col)
    sizes = np.array([block.counts.sum() for block in blocks])
    means = np.array([block.mean for block in blocks])
    total = int(sizes.sum())
    mean = sizes @ means / max(total, 1)
    squares = sum(block.squares for block in blocks) + sizes @ (means - mean) ** 2
    return Survey(
        counts,
        total,
        float(mean),
        math.sqrt(squares / max(total, 1)),
        f"{sum(block.digest for block in blocks) % 2**64:016x}",
        examined if examine else (),
    )


def _survey(block: Block, lines: slice, side: int = 0) -> _Summary:
    mean = float(block.value.sum(dtype=np.float64)) / max(len(block.value), 1)
    squares, scratch = 0.0, np.empty(_CHUNK)
    for start in range(0, len(block.value), _CHUNK):
        values = block.value[start : start + _CHUNK]
        centred = np.subtract(values, mean, dtype=np.float64, out=scratch[: len(values)])
        squares += centred @ centred
    return _Summary(_lengths(block), mean, squares, digest(block, lines.start, side))


def _survey_alone(block: Block, lines: slice, n_rows: int, examine: Any) -> tuple:
    """All of it from a block of columns."""
    by_row = np.bincount(block.position, minlength=n_rows).astype(np.int32)
    return _survey(block, lines, 1), by_row, examine and examine(block, lines)


def _count(block: Block, lines: slice, examine: Any) -> tuple[np.ndarray, Any]:
    return _lengths(block), examine and examine(block, lines)


def _lengths(block: Block) -> np.ndarray:
    return np.diff(block.indptr).astype(np.int32)
