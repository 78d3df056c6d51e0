"""Copies between dense arrays with NaN in their gaps, and from them to lists of entries."""

from typing import Any

import numpy as np

from .compiling import Kernel
from .simd.vectors import at, lanes_at, load, pointer, store
from .tables import Block, check_positions, in_place, read_only


def place(out: np.ndarray, rows: np.ndarray, cols: np.ndarray, values: np.ndarray) -> None:
    """Set ``out[np.ix_(rows, cols)] = values``, much faster than NumPy. The columns must rise."""
    rows, cols = read_only(rows, np.int32), read_only(cols, np.int32)
    check_positions(rows, out.shape[0])
    check_positions(cols, out.shape[1])
    _place[out.dtype](
        in_place(out), rows, cols, read_only(values, out.dtype).reshape(len(rows), len(cols))
    )


def observed(values: np.ndarray) -> Block:
    """The entries of each line. The array may be in either memory order."""
    by_column = values.flags.f_contiguous
    flat = read_only(values.T if by_column else values, values.dtype).reshape(-1)
    steps = (1, values.shape[0]) if by_column else (values.shape[1], 1)
    count = len(flat) - np.count_nonzero(np.isnan(flat))
    indptr = np.zeros(len(values) + 1, np.int64)
    position, value = np.empty(count + 1, np.int32), np.empty(count + 1, values.dtype)
    _observed[values.dtype](flat, values.shape[1], steps, indptr, position, value)
    return indptr, position[:count], value[:count]


@Kernel
def _place(out: Any, rows: Any, cols: Any, values: Any) -> None:
    for i in range(len(rows)):
        target, source = (
            at(pointer(out), rows[i] * out.shape[1]),
            at(pointer(values), i * len(cols)),
        )
        j, lanes = 0, lanes_at(source)
        while j < len(cols):
            if j + lanes <= len(cols) and cols[j + lanes - 1] - cols[j] == lanes - 1:
                store(target, cols[j] + 0, load(source, j))
                j += lanes
            else:
                target[cols[j]] = source[j]
                j += 1


@Kernel
def _observed(flat: Any, length: int, steps: Any, indptr: Any, position: Any, value: Any) -> None:
    # Every cell is written and only an entry advances the cursor, so no branch can be missed.
    cursor = np.uint64(0)
    for i in range(len(indptr) - 1):
        for j in range(length):
            cell = flat[np.uint64(i * steps[0] + j * steps[1])]
            position[cursor], value[cursor] = j, cell
            cursor += np.uint64(cell == cell)
        indptr[i + 1] = cursor
