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
from ..tables import Block, empty_table, in_place, lane_count, operands, padded_width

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
    smooth = ridge.shape[1]
    if smooth > k or not {ridge.shape, prior.shape} <= {(1, smooth), (len(own), smooth)}:
        raise ValueError(
            f"ridge and prior have shapes {ridge.shape} and {prior.shape}; expected 1 or "
            f"{len(own)} rows, and the same number of columns, at most k={k}."
        )
    # Without a penalty the lasso's columns are smooth too, with ridge 0.
    pivots = smooth if l1 > 0 else k
    stride, lanes = padded_width(k, dtype), lane_count(dtype)
    return _solve_lines[dtype](
        *arrays,
        in_place(own),
        _padded(ridge, stride, dtype),
        _padded(prior, stride, dtype),
        BatchSettings(k, pivots, float(l1), float(relax), *_LIMITS[dtype]),
        tile_plan(k, dtype),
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
    ridge: Any,
    prior: Any,
    settings: BatchSettings,
    plan: Any,
    matrices: Any,
    scratch: Any,
) -> tuple[float, float]:
    features = features_of(position, table)
    k, width, stride, size = settings.k, features.width, ridge.shape[1], matrices.shape[1]
    e, counts, by_line = pointer(scratch), at(pointer(scratch), CHUNK), pointer(matrices)
    lanes = lanes_at(e)
    part = size // lanes
    sums = as_vectors(at(by_line, size))
    batch = Batch(sums, at(sums, part), at(sums, 2 * part), at(sums, 3 * part), stride)
    loss = gain = 0.0
    for first in range(0, len(own), lanes):
        used = min(lanes, len(own) - first)
        for lane in range(used):
            i, out = first + lane, at(by_line, lane * part)
            x, line = at(pointer(own), i * width), (indptr[i], indptr[i + 1])
            for c in range(0, stride, lanes):
                column = at(out, k * stride + c)
                store(column, GRADIENT * stride, zeros(x))
                store(column, START * stride, load(x, c))
                store(column, RIDGE * stride, load(_row_for(ridge, i), c))
                store(column, PRIOR * stride, load(_row_for(prior, i), c))
            loss += _sum_line(features, line, pointer(value), x, k, plan, out, stride, e) / 2
            counts[lane] = line[1] - line[0]
        _to_lanes(by_line, part, k, batch)
        target, change, fall = solve_batch(batch, settings, load(counts, 0))
        loss += lane_sum(widen(keep_first(change, used)))
        gain += lane_sum(widen(keep_first(fall, used)))
        for lane in range(used):
            x = at(pointer(own), (first + lane) * width)
            for c in range(k):
                x[c] = as_numbers(target)[c * lanes + lane]
    return max(loss, 0.0), gain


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
    first, last = line
    fetched = without_prefetch(features) if k else features
    gradient, squares = at(out, (k + GRADIENT) * stride), 0.0
    # An empty line runs once too, to clear the Gram matrix.
    for start in range(first, max(last, first + 1), CHUNK):
        stop, y = min(start + CHUNK, last), at(value, start)
        squares += sweep(fetched, start, stop, y, x, (0, features.width), e, gradient, (0, k))
        add_gram(features, start, stop, plan, out, stride, start == first)
    return squares


@routine
def _to_lanes(by_line: Any, part: int, k: int, batch: Batch) -> None:
    """Put the sums that start at ``by_line[t * part]`` into lane ``t`` of the batch."""
    for row in range(k + SPARE_ROWS):
        start = row * batch.stride
        for cell in range(start, start + min(row + 1, k), lanes_at(by_line)):
            transpose(at(by_line, cell), part, at(batch.sums, cell))
