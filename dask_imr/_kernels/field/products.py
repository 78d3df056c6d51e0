"""Products of small matrices with the vectors of a lattice or of its spectrum, in float32."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from ..compiling import Kernel
from ..simd.vectors import at, lanes_at, load, pointer, store, zeros
from ..tables import check_positions, in_place, padded_width, read_only
from .inverses import combine

_FLOAT32 = np.dtype(np.float32)


def multiply_spectrum(matrices: np.ndarray, bins: np.ndarray, spectrum: np.ndarray) -> None:
    """Replace the complex vector of frequency f by its product with ``matrices[bins[f]]``."""
    operands = _operands(matrices, bins, spectrum)
    _multiply[_FLOAT32](*operands, np.zeros((2, matrices.shape[2]), _FLOAT32))


def outer_sums(
    spectrum: np.ndarray, bins: np.ndarray, n_bins: int, counts: np.ndarray
) -> np.ndarray:
    """The real part of ``counts[f] v v*``, summed over the frequencies of each bin."""
    p = spectrum.shape[-1]
    sums = np.zeros((n_bins, p, padded_width(p, _FLOAT32)), _FLOAT32)
    work = np.zeros((2, sums.shape[2]), _FLOAT32)
    _add_outer[_FLOAT32](*_operands(sums, bins, spectrum), read_only(counts, _FLOAT32), work)
    return sums


def multiply_subsets(
    values: np.ndarray, subsets: tuple[np.ndarray, ...], inverted: Any, out: np.ndarray
) -> None:
    """Multiply the members of each vector's subset by its matrix from `invert_submatrices`.

    `subsets` has the number of each vector's subset, then the starts and the members of all. The
    other members of `out` stay as they are.
    """
    (subset, starts, members), (inverses, offsets) = subsets, inverted
    vectors = read_only(values.reshape(len(subset), -1), _FLOAT32)
    out = in_place(out).reshape(vectors.shape)
    work = np.zeros((2, padded_width(vectors.shape[1], _FLOAT32)), _FLOAT32)
    places = (read_only(part, np.int64) for part in (subset, starts, members, offsets))
    _multiply_subsets[_FLOAT32](vectors, *places, inverses, work, out)


class Resampling:
    """A sparse matrix with few numbers in each row, to be applied along one axis of arrays."""

    def __init__(self, matrix: scipy.sparse.csr_array) -> None:
        counts = np.diff(matrix.indptr)
        used = np.arange(counts.max()) < counts[:, None]
        self._sources, self._weights = (
            np.zeros(used.shape, np.int64),
            np.zeros(used.shape, _FLOAT32),
        )
        self._sources[used], self._weights[used] = matrix.indices, matrix.data
        self._length = matrix.shape[1]

    def __call__(
        self, values: np.ndarray, axis: int, out: np.ndarray | None = None, *, add: bool = False
    ) -> np.ndarray:
        """The product, in `out` or added to it."""
        before, after = values.shape[:axis], values.shape[axis + 1 :]
        shape = (*before, len(self._sources), *after)
        out = np.empty(shape, _FLOAT32) if out is None else in_place(out)
        if (out.shape, out.dtype) != (shape, _FLOAT32):
            raise ValueError(f"out is {out.dtype} {out.shape}; expected float32 {shape}.")
        folded = read_only(values, _FLOAT32).reshape(
            math.prod(before), self._length, math.prod(after)
        )
        _resample[_FLOAT32](folded, self._sources, self._weights, out.reshape(-1), add)
        return out


def _operands(matrices: np.ndarray, bins: np.ndarray, spectrum: np.ndarray) -> tuple[Any, ...]:
    vectors = in_place(spectrum).reshape(len(bins), matrices.shape[1]).view(_FLOAT32)
    if spectrum.dtype != np.complex64 or matrices.dtype != _FLOAT32:
        raise TypeError(f"got {spectrum.dtype} and {matrices.dtype}; expected single precision.")
    check_positions(bins, len(matrices))
    return matrices, read_only(bins, np.int32), vectors


@Kernel
def _multiply(matrices: Any, bins: Any, vectors: Any, work: Any) -> None:
    _, p, width = matrices.shape
    real, imaginary = pointer(work), at(pointer(work), width)
    for f in range(len(bins)):
        matrix, v = at(pointer(matrices), bins[f] * p * width), at(pointer(vectors), 2 * p * f)
        if p == 1:
            v[0], v[1] = v[0] * matrix[0], v[1] * matrix[0]
            continue
        for column in range(0, width, lanes_at(v)):
            a = b = zeros(v)
            for j in range(p):
                row = load(matrix, j * width + column)
                a += row * v[2 * j]
                b += row * v[2 * j + 1]
            store(real, column, a)
            store(imaginary, column, b)
        for j in range(p):
            v[2 * j], v[2 * j + 1] = real[j], imaginary[j]


@Kernel
def _add_outer(sums: Any, bins: Any, vectors: Any, counts: Any, work: Any) -> None:
    _, p, width = sums.shape
    real, imaginary = pointer(work), at(pointer(work), width)
    for f in range(len(bins)):
        total, v = at(pointer(sums), bins[f] * p * width), at(pointer(vectors), 2 * p * f)
        if p == 1:
            total[0] += counts[f] * (v[0] * v[0] + v[1] * v[1])
            continue
        for j in range(p):
            real[j], imaginary[j] = v[2 * j] * counts[f], v[2 * j + 1] * counts[f]
        for j in range(p):
            row = at(total, j * width)
            for c in range(0, width, lanes_at(v)):
                added = load(real, c) * v[2 * j] + load(imaginary, c) * v[2 * j + 1]
                store(row, c, load(row, c) + added)


@Kernel
def _multiply_subsets(
    vectors: Any,
    subset: Any,
    starts: Any,
    members: Any,
    offsets: Any,
    inverses: Any,
    work: Any,
    out: Any,
) -> None:
    given, product = pointer(work), at(pointer(work), work.shape[1])
    lanes, p = lanes_at(given), vectors.shape[1]
    for i in range(len(subset)):
        s = subset[i]
        own, size = at(pointer(members), starts[s]), starts[s + 1] - starts[s]
        source, target = at(pointer(vectors), i * p), at(pointer(out), i * p)
        for j in range(size):
            given[j] = source[own[j]]
        stride = (size + lanes - 1) // lanes * lanes
        combine(at(pointer(inverses), offsets[s]), stride, given, 1, size, product, 0, size)
        for j in range(size):
            target[own[j]] = product[j]


@Kernel
def _resample(values: Any, sources: Any, weights: Any, out: Any, add: bool) -> None:
    slabs, n, length = values.shape
    m, taps = sources.shape
    lanes = lanes_at(pointer(out))
    whole = length - length % lanes
    for slab in range(slabs):
        source = at(pointer(values), slab * n * length)
        for j in range(m):
            target = at(pointer(out), (slab * m + j) * length)
            place, weight = at(pointer(sources), j * taps), at(pointer(weights), j * taps)
            for c in range(0, whole, lanes):
                total = load(target, c) if add else zeros(target)
                for t in range(taps):
                    total += load(source, place[t] * length + c) * weight[t]
                store(target, c, total)
            for c in range(whole, length):
                number = target[c] if add else np.float32(0)
                for t in range(taps):
                    number += weight[t] * source[place[t] * length + c]
                target[c] = number
