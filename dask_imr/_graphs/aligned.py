"""Large tables keep their alignment when they travel between workers.

A kernel fetches one line of a table for each entry. Off the network a table starts anywhere, so
each line straddles one more cache line, and a pass takes about a third longer.
"""

from typing import Any

import numpy as np
from dask.sizeof import sizeof

from .._kernels.tables import CACHE_LINE_BYTES, empty_table

_LARGE = 2**20  # bytes; a smaller table stays in the cache anyway


class Aligned:
    """The form in which a worker holds a table between tasks."""

    def __init__(self, table: np.ndarray) -> None:
        if table.ctypes.data % CACHE_LINE_BYTES:
            table = np.concatenate(
                [table], out=empty_table(len(table), table.shape[1], table.dtype)
            )
        self.table = table

    def __reduce__(self) -> tuple[type, tuple[np.ndarray]]:
        return Aligned, (self.table,)


@sizeof.register(Aligned)
def _weigh(aligned: Aligned) -> int:
    return aligned.table.nbytes


def wrap(value: Any) -> Any:
    """Mark a task's result, if it is a large table that was made aligned."""
    is_table = isinstance(value, np.ndarray) and value.ndim == 2 and value.nbytes >= _LARGE
    return Aligned(value) if is_table and value.ctypes.data % CACHE_LINE_BYTES == 0 else value


def unwrap(value: Any) -> Any:
    return value.table if isinstance(value, Aligned) else value
