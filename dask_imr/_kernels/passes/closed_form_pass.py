"""The paper's closed-form updates (proposition 1) for one side, at O(k) an entry."""

from typing import Any, NamedTuple

import numpy as np

from ..compiling import Kernel, routine
from ..simd.sweep import RUN, Features, features_of, flush, sweep, without_prefetch
from ..simd.vectors import at, lane_sum, lanes_at, load, pointer, store, widen, zeros
from ..tables import Block, empty_table, in_place, lane_count, operands, padded_width


class ClosedForm(NamedTuple):
    """What all lines of a pass have in common: the arguments of `step_lines` of these names."""

    rank: int
    intercept: bool
    k: int
    l1: float
    intercept_ridge: float
    intercept_prior: float
    ridge: float
    inverse: np.ndarray | None


def step_lines(
    block: Block,
    table: np.ndarray,
    own: np.ndarray,
    rank: int,
    intercept: bool,
    k: int,
    l1: float,
    intercept_ridge: float,
    intercept_prior: float,
    ridge: float,
    inverse: np.ndarray | None,
    measure: bool,
) -> float:
    """Update each line of ``own`` in place: its coefficients, its intercept, then its factor.

    The first ``k`` columns of ``own`` are the factor ``A_i``, the intercept ``a`` if there is
    one, and the coefficients ``x``. Their features in ``table`` are ``B``, ones and ``Z``. With
    the residuals ``e`` brought up to date after each step::

        x   <- soft(x + Z'e, l1)
        a   <- a + (sum e - intercept_ridge (a - intercept_prior)) / (count + intercept_ridge)
        A_i <- A_i + (B'e - ridge A_i) @ inverse

    An intercept with no entries and no ridge goes to its prior.

    Parameters
    ----------
    inverse : ndarray of shape (rank, rank), or None
        ``(B'B + ridge I)^+``. With None, ``B'e`` is written in the place of ``A_i``.
    measure : bool
        Whether to compute the loss, which takes one more sweep.

    Returns
    -------
    float
        ``1/2 sum e^2`` after the update, or 0 without ``measure`` or without ``inverse``.
    """
    arrays, dtype, width = operands(block, table, own, k), table.dtype, table.shape[1]
    if not 0 <= rank <= k - intercept or (inverse is not None and inverse.shape != (rank, rank)):
        raise ValueError(f"rank is {rank}; it must fit in k={k} and be the size of inverse.")
    longest = np.diff(arrays[0]).max(initial=0)
    return _step_lines[dtype](
        *arrays,
        in_place(own),
        (int(rank), int(rank + intercept), int(k)),
        (float(l1), float(intercept_ridge), float(intercept_prior), float(ridge)),
        _padded(inverse),
        bool(measure and inverse is not None),
        np.empty(longest + lane_count(dtype), dtype),
        empty_table(2, width, dtype),
        empty_table(2, width, np.float64),
    )


def step_sums(sums: np.ndarray, counts: np.ndarray, own: np.ndarray, form: ClosedForm) -> None:
    """`step_lines` from the lines' sums, with the rows of the Gram matrix from the rank on."""
    rank, k, smooth = form.rank, form.k, form.rank + form.intercept
    gram = sums[:, : (k - rank) * k].reshape(len(own), k - rank, k)
    gradient = sums[:, (k - rank) * k :][:, :k].copy()

    def move(columns: slice, target: np.ndarray) -> None:
        before = own[:, columns].astype(np.float64)
        own[:, columns] = target
        rows = gram[:, columns.start - rank : columns.stop - rank]
        gradient[:] -= np.einsum("ir,irc->ic", own[:, columns] - before, rows)

    free = own[:, smooth:k] + gradient[:, smooth:]
    move(slice(smooth, k), free - free.clip(-form.l1, form.l1))
    if form.intercept:
        a, seen = own[:, rank:smooth], counts[:, None]
        pull = gradient[:, rank:smooth] - form.intercept_ridge * (a - form.intercept_prior)
        stepped = a + pull / (np.maximum(seen, 1) + form.intercept_ridge)
        move(slice(rank, smooth), np.where(seen > 0, stepped, form.intercept_prior))
    if form.inverse is None:
        own[:, :rank] = gradient[:, :rank]
    else:
        own[:, :rank] += (gradient[:, :rank] - form.ridge * own[:, :rank]) @ form.inverse


def _padded(inverse: np.ndarray | None) -> np.ndarray:
    if inverse is None:
        return np.empty((0, 0))
    rank = len(inverse)
    size = padded_width(rank, np.float64) if rank else 0
    out = empty_table(size, size, np.float64)
    out[:rank, :rank] = inverse
    return out


