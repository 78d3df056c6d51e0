"""Residuals and gradients: the passes that change nothing."""

from typing import Any

import numpy as np

from ..compiling import Kernel, routine
from ..simd.narrow_rows import NOT_NARROW, narrow_gradient, narrow_shape, run_of
from ..simd.sweep import RUN, Features, features_of, flush, sweep
from ..simd.vectors import at, lanes_at, load, pointer, store, zeros
from ..tables import Block, empty_table, lane_count, operands, padded_width, read_only


def residuals(block: Block, table: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Return ``e = value - own[i] . table[j]`` for each entry ``(i, j)``, in the block's type."""
    arrays, dtype = operands(block, table, own, 0), table.dtype
    count = len(block[2])
    out = np.empty(count + lane_count(dtype), dtype)
    _residuals[dtype](*arrays, read_only(own, dtype), out)
    return out[:count]


def line_gradients(
    block: Block, table: np.ndarray, own: np.ndarray, k: int, curvature: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Return each line's loss, and its direction of steepest descent in its ``k`` unknowns.

    Returns
    -------
    loss : ndarray of float64, shape (lines,)
        ``1/2 sum_j e_ij^2``.
    gradient : ndarray of float64, shape (lines, k)
        ``sum_j e_ij table[j, :k]``.
    diagonal : ndarray of float64, shape (lines, k), or None
        ``sum_j table[j, :k]^2``, if ``curvature``.
    """
    arrays, dtype = operands(block, table, own, k), table.dtype
    stride = padded_width(k, dtype)
    loss, gradient = np.zeros(len(own)), np.zeros((len(own), stride))
    diagonal = np.zeros((len(own) if curvature else 0, stride))
    scratch = empty_table(2, max(RUN, table.shape[1]), dtype)
    sums, narrow = (loss, gradient, diagonal), narrow_shape(k, table, gram=False)
    _line_gradients[dtype](*arrays, read_only(own, dtype), sums, narrow, *scratch)
    return loss, gradient[:, :k], diagonal[:, :k] if curvature else None


@Kernel
def _residuals(indptr: Any, position: Any, value: Any, table: Any, own: Any, out: Any) -> None:
    features = features_of(position, table)
    for i in range(len(own)):
        start, stop = indptr[i], indptr[i + 1]
        x, e = at(pointer(own), i * features.width), at(pointer(out), start)
        sweep(
            features, start, stop, at(pointer(value), start), x, (0, features.width), e, e, (0, 0)
        )


@Kernel
def _line_gradients(
    indptr: Any,
    position: Any,
    value: Any,
    table: Any,
    own: Any,
    sums: Any,
    narrow: int,
    residual_scratch: Any,
    sum_scratch: Any,
) -> None:
    features, (loss, gradient, diagonal) = features_of(position, table), sums
    e, partial = pointer(residual_scratch), pointer(sum_scratch)
    bends = e  # the residuals are of no use once the gradient has them
    width, k = features.width, gradient.shape[1]  # k in whole vectors
    for i in range(len(own)):
        x = at(pointer(own), i * width)
        for start in range(indptr[i], indptr[i + 1], RUN):
            stop, y = min(start + RUN, indptr[i + 1]), at(pointer(value), start)
            if narrow != NOT_NARROW:
                run = run_of(features, start, stop, y, x)
                loss[i] += narrow_gradient(narrow, run, partial, bends) / 2
            else:
                loss[i] += sweep(features, start, stop, y, x, (0, width), e, partial, (0, k)) / 2
                _sum_squares(features, start, stop, k if len(diagonal) else 0, bends)
            flush(partial, at(pointer(gradient), i * k), 0, k)
            if len(diagonal):
                flush(bends, at(pointer(diagonal), i * k), 0, k)


@routine
def _sum_squares(features: Features, start: int, stop: int, k: int, out: Any) -> None:
    table, width, position, _ = features
    for column in range(0, k, lanes_at(table)):
        total = zeros(out)
        for t in range(start, stop):
            f = load(table, position[t] * width + column)
            total += f * f
        store(out, column, total)
