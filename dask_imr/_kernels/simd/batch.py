"""Solve a batch of lines together, one in each lane of a vector.

With ``G`` the Gram matrix of a line's features and ``g`` their products with its residuals, a
step ``d`` changes the loss by ``1/2 d'Gd - g'd``. Solving for the step rather than the solution
lets rounding in ``G`` slow the approach to the fixed point a little, but never move it.
"""

from typing import Any, NamedTuple

from ..compiling import routine
from .cholesky import SPARE_ROWS, System, eliminate, substitute
from .lasso import solve_lasso
from .vectors import at, maximum, sqrt, where

# The rows that follow the Gram matrix: g, the unknowns before the step, and their penalty.
GRADIENT, START, RIDGE, PRIOR = range(SPARE_ROWS)

WORK_ROWS = 7
"""Rows of scratch that a batch needs beside its matrices."""
CURVATURE, SLOPE, FLOOR, SCALE, NEWTON_SCALE, TARGET, STEP = range(WORK_ROWS)


class BatchSettings(NamedTuple):
    """The numbers that all lines share."""

    k: int
    smooth: int
    l1: float
    relax: float
    rounding: float
    """Times ``k + sqrt(count)``, this bounds the error in a Gram matrix of unit diagonal."""
    negligible: float
    """Curvature this close to underflow counts as none."""


class Batch(NamedTuple):
    """Pointers to matrices of vectors, all with the same stride."""

    sums: Any
    """The lower triangle of G, then the rows from GRADIENT to PRIOR."""
    factor: Any
    newton: Any
    work: Any
    stride: int


@routine
def solve_batch(batch: Batch, settings: BatchSettings, counts: Any) -> tuple[Any, Any, Any]:
    """Return each line's new unknowns, the change in its loss, and the plain step's gain."""
    k, stride = settings.k, batch.stride
    x, prior = at(batch.sums, (k + START) * stride), at(batch.sums, (k + PRIOR) * stride)
    curvature, target = at(batch.work, CURVATURE * stride), at(batch.work, TARGET * stride)
    zero = counts * 0
    _add_penalty(batch, settings, (sqrt(counts) + k) * settings.rounding)
    _minimise(batch, settings, zero)
    loss, objective = _changes(batch, settings, target, zero)
    # At the fixed point, rounding alone can point uphill. This also holds back NaN.
    falls = objective <= 0
    loss, gain = where(falls, loss, zero), where(falls, zero - objective, zero)
    relaxed = at(batch.work, SCALE * stride)
    for c in range(k):
        flat = curvature[c] <= settings.negligible
        target[c] = where(flat, prior[c], where(falls, target[c], x[c]))
        further = x[c] + (target[c] - x[c]) * settings.relax
        relaxed[c] = where(flat | (abs(target[c]) <= 0), target[c], further)
    if settings.relax != 1:
        relaxed_loss, objective = _changes(batch, settings, relaxed, zero)
        falls = objective <= 0
        loss = where(falls, relaxed_loss, loss)
        for c in range(k):
            target[c] = where(falls, relaxed[c], target[c])
    return target, loss, gain


@routine
def _add_penalty(batch: Batch, settings: BatchSettings, damping: Any) -> None:
    """Turn ``G, g`` into ``G + ridge, g - ridge (x - prior)``, and keep what that overwrites.

    A ridge too small to outweigh the rounding in G is raised on the left side only, which
    shortens the step and leaves the fixed point alone.
    """
    sums, _, _, work, stride = batch
    k, zero = settings.k, damping * 0
    for c in range(k):
        diagonal, column, saved = at(sums, c * stride + c), at(sums, k * stride + c), at(work, c)
        curvature, slope = diagonal[0], column[GRADIENT * stride]
        saved[CURVATURE * stride], saved[SLOPE * stride] = curvature, slope
        ridge, flat = column[RIDGE * stride], curvature <= settings.negligible
        # A flat unknown is coupled to no other, so it sits out and is set afterwards.
        added = where(flat, zero + 1, maximum(ridge, curvature * damping))
        diagonal[0], saved[FLOOR * stride] = curvature + added, added * 0.5
        pull = ridge * (column[PRIOR * stride] - column[START * stride])
        column[GRADIENT * stride] = where(flat, zero, slope + pull)


@routine
def _minimise(batch: Batch, settings: BatchSettings, zero: Any) -> None:
    """Eliminate the smooth unknowns, solve the lasso that is left, and substitute back."""
    sums, factor, newton, work, stride = batch
    k, smooth = settings.k, settings.smooth
    x, prior = at(sums, (k + START) * stride), at(sums, (k + PRIOR) * stride)
    floor, scale = at(work, FLOOR * stride), at(work, SCALE * stride)
    curvature, target = at(work, CURVATURE * stride), at(work, TARGET * stride)
    system = System(factor, stride, k, floor, scale)
    eliminate(sums, system, smooth)
    if smooth < k:
        for c in range(smooth, k):
            target[c] = where(curvature[c] <= settings.negligible, zero, x[c])
        size, corner, bound = k - smooth, at(factor, smooth * (stride + 1)), at(floor, smooth)
        solve_lasso(
            System(corner, stride, size, bound, at(scale, smooth)),
            at(target, smooth),
            zero + settings.l1,
            settings.rounding * k,
            System(newton, stride, size, bound, at(work, NEWTON_SCALE * stride)),
        )
        for c in range(smooth, k):
            factor[k * stride + c] = target[c] - x[c]
    step = substitute(system, smooth)
    for c in range(smooth):
        target[c] = where(curvature[c] <= settings.negligible, prior[c], x[c] + step[c])


@routine
def _changes(batch: Batch, settings: BatchSettings, target: Any, zero: Any) -> tuple[Any, Any]:
    """Return the changes in the loss and in the objective that a move to ``target`` makes."""
    sums, _, _, work, stride = batch
    k, d = settings.k, at(work, STEP * stride)
    loss = penalty = zero
    for r in range(k):
        row, column, saved = at(sums, r * stride), at(sums, k * stride + r), at(work, r)
        before, after, prior = column[START * stride], target[r], column[PRIOR * stride]
        d[r] = step = after - before
        # 1/2 d'Gd - g'd = sum_r d_r (1/2 G_rr d_r - g_r + sum_{c<r} G_rc d_c)
        total = saved[CURVATURE * stride] * step * 0.5 - saved[SLOPE * stride]
        for c in range(r):
            total += row[c] * d[c]
        loss += total * step
        if r < settings.smooth:
            penalty += column[RIDGE * stride] * step * ((after - prior) + (before - prior)) * 0.5
        else:
            penalty += (abs(after) - abs(before)) * settings.l1
    return loss, loss + penalty
