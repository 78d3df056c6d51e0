"""Minimise each line's own objective, with the opposite side held fixed.

Lines go in batches, as many as a vector has lanes. Their sums are made one line at a time, then
transposed so that each lane holds one line, and all are solved together.
"""

from typing import Any

import numpy as np

from ..compiling import Kernel, routine
from ..simd.batch import GRADIENT, PRIOR, RIDGE, START, WORK_ROWS, Batch, BatchSettings, solve_batch
from ..simd.cholesky import SPARE_ROWS
from ..simd.gram import CHUNK, add_gram, tile_plan
from ..simd.narrow_rows import NOT_NARROW, narrow_gram, narrow_shape, run_of
from ..simd.registers import keep_first, transpose
from ..simd.sweep import Features, features_of, sweep, without_prefetch
from ..simd.vectors import (
    as_numbers,
    as_vectors,
    at,
    lane_sum,
    lanes_at,
    load,
    pointer,
    store,
    widen,
    zeros,
)
from ..tables import Block, empty_table, in_place, lane_count, operands, padded_width, read_only

# The rounding and the negligible curvature of `BatchSettings`.
_LIMITS = {
    np.dtype(np.float32): (2.0**-23, 2.0**-100),
    np.dtype(np.float64): (2.0**-46, 2.0**-900),
}


def solve_lines(
    block: Block,
    table: np.ndarray,
    own: np.ndarray,
    k: int,
    ridge: np.ndarray,
    prior: np.ndarray,
    l1: float,
    relax: float,
) -> tuple[float, float]:
    """Move the first ``k`` columns ``x`` of each line of ``own`` to their minimum, in place.

    A line's objective is::

        1/2 sum e^2 + 1/2 sum_{c < smooth} ridge_c (x_c - prior_c)^2 + l1 sum_{c >= smooth} |x_c|

    It never rises. Singular systems are damped slightly, and an unknown whose features are all
    zero goes to its prior, which is 0 under the lasso.

    Parameters
    ----------
    ridge, prior : ndarray of shape (1, smooth) or (lines, smooth)
        One row for all lines, or one for each.
    relax : float
        Move to ``x + relax (x* - x)`` instead of the minimum ``x*``, but keep its zeros. A line
        whose objective would rise takes the plain step.

    Returns
    -------
    loss : float
        ``1/2 sum e^2`` after the update.
    gain : float
        The fall in the summed objectives that the plain step gives.
    """
    arrays, dtype, k = operands(block, table, own, k), table.dtype, int(k)
    prepared = _prepared(own, k, ridge, prior, l1, relax)
    plan = narrow_shape(k, table, gram=True), tile_plan(k, dtype)
    return _solve_lines[dtype](*arrays, *prepared, plan)


