"""The memory layout of factor tables, and the check that arrays follow it."""

import numpy as np
from numpy.typing import DTypeLike

VECTOR_BYTES = 32
"""One register of AVX2 or two of NEON. LLVM splits a vector to suit the machine."""

CACHE_LINE_BYTES = 64

Block = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Compressed sparse rows: ``indptr`` (int64, from 0), ``position`` (int32) and ``value``."""


def lane_count(dtype: DTypeLike) -> int:
    """Return how many numbers of this type make one vector."""
    return VECTOR_BYTES // np.dtype(dtype).itemsize


def padded_width(columns: int, dtype: DTypeLike) -> int:
    """Return the width of a table for so many columns: whole vectors, and at least one."""
    lanes = lane_count(dtype)
    return max(1, -(-int(columns) // lanes)) * lanes


def empty_table(lines: int, width: int, dtype: DTypeLike) -> np.ndarray:
    """Return zeros of shape ``(lines, width)`` that start on a cache line."""
    size = int(lines) * int(width) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(lines, width)


def read_only(array: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """Return a contiguous read-only view, so that numba sees one type whatever came."""
    view = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


def check_positions(position: np.ndarray, lines: int) -> None:
    """Refuse positions outside a table, since the kernels read it without bounds checks."""
    # Seen as unsigned, a negative position is huge, so one pass checks both ends.
    if position.size and position.view(f"u{position.itemsize}").max() >= lines:
        raise ValueError(
            f"positions run from {position.min()} to {position.max()}, "
            f"but the table has {lines} lines."
        )


def operands(
    block: Block, table: np.ndarray, own: np.ndarray | None, k: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return ``indptr, position, value, table`` read-only, once they are safe for a kernel."""
    indptr, position = read_only(block[0], np.int64), read_only(block[1], np.int32)
    value, width = block[2], table.shape[1]
    if value.dtype not in (np.float32, np.float64) or table.dtype != value.dtype:
        raise TypeError(
            f"value is {value.dtype} and table is {table.dtype}; "
            "expected both float32 or both float64."
        )
    if width != padded_width(width, table.dtype) or not 0 <= k <= width:
        raise ValueError(f"table has width {width}; expected a padded_width of at least k={k}.")
    shape = (len(indptr) - 1, width)
    if own is not None and (own.shape, own.dtype) != (shape, table.dtype):
        raise ValueError(f"own is {own.dtype} {own.shape}; expected {table.dtype} {shape}.")
    ordered = indptr[0] == 0 and (indptr[:-1] <= indptr[1:]).all()
    if not (ordered and indptr[-1] == len(position) == len(value)):
        raise ValueError(f"indptr must rise from 0 to the number of entries, {len(value)}.")
    check_positions(position, len(table))
    return indptr, position, read_only(value, value.dtype), read_only(table, table.dtype)


def in_place(own: np.ndarray) -> np.ndarray:
    """Return ``own``, once it is sure that a kernel can write to it."""
    if not (own.flags.c_contiguous and own.flags.writeable):
        raise ValueError("own is changed in place, so it must be writable and C-contiguous.")
    return own
