"""Large tables keep their alignment when they travel between workers.

A kernel fetches one line of a table for each entry. Off the network a table starts anywhere, so
each line straddles one more cache line, and a pass takes about a third longer.
"""

from typing import Any

import numpy as np
from dask.sizeof import sizeof

from .._kernels.tables import CACHE_LINE_BYTES

_LARGE = 2**20  # bytes; a smaller table stays in the cache anyway


class Aligned:
    """The form in which a worker holds a table between tasks.

    The spare bytes of `empty_table` travel with it, so the receiver shifts it and needs no copy.
    """

    def __init__(self, memory: np.ndarray, found: int, shape: tuple[int, ...], dtype: Any) -> None:
        """The table lies in the bytes of `memory` from position `found` on."""
        start, size = -memory.ctypes.data % CACHE_LINE_BYTES, len(memory) - CACHE_LINE_BYTES
        if start != found:
            memory = np.require(memory, requirements="W")  # a copy, if it was read back from disk
            start = -memory.ctypes.data % CACHE_LINE_BYTES
            memory.data[start : start + size] = memory.data[found : found + size]
        self._parts = memory, start, shape, dtype
        self.table = memory[start : start + size].view(dtype).reshape(shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return Aligned, self._parts


@sizeof.register(Aligned)
def _weigh(aligned: Aligned) -> int:
    return aligned.table.nbytes


def wrap(value: Any) -> Any:
    """Mark a task's result, if it is a large table from `empty_table`."""
    if not isinstance(value, np.ndarray) or value.nbytes < _LARGE or not value.flags.c_contiguous:
        return value
    memory = value.base
    padded = np.dtype(np.uint8), (value.nbytes + CACHE_LINE_BYTES,)
    if not isinstance(memory, np.ndarray) or (memory.dtype, memory.shape) != padded:
        return value
    return Aligned(memory, value.ctypes.data - memory.ctypes.data, value.shape, value.dtype)


def unwrap(value: Any) -> Any:
    return value.table if isinstance(value, Aligned) else value