@Kernel
def _step_lines(
    indptr: Any,
    position: Any,
    value: Any,
    table: Any,
    own: Any,
    columns: tuple[int, int, int],
    penalties: tuple[float, float, float, float],
    inverse: Any,
    measure: bool,
    residual: Any,
    narrow: Any,
    wide: Any,
) -> float:
    rank, smooth, k = columns
    l1, intercept_ridge, intercept_prior, ridge = penalties
    features = features_of(position, table)
    cached = without_prefetch(features)
    width, e = features.width, pointer(residual)
    change, gradient = pointer(narrow), pointer(wide)
    sums = (at(change, width), gradient)
    factor, none = (0, rank), (0, 0)
    lasso = (smooth - smooth % lanes_at(e), k) if k > smooth else none
    squares = 0.0
    for i in range(len(own)):
        line, x = (indptr[i], indptr[i + 1]), at(pointer(own), i * width)
        y, count = at(pointer(value), line[0]), line[1] - line[0]
        # Without an intercept, the sweep before the factor's step also gives its gradient.
        early = none if smooth > rank else factor
        _sweep_line(features, line, y, x, (0, width), e, sums, lasso if k > smooth else early)
        if k > smooth:
            _step_lasso(x, gradient, lasso[0], smooth, k, l1, change)
            _sweep_line(cached, line, e, change, lasso, e, sums, early)
        if smooth > rank:
            _step_intercept(at(x, rank), e, count, intercept_ridge, intercept_prior)
            if rank:
                _sweep_line(cached, line, e, change, none, e, sums, factor)
        if len(inverse):
            _step_factor(x, gradient, rank, ridge, inverse, at(gradient, width), change)
        else:
            for c in range(rank):
                x[c] = gradient[c]
        if measure:
            squares += _sweep_line(cached, line, e, change, factor, e, sums, none)
    return squares / 2


@routine
def _sweep_line(
    features: Features,
    line: tuple[int, int],
    value: Any,
    x: Any,
    used: tuple[int, int],
    residual: Any,
    sums: tuple[Any, Any],
    wanted: tuple[int, int],
) -> float:
    """Sweep a whole line, and leave its float64 gradient in ``sums[1][wanted]``."""
    partial, gradient = sums
    for c in range(wanted[0], wanted[1], lanes_at(partial)):
        store(gradient, c, widen(zeros(partial)))
    squares = 0.0
    for start in range(line[0], line[1], RUN):
        y, e = at(value, start - line[0]), at(residual, start - line[0])
        squares += sweep(features, start, min(start + RUN, line[1]), y, x, used, e, partial, wanted)
        flush(partial, gradient, wanted[0], wanted[1])
    return squares


@routine
def _step_lasso(
    x: Any, gradient: Any, first: int, smooth: int, k: int, l1: float, change: Any
) -> None:
    # Sweeps read whole vectors, so the neighbours of the changed columns must be zero.
    for c in range(first, k, lanes_at(x)):
        store(change, c, zeros(x))
    for c in range(smooth, k):
        before, free = x[c], x[c] + gradient[c]
        x[c] = free - min(max(free, -l1), l1)
        change[c] = x[c] - before


@routine
def _step_intercept(a: Any, residual: Any, count: int, ridge: float, prior: float) -> None:
    totals = widen(zeros(a))
    for t in range(0, count, lanes_at(a)):
        totals += widen(load(residual, t))
    before = a[0]
    a[0] = (
        before + (lane_sum(totals) - ridge * (before - prior)) / (count + ridge) if count else prior
    )
    shift = a[0] - before
    for t in range(0, count, lanes_at(a)):
        store(residual, t, load(residual, t) - shift)


@routine
def _step_factor(
    x: Any, gradient: Any, rank: int, ridge: float, inverse: Any, step: Any, change: Any
) -> None:
    size = len(inverse)
    for c in range(rank):
        gradient[c] -= ridge * x[c]
    for c in range(0, size, lanes_at(step)):
        # Four sums, so that no multiply-add waits for the one before it.
        s0 = s1 = s2 = s3 = zeros(step)
        for r in range(0, size, 4):
            rows = at(pointer(inverse), r * size + c)
            s0 += load(rows, 0) * gradient[r]
            s1 += load(rows, size) * gradient[r + 1]
            s2 += load(rows, 2 * size) * gradient[r + 2]
            s3 += load(rows, 3 * size) * gradient[r + 3]
        store(step, c, (s0 + s1) + (s2 + s3))
    for c in range(0, rank, lanes_at(x)):
        store(change, c, zeros(x))
    for c in range(rank):
        before = x[c]
        x[c] = before + step[c]
        change[c] = x[c] - before
