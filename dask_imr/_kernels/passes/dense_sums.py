"""The sums of `cross_sums` for a well-filled block, with vectors along its rows in memory."""

from typing import Any

import numpy as np

from ..compiling import Kernel, routine
from ..simd.registers import keep_first, load_first
from ..simd.sweep import RUN, flush
from ..simd.vectors import at, lane_sum, lanes_at, load, pointer, store, where, zeros
from ..tables import empty_table, padded_width, read_only
from .cross_sums import Wanted
from .subset_sums import add_products

_COLUMNS = 1136  # at a time, in the cache; a power of two would crowd a few of its sets
_ROWS = 4  # at a time, which share each load


def add_dense_sums(
    values: np.ndarray, table: np.ndarray, own: np.ndarray, wanted: Wanted, total: np.ndarray
) -> None:
    """Add to the float64 `total` of each line. `values` is (lines, opposite lines), NaN in a gap.

    The cell (i, j) is fitted by ``own[i] . table[j]``. `values` may be in either memory order.
    """
    (k, pairs), dtype = wanted, values.dtype
    if values.shape != (len(own), len(table)) or not dtype == table.dtype == own.dtype:
        raise ValueError(
            f"values is {dtype} {values.shape}; expected {table.dtype} {len(own), len(table)}."
        )
    by_column = values.strides[0] < values.strides[1]
    cells = read_only(values.T if by_column else values, dtype)
    if len(pairs):
        add_products(cells, by_column, table, pairs, total)
    sums, used = total[:, len(pairs) : wanted.size], own.any(axis=0) & table.any(axis=0)
    left, right = (table, own) if by_column else (own, table)
    rows = read_only(left[:, used], dtype), read_only(left[:, :k], dtype)
    for start in range(0, len(right), _COLUMNS):
        part = right[start : start + _COLUMNS]
        columns, size = (_transposed(part[:, used]), _transposed(part[:, :k])), len(part)
        scratch = empty_table(_ROWS + k + 2, padded_width(size, dtype), dtype)
        scratch[_ROWS] = np.nan  # a row of gaps, which stands in for those past the end
        found = np.zeros((k + 1, scratch.shape[1]) if by_column else (len(left), k + 1))
        _dense_sums[dtype](cells, (start, size), rows, columns, by_column, scratch, found)
        if by_column:
            sums[start : start + size] += found[:, :size].T
        else:
            sums += found


def _transposed(vectors: np.ndarray) -> np.ndarray:
    out = empty_table(vectors.shape[1], padded_width(len(vectors), vectors.dtype), vectors.dtype)
    out[:, : len(vectors)] = vectors.T
    return out


@Kernel
def _dense_sums(
    cells: Any, span: Any, rows: Any, columns: Any, by_column: bool, scratch: Any, found: Any
) -> None:
    size, e = scratch.shape[1], pointer(scratch)
    partial, k = at(e, (_ROWS + 1) * size), len(columns[1])
    for i in range(0, len(cells), _ROWS):
        _residuals(cells, i, span, rows[0], columns[0], scratch)
        if not by_column:
            _sum_across(e, size, columns[1], found, i)
            continue
        _sum_down(e, size, rows[1], i, partial)
        if (i + _ROWS) % RUN == 0 or i + _ROWS >= len(cells):
            flush(partial, pointer(found), 0, (k + 1) * size)


@routine
def _four(vectors: Any, first: int) -> tuple[Any, Any, Any, Any]:
    """The addresses of four rows. The last row stands in for those past the end."""
    start, width, last = pointer(vectors), vectors.shape[1], len(vectors) - 1
    b, c, d = min(first + 1, last), min(first + 2, last), min(first + 3, last)
    return (
        at(start, first * width),
        at(start, b * width),
        at(start, c * width),
        at(start, d * width),
    )


@routine
def _residuals(cells: Any, first: int, span: Any, left: Any, right: Any, scratch: Any) -> None:
    """Write those of four rows into the first rows of the scratch, with 0 in a gap."""
    (start, count), size, e = span, scratch.shape[1], pointer(scratch)
    (x0, x1, x2, x3), lanes = _four(left, first), lanes_at(e)
    for j in range(0, size, lanes):
        s0 = s1 = s2 = s3 = zeros(e)
        for c in range(len(right)):
            f = load(pointer(right), c * size + j)
            s0, s1, s2, s3 = s0 + f * x0[c], s1 + f * x1[c], s2 + f * x2[c], s3 + f * x3[c]
        store(e, j, s0)
        store(e, size + j, s1)
        store(e, 2 * size + j, s2)
        store(e, 3 * size + j, s3)
    for row in range(_ROWS):
        y, out = at(e, _ROWS * size), at(e, row * size)
        if first + row < len(cells):
            y = at(pointer(cells), (first + row) * cells.shape[1] + start)
        for j in range(0, size - lanes, lanes):
            store(out, j, _less(load(y, j), load(out, j), zeros(e)))
        j = size - lanes
        last = _less(load_first(at(y, j), count - j), load(out, j), zeros(e))
        store(out, j, keep_first(last, count - j))


@routine
def _less(value: Any, fitted: Any, zero: Any) -> Any:
    return where(abs(value) > -1, value - fitted, zero)  # which is false for NaN


@routine
def _sum_down(e: Any, size: int, features: Any, first: int, partial: Any) -> None:
    """Add four rows to each column's gradient, and to its squares."""
    (f0, f1, f2, f3), k = _four(features, first), features.shape[1]
    for j in range(0, size, lanes_at(e)):
        e0, e1, e2, e3 = load(e, j), load(e, size + j), load(e, 2 * size + j), load(e, 3 * size + j)
        for c in range(k):
            total = load(partial, c * size + j) + e0 * f0[c] + e1 * f1[c] + e2 * f2[c] + e3 * f3[c]
            store(partial, c * size + j, total)
        squares = load(partial, k * size + j) + e0 * e0 + e1 * e1 + e2 * e2 + e3 * e3
        store(partial, k * size + j, squares)


@routine
def _sum_across(e: Any, size: int, features: Any, found: Any, first: int) -> None:
    """Write the gradient and the squares of four rows."""
    k, count = len(features), min(_ROWS, len(found) - first)
    for c in range(0, k, 2):
        f, g = at(pointer(features), c * size), at(pointer(features), min(c + 1, k - 1) * size)
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zeros(e)
        for j in range(0, size, lanes_at(e)):
            a, b, r = load(f, j), load(g, j), at(e, j)
            e0, e1, e2, e3 = load(r, 0), load(r, size), load(r, 2 * size), load(r, 3 * size)
            a0, a1, a2, a3 = a0 + e0 * a, a1 + e1 * a, a2 + e2 * a, a3 + e3 * a
            b0, b1, b2, b3 = b0 + e0 * b, b1 + e1 * b, b2 + e2 * b, b3 + e3 * b
        even = lane_sum(a0), lane_sum(a1), lane_sum(a2), lane_sum(a3)
        odd = lane_sum(b0), lane_sum(b1), lane_sum(b2), lane_sum(b3)
        for row in range(count):
            found[first + row, c], found[first + row, c + 1] = even[row], odd[row]
    for row in range(count):  # after the loop above, whose last sum may be spare
        squares = zeros(e)
        for j in range(row * size, (row + 1) * size, lanes_at(e)):
            squares += load(e, j) * load(e, j)
        found[first + row, k] = lane_sum(squares)
