"""Cholesky elimination of several small systems at once, one in each lane of a vector.

Every number here is a vector, so the code reads as the scalar algorithm and has no ragged
edges. Lanes never mix, so no system depends on its neighbours.
"""

from typing import Any, NamedTuple

from ..compiling import routine
from .vectors import at, maximum, sqrt

SPARE_ROWS = 4
"""Rows to allow below a matrix: its right-hand side, and what a block of four overruns."""


class System(NamedTuple):
    """A lower triangle with the right-hand side as one more row, and room for its pivots."""

    matrix: Any
    stride: int
    size: int
    floor: Any
    """A positive lower bound on each pivot, in case rounding eats it."""
    scale: Any
    """The reciprocals of the factor's diagonal."""


@routine
def eliminate(source: Any, system: System, pivots: int) -> None:
    """Factor the first ``pivots`` columns of ``source`` into ``system``, which may hold it.

    ::

        [H11      ]      [L11                        ]
        [H21  H22 ]  ->  [L21    H22 - L21 L21'      ]      H11 = L11 L11',  H21 = L21 L11'
        [b1'  b2' ]      [y'     b2' - y' L21'       ]      b1 = L11 y

    The trailing block is the system that the other unknowns must solve.
    """
    matrix, stride, size, floor, scale = system
    for j in range(0, size, 2):
        _update_pair(source, system, j, min(j, pivots))
        if j >= pivots:
            continue
        one = floor[j] * 0 + 1
        first = one / sqrt(maximum(matrix[j * stride + j], floor[j]))
        below = at(matrix, (j + 1) * stride + j)
        link = below[0] * first
        second = one
        if j + 1 < pivots:
            second = one / sqrt(maximum(below[1] - link * link, floor[j + 1]))
        scale[j], scale[j + 1] = first, second
        for i in range(j + 1, size + 1):
            pair = at(matrix, i * stride + j)
            left = pair[0] * first
            pair[0], pair[1] = left, (pair[1] - left * link) * second


@routine
def _update_pair(source: Any, system: System, j: int, done: int) -> None:
    """Set ``L[i, c] = H[i, c] - L[i, :done] . L[c, :done]`` for ``c = j, j + 1`` and ``i >= j``.

    Four rows by two columns at a time make eight products of six loads.
    """
    matrix, s = system.matrix, system.stride
    top = at(matrix, j * s)
    for i in range(j, system.size + 1, 4):
        h, rows = at(source, i * s + j), at(matrix, i * s)
        a0, a1, a2, a3 = h[0], h[s], h[2 * s], h[3 * s]
        b0, b1, b2, b3 = h[1], h[s + 1], h[2 * s + 1], h[3 * s + 1]
        for p in range(done):
            a, b = top[p], top[s + p]
            r0, r1, r2, r3 = rows[p], rows[s + p], rows[2 * s + p], rows[3 * s + p]
            a0, a1, a2, a3 = a0 - r0 * a, a1 - r1 * a, a2 - r2 * a, a3 - r3 * a
            b0, b1, b2, b3 = b0 - r0 * b, b1 - r1 * b, b2 - r2 * b, b3 - r3 * b
        out = at(rows, j)
        out[0], out[s], out[2 * s], out[3 * s] = a0, a1, a2, a3
        out[1], out[s + 1], out[2 * s + 1], out[3 * s + 1] = b0, b1, b2, b3


@routine
def substitute(system: System, pivots: int) -> Any:
    """Solve ``L11' d1 = y - L21' d2`` in the last row, which holds ``[y, d2]``, and return it."""
    matrix, stride, size, _, scale = system
    d = at(matrix, size * stride)
    for i in range(size - 1, -1, -1):
        if i < pivots:
            d[i] *= scale[i]
        known, row = d[i], at(matrix, i * stride)
        for c in range(min(i, pivots)):
            d[c] -= row[c] * known
    return d
