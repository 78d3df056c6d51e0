"""Inverses of many small positive definite matrices, in float64, stored as float32."""

import math
from typing import Any

import numpy as np

from ..compiling import Kernel, routine
from ..simd.vectors import at, lanes_at, load, pointer, store, zeros
from ..tables import padded_width, read_only

_FLOAT32 = np.dtype(np.float32)


def invert_sums(weights: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each ``S = sum_c weights[b, c] terms[c]``, its inverse Q and a root R with ``Q = R'R``.

    Both have the shape ``(len(weights), p, width)``, with rows padded to whole vectors.
    """
    count, p = len(weights), terms.shape[-1]
    width = padded_width(p, _FLOAT32)
    padded = np.zeros((len(terms), p, width))
    padded[..., :p] = terms
    inverses, roots = np.zeros((2, count, p, width), _FLOAT32)
    work = np.zeros((2 * p + 1, width))
    _invert_sums[_FLOAT32](read_only(weights, np.float64), padded, work, inverses, roots)
    return inverses, roots


def invert_submatrices(
    matrix: np.ndarray, starts: np.ndarray, members: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of ``matrix[g, g]`` for each subset ``g = members[starts[s]:starts[s + 1]]``.

    They lie end to end, with padded rows. The second array says where each begins.
    """
    sizes, lanes = np.diff(starts), padded_width(1, _FLOAT32)
    offsets = np.concatenate([[0], np.cumsum(sizes * -(-sizes // lanes) * lanes)])
    inverses = np.zeros(offsets[-1], _FLOAT32)
    work = np.zeros((2 * len(matrix) + 1, padded_width(len(matrix), _FLOAT32)))
    subsets = (read_only(part, np.int64) for part in (starts, members, offsets))
    _invert_submatrices[_FLOAT32](read_only(matrix, np.float64), *subsets, work, inverses)
    return inverses, offsets


@routine
def combine(
    rows: Any, stride: int, factors: Any, step: int, count: int, out: Any, start: int, stop: int
) -> None:
    """Set ``out[start:stop]`` to the sum of `count` rows, row j times ``factors[j * step]``."""
    lanes = lanes_at(out)
    for column in range(start - start % lanes, stop, lanes):
        even = odd = zeros(out)  # two sums, so that one need not wait for the other
        for j in range(0, count - 1, 2):
            even += load(rows, j * stride + column) * factors[j * step]
            odd += load(rows, (j + 1) * stride + column) * factors[(j + 1) * step]
        if count % 2:
            even += load(rows, (count - 1) * stride + column) * factors[(count - 1) * step]
        store(out, column, even + odd)


@routine
def _invert(matrix: Any, p: int, width: int, inverse: Any, stride: int) -> None:
    """Turn the upper triangle of `matrix` into its Cholesky factor U, and write the inverse.

    The p rows after the matrix get the root, which is the inverse of U'. One more is scratch.
    """
    root, sums = at(matrix, p * width), at(matrix, 2 * p * width)
    for i in range(p):
        row, column = at(matrix, i * width), at(matrix, i)
        combine(matrix, width, column, width, i, sums, i, p)
        scale = 1 / math.sqrt(max(row[i] - sums[i], 1e-14 * row[i]))
        for c in range(i, p):
            row[c] = (row[c] - sums[c]) * scale
        combine(root, width, column, width, i, sums, 0, i)
        row = at(root, i * width)
        for c in range(i):
            row[c] = -sums[c] * scale
        row[i] = scale
    for i in range(p):
        below = at(root, i * width)
        combine(below, width, at(below, i), width, p - i, sums, 0, i + 1)
        for c in range(i + 1):
            inverse[i * stride + c] = inverse[c * stride + i] = sums[c]


@Kernel
def _invert_sums(weights: Any, terms: Any, work: Any, inverses: Any, roots: Any) -> None:
    count, p, width = terms.shape
    matrix, size = pointer(work), p * width
    for b in range(len(weights)):
        combine(pointer(terms), size, at(pointer(weights), b * count), 1, count, matrix, 0, size)
        _invert(matrix, p, width, at(pointer(inverses), b * size), width)
        root = at(pointer(roots), b * size)
        for i in range(size):
            root[i] = matrix[size + i]


@Kernel
def _invert_submatrices(
    matrix: Any, starts: Any, members: Any, offsets: Any, work: Any, inverses: Any
) -> None:
    width, out = work.shape[1], pointer(inverses)
    for s in range(len(starts) - 1):
        first, size = starts[s], starts[s + 1] - starts[s]
        for i in range(size):
            for j in range(i, size):
                work[i, j] = matrix[members[first + i], members[first + j]]
                work[size + i, j] = 0  # the last subset's root lay elsewhere
        stride = (offsets[s + 1] - offsets[s]) // max(size, 1)
        _invert(pointer(work), size, width, at(out, offsets[s]), stride)