def solve_sums(
    sums: np.ndarray,
    counts: np.ndarray,
    own: np.ndarray,
    k: int,
    ridge: np.ndarray,
    prior: np.ndarray,
    l1: float,
    relax: float,
) -> tuple[float, float]:
    """`solve_lines` from the lines' sums, with the lower triangle of the Gram matrix by rows."""
    if not (len(sums) == len(counts) == len(own) and sums.shape[1] > k * (k + 3) // 2):
        raise ValueError(
            f"sums has shape {sums.shape}; expected those of {len(own)} lines at {k=}."
        )
    arrays = read_only(sums, np.float64), read_only(counts, np.int64)
    return _solve_sums[own.dtype](*arrays, *_prepared(own, int(k), ridge, prior, l1, relax))


def _prepared(
    own: np.ndarray, k: int, ridge: np.ndarray, prior: np.ndarray, l1: float, relax: float
) -> tuple[Any, ...]:
    """The lines, their penalties, the settings and the scratch."""
    smooth, dtype = ridge.shape[1], own.dtype
    if not smooth <= k <= own.shape[1] or not {ridge.shape, prior.shape} <= {
        (1, smooth),
        (len(own), smooth),
    }:
        raise ValueError(
            f"ridge and prior have shapes {ridge.shape} and {prior.shape}; expected 1 or "
            f"{len(own)} rows, and the same number of columns, at most k={k}."
        )
    # Without a penalty the lasso's columns are smooth too, with ridge 0.
    pivots = smooth if l1 > 0 else k
    stride, lanes = padded_width(k, dtype), lane_count(dtype)
    return (
        in_place(own),
        (_padded(ridge, stride, dtype), _padded(prior, stride, dtype)),
        BatchSettings(k, pivots, float(l1), float(relax), *_LIMITS[dtype]),
        empty_table(5, max(k + SPARE_ROWS, WORK_ROWS) * stride * lanes, dtype),
        empty_table(2, CHUNK, dtype),
    )


def _padded(penalty: np.ndarray, stride: int, dtype: np.dtype) -> np.ndarray:
    out = np.zeros((len(penalty), stride), dtype)
    out[:, : penalty.shape[1]] = np.minimum(penalty, np.finfo(dtype).max ** 0.75)
    return out


@Kernel
def _solve_lines(
    indptr: Any,
    position: Any,
    value: Any,
    table: Any,
    own: Any,
    penalty: Any,
    settings: BatchSettings,
    matrices: Any,
    scratch: Any,
    plan: Any,
) -> tuple[float, float]:
    features, k, stride = features_of(position, table), settings.k, penalty[0].shape[1]
    e, counts = pointer(scratch), at(pointer(scratch), CHUNK)
    loss = gain = 0.0
    for first in range(0, len(own), lanes_at(e)):
        for i in range(first, min(first + lanes_at(e), len(own))):
            x, line = at(pointer(own), i * features.width), (indptr[i], indptr[i + 1])
            out = _begin_line(own, i, penalty, k, matrices)
            loss += _sum_line(features, line, pointer(value), x, k, plan, out, stride, e) / 2
            counts[i - first] = line[1] - line[0]
        change, fall = _end_batch(own, first, settings, stride, matrices, counts)
        loss, gain = loss + change, gain + fall
    return max(loss, 0.0), gain


@Kernel
def _solve_sums(
    sums: Any,
    entries: Any,
    own: Any,
    penalty: Any,
    settings: BatchSettings,
    matrices: Any,
    scratch: Any,
) -> tuple[float, float]:
    k, stride, counts = settings.k, penalty[0].shape[1], pointer(scratch)
    loss = gain = 0.0
    for first in range(0, len(own), lanes_at(counts)):
        for i in range(first, min(first + lanes_at(counts), len(own))):
            out = _begin_line(own, i, penalty, k, matrices)
            for r in range(k + 1):  # the gradient follows the triangle, as its last row would
                for c in range(min(r + 1, k)):
                    out[r * stride + c] = sums[i, r * (r + 1) // 2 + c]
            loss += sums[i, k * (k + 3) // 2] / 2
            counts[i - first] = entries[i]
        change, fall = _end_batch(own, first, settings, stride, matrices, counts)
        loss, gain = loss + change, gain + fall
    return max(loss, 0.0), gain


@routine
def _begin_line(own: Any, i: int, penalty: Any, k: int, matrices: Any) -> Any:
    """Return the place of a line's sums, with no gradient yet, its unknowns and their penalty."""
    (ridge, prior), x = penalty, at(pointer(own), i * own.shape[1])
    stride, lanes = ridge.shape[1], lanes_at(x)
    out = at(pointer(matrices), i % lanes * (matrices.shape[1] // lanes))
    for c in range(0, stride, lanes):
        column = at(out, k * stride + c)
        store(column, GRADIENT * stride, zeros(x))
        store(column, START * stride, load(x, c))
        store(column, RIDGE * stride, load(_row_for(ridge, i), c))
        store(column, PRIOR * stride, load(_row_for(prior, i), c))
    return out


@routine
def _end_batch(
    own: Any, first: int, settings: BatchSettings, stride: int, matrices: Any, counts: Any
) -> tuple[float, float]:
    """Solve the lines from `first` on. Return the change in their loss, and their gain."""
    by_line, size, lanes = pointer(matrices), matrices.shape[1], lanes_at(counts)
    part, used = size // lanes, min(lanes, len(own) - first)
    sums = as_vectors(at(by_line, size))
    batch = Batch(sums, at(sums, part), at(sums, 2 * part), at(sums, 3 * part), stride)
    _to_lanes(by_line, part, settings.k, batch)
    target, change, fall = solve_batch(batch, settings, load(counts, 0))
    for lane in range(used):
        x = at(pointer(own), (first + lane) * own.shape[1])
        for c in range(settings.k):
            x[c] = as_numbers(target)[c * lanes + lane]
    return lane_sum(widen(keep_first(change, used))), lane_sum(widen(keep_first(fall, used)))


@routine
def _row_for(penalty: Any, line: int) -> Any:
    return at(pointer(penalty), line * penalty.shape[1] if len(penalty) > 1 else 0)


@routine
def _sum_line(
    features: Features,
    line: tuple[int, int],
    value: Any,
    x: Any,
    k: int,
    plan: Any,
    out: Any,
    stride: int,
    e: Any,
) -> float:
    """Sum a line's Gram matrix and gradient into ``out``, and return ``sum e^2``."""
    (first, last), (narrow, tiles) = line, plan
    fetched = without_prefetch(features) if k else features
    gradient, squares = at(out, (k + GRADIENT) * stride), 0.0
    # An empty line runs once too, to clear the Gram matrix.
    for start in range(first, max(last, first + 1), CHUNK):
        stop, y = min(start + CHUNK, last), at(value, start)
        if narrow != NOT_NARROW:
            squares += narrow_gram(
                narrow, run_of(features, start, stop, y, x), out, k, start == first
            )
        else:
            squares += sweep(fetched, start, stop, y, x, (0, features.width), e, gradient, (0, k))
            add_gram(features, start, stop, tiles, out, stride, start == first)
    return squares


@routine
def _to_lanes(by_line: Any, part: int, k: int, batch: Batch) -> None:
    """Put the sums that start at ``by_line[t * part]`` into lane ``t`` of the batch."""
    for row in range(k + SPARE_ROWS):
        start = row * batch.stride
        for cell in range(start, start + min(row + 1, k), lanes_at(by_line)):
            transpose(at(by_line, cell), part, at(batch.sums, cell))
