"""One look at the entries before a fit: their counts, their units and their identity."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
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
    examined: Any
    tally: Any  # the block's entries in each row, if asked for


def survey(passes: Passes, examine: Callable[[Block, slice], Any] | None = None) -> Survey:
    """Read the blocks of columns once. Of the rows, only the counts are needed.

    ``examine(block, lines)`` sees each block of columns while it is open.
    """
    (n, m), graph = (edges[-1] for edges in passes.edges), passes.engine.graph()
    tallies = passes.is_dense and n < m  # its rows are slow to read, and hold the same bytes
    tasks = passes.map(graph, 1, _survey, examine, n if tallies else None)
    found = passes.compute(graph, tasks + ([] if tallies else passes.counts(graph, 0)))
    blocks, by_row = found[: len(tasks)], found[len(tasks) :]
    rows = reduce(np.add, (block.tally for block in blocks)) if tallies else np.concatenate(by_row)
    counts = rows, np.concatenate([block.counts for block in blocks])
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
        tuple(block.examined for block in blocks) if examine else (),
    )


def _survey(block: Block, lines: slice, examine: Any, n_rows: int | None) -> _Summary:
    mean = float(block.value.sum(dtype=np.float64)) / max(len(block.value), 1)
    squares, scratch = 0.0, np.empty(_CHUNK)
    for start in range(0, len(block.value), _CHUNK):
        values = block.value[start : start + _CHUNK]
        centred = np.subtract(values, mean, dtype=np.float64, out=scratch[: len(values)])
        squares += centred @ centred
    tally = n_rows and np.bincount(block.position, minlength=n_rows).astype(np.int32)
    extras = examine and examine(block, lines), tally
    return _Summary(block.counts(), mean, squares, digest(block, lines.start, 1), *extras)
