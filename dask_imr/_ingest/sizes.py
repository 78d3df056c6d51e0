"""How much is handled at a time, and where an axis is cut into blocks."""

import itertools
import math

import numpy as np
from distributed.system import MEMORY_LIMIT

from .._execution.engine import Engine

CLIENT_ENTRIES = min(20_000_000, MEMORY_LIMIT // 500)
"""A file or a lazy array up to this size is simply read."""
CLUSTER_ENTRIES = 4_000_000
"""Above this, a store is written by the workers of a cluster, although the client could do it."""
BLOCK_LINES = 2**18
"""The most in a block. A task holds a row of factors for each line, however few its entries."""

_BYTES_PER_ENTRY = 450  # 12 to 16 in each copy that a shuffle makes, with room to spare
_TASK_ENTRIES = (2**17, 2**22)
_SINGLE_BLOCK = 200_000  # below this, a second task costs more than it saves


def task_entries(engine: Engine) -> int:
    """The entries that one task can handle with ease."""
    least, most = _TASK_ENTRIES
    return min(max(engine.thread_memory // _BYTES_PER_ENTRY, least), most)


def block_count(entries: int, block_size: int | None, engine: Engine) -> int:
    if block_size is not None:
        return math.ceil(entries / block_size)
    if entries < _SINGLE_BLOCK:
        return 1
    return engine.threads * math.ceil(entries / task_entries(engine) / engine.threads)


def block_edges(counts: np.ndarray, blocks: int) -> tuple[int, ...]:
    """Cut lines with these counts into about so many blocks of equal count.

    A line is never split, so very long lines make for fewer blocks, and very short ones for more.
    """
    before = np.concatenate([[0], np.cumsum(counts)])
    targets = np.linspace(0, before[-1], blocks + 1)[1:-1]
    above = np.searchsorted(before, targets)
    cuts = above - (targets - before[above - 1] < before[above] - targets)
    # Cuts with no entry between them, or before or after them, would make an empty block.
    filled, first = np.unique(before[cuts], return_index=True)
    cuts = cuts[first[(filled > 0) & (filled < before[-1])]]
    edges = [0]
    for start, stop in itertools.pairwise([0, *cuts.tolist(), len(counts)]):
        pieces = math.ceil((stop - start) / BLOCK_LINES)
        edges += [start + (stop - start) * (piece + 1) // pieces for piece in range(pieces)]
    return tuple(edges)
