"""The lasso of several lines at once, one in each lane of a vector.

Each lane minimises ``1/2 d'Hd - b'd + l1 |z + d|_1``. Coordinate descent finds the signs fast,
but crawls towards the values when features are collinear. So it alternates with Newton steps on
the non-zero coefficients, and ends when the conditions for a minimum hold. A lane that has
finished is masked, so it does not depend on how long the others take.
"""

from typing import Any

from ..compiling import routine
from .cholesky import System, eliminate, substitute
from .vectors import any_lane, at, maximum, where

SWEEPS = 3
"""Sweeps of coordinate descent before each Newton step. They are the cheaper of the two."""

ROUNDS = 50
"""A bound that is met only when rounding makes a coefficient enter and leave for ever."""


@routine
def solve_lasso(problem: System, z: Any, l1: Any, slack: float, newton: System) -> None:
    """Move ``z`` to the minimum. The last row of ``problem`` follows it as ``b - Hd``.

    A zero is accepted while its slope is within ``l1 (1 + slack)``. ``newton`` is scratch.
    """
    matrix, stride, size, floor, scale = problem
    slope, zero = at(matrix, size * stride), l1 * 0
    for i in range(size):
        for c in range(i):
            matrix[c * stride + i] = matrix[i * stride + c]
        matrix[i * stride + i] = maximum(matrix[i * stride + i], floor[i])
        scale[i] = (zero + 1) / matrix[i * stride + i]
    pending = zero <= 0
    for _ in range(ROUNDS):
        for _ in range(SWEEPS):
            _descend(problem, z, l1, pending)
        # Each step that is cut short drops a coefficient.
        cut = pending
        for _ in range(size):
            cut = _newton_step(problem, z, l1, cut, newton)
            if not any_lane(cut):
                break
        violated = zero < 0
        for c in range(size):
            violated |= (abs(z[c]) <= 0) & (abs(slope[c]) > l1 * (1 + slack))
        pending &= violated
        if not any_lane(pending):
            break


@routine
def _move(problem: System, z: Any, c: int, target: Any) -> None:
    """Set coefficient ``c`` and bring the slopes up to date."""
    change = target - z[c]
    if any_lane(abs(change) > 0):
        z[c] = target
        row = at(problem.matrix, c * problem.stride)
        slope = at(problem.matrix, problem.size * problem.stride)
        for other in range(problem.size):
            slope[other] -= row[other] * change


@routine
def _descend(problem: System, z: Any, l1: Any, pending: Any) -> None:
    """Set ``z_c = soft(z_c + slope_c / H_cc, l1 / H_cc)`` for each coefficient in turn."""
    slope, zero = at(problem.matrix, problem.size * problem.stride), l1 * 0
    for c in range(problem.size):
        up = z[c] + (slope[c] - l1) * problem.scale[c]
        down = z[c] + (slope[c] + l1) * problem.scale[c]
        target = where(up > 0, up, where(down < 0, down, zero))
        _move(problem, z, c, where(pending, target, z[c]))


@routine
def _newton_step(problem: System, z: Any, l1: Any, pending: Any, newton: System) -> Any:
    """Solve ``H d = slope - l1 sign(z)`` on the support, and follow ``d`` until a sign changes.

    Returns the lanes that stopped short.
    """
    matrix, stride, size, _, _ = problem
    slope, zero = at(matrix, size * stride), l1 * 0
    for i in range(size):
        free = pending & (abs(z[i]) > 0)
        row, masked = at(matrix, i * stride), at(newton.matrix, i * stride)
        for c in range(i):
            masked[c] = where(free & (abs(z[c]) > 0), row[c], zero)
        masked[i] = row[i]
        pull = where(z[i] > 0, slope[i] - l1, slope[i] + l1)
        newton.matrix[size * stride + i] = where(free, pull, zero)
    eliminate(newton.matrix, newton, size)
    d = substitute(newton, size)
    reach, length = newton.scale, zero + 1
    for c in range(size):
        opposed = where(z[c] > 0, d[c], zero - d[c]) < 0
        reach[c] = where(opposed & (abs(z[c]) > 0), abs(z[c] / d[c]), zero + 2)
        length = where(reach[c] < length, reach[c], length)
    for c in range(size):
        _move(problem, z, c, where(reach[c] <= length, zero, z[c] + d[c] * length))
    return length < 1
