"""A multilevel preconditioner for the precision among the gaps.

Within a wide gap Q is like a differential operator, and plain conjugate gradients need hundreds of
steps to carry the values at its rim to its middle. So the gaps are also covered with ever wider
B-splines, each of which lies within a gap, and the preconditioner adds up the exact solve for each
spline alone (Bramble, Pasciak and Xu 1990). Q is stationary, so all splines of one level see the
same small matrix over the members. Time and space are coarsened in every combination, as the
kernels are products.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse

from ..._kernels.field.inverses import invert_submatrices
from ..._kernels.field.products import Resampling, multiply_subsets
from .circulant import Circulant
from .spectra import Factor, Spectra

Linear = Callable[[np.ndarray], np.ndarray]
"""Its result is overwritten by its next call."""

Work = dict[int, np.ndarray]
"""Arrays that are used again and again: Dask's workers hand freed memory back at once, and taking
it anew costs as much as the arithmetic."""

# How a coarse spline is made of fine ones. Fields are rougher in time than in space.
_LINEAR, _CUBIC = (0.5, 1.0, 0.5), (0.125, 0.5, 0.75, 0.5, 0.125)
_INSIDE = 0.95  # the share of a spline that must lie in a gap; the rest is cut off
_SHORTEST = 6  # cells; a shorter dim is not halved


class _Halving(NamedTuple):
    """The way from a lattice to one with half as many cells along some dims, and back."""

    axes: tuple[int, ...]
    lengths: tuple[int, ...]
    stencil: tuple[float, ...]

    @classmethod
    def of(cls, spectra: Spectra, factor: Factor, shape: tuple[int, ...]) -> "_Halving":
        axes = tuple(axis for axis in factor.axes if shape[axis] >= _SHORTEST)
        is_time = spectra.has_time and factor is spectra.factors[0]
        return cls(axes, tuple(shape[axis] for axis in axes), _LINEAR if is_time else _CUBIC)

    def down(self, values: np.ndarray, work: Work | None = None) -> np.ndarray:
        work = {} if work is None else work
        for axis, length in zip(self.axes, self.lengths, strict=True):
            transfer = _transfers(length, self.stencil)[0]
            work[axis] = values = transfer(values, axis, work.get(axis))
        return values

    def add_up(self, values: np.ndarray, total: np.ndarray, work: Work) -> None:
        """The arrays that `down` left in `work` are overwritten on the way back."""
        outs = [total, *(work[axis] for axis in self.axes[:-1])]
        for axis, length, out in [*zip(self.axes, self.lengths, outs, strict=True)][::-1]:
            values = _transfers(length, self.stencil)[1](values, axis, out, add=out is total)

    def inside(self, gaps: np.ndarray) -> np.ndarray:
        """Which coarse splines lie in a gap. One across the seam of an odd length has a kink."""
        inside = self.mean(gaps) > _INSIDE
        for axis, length in zip(self.axes, self.lengths, strict=True):
            if length % 2:
                np.moveaxis(inside, axis, 0)[[0, -1]] = False
        return inside

    def mean(self, values: np.ndarray, work: Work | None = None) -> np.ndarray:
        return self.down(values, work) / np.float32(2 ** len(self.axes))


class Levels:
    """The splines that fit in the gaps, at one level and at all that are coarser."""

    def __init__(
        self, spectra: Spectra, gaps: np.ndarray, halved: tuple[_Halving, ...] = (), first: int = 0
    ) -> None:
        """`gaps` is 1 in a gap and 0 elsewhere, as float32."""
        self._gaps, self._shares = gaps, spectra.shares(_gains(spectra, halved))
        self._subsets = _subsets(gaps) if gaps.shape[-1] > 1 else None
        self._coarser: list[tuple[_Halving, Levels]] = []
        for number, factor in [*enumerate(spectra.factors[::-1])][first:]:
            halving = _Halving.of(spectra, factor, gaps.shape)
            if halving.axes and (inside := halving.inside(gaps)).any():
                levels = Levels(spectra, inside.astype(np.float32), (*halved, halving), number)
                self._coarser.append((halving, levels))

    def preconditioner(self, precision: Circulant) -> Linear:
        blocks = precision.average(np.array([level._shares for level in self._all()]))
        return self._bound(iter(blocks))

    def _all(self) -> Iterator["Levels"]:
        yield self
        for _, levels in self._coarser:
            yield from levels._all()

    def _bound(self, blocks: Iterator[np.ndarray]) -> Linear:
        block, subsets, total = next(blocks), self._subsets, np.zeros_like(self._gaps)
        inverted = subsets and invert_submatrices(block, *subsets[1:])
        coarser: list[tuple[_Halving, Linear, Work]] = [
            (halving, levels._bound(blocks), {}) for halving, levels in self._coarser
        ]

        def apply(residual: np.ndarray) -> np.ndarray:
            if subsets is None:
                np.multiply(residual, np.float32(1 / block.item()), out=total)
            else:
                multiply_subsets(residual, subsets, inverted, total)
            for halving, coarse, work in coarser:
                halving.add_up(coarse(halving.down(residual, work)), total, work)
            return np.multiply(total, self._gaps, out=total)

        return apply


def smooth_guess(spectra: Spectra, known: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A rough fill to start from: the average of the known values at the finest level with any."""
    halvings = (_Halving.of(spectra, factor, known.shape) for factor in spectra.factors)
    if not (steps := [halving for halving in halvings if halving.axes]):
        return known
    sums, shares, stages = known, weights, []
    for halving in steps:
        work: Work = {}
        stages.append((halving, np.zeros_like(sums), work))
        sums, shares = halving.mean(sums, work), halving.mean(shares)
    boost = 1 / np.maximum(shares, np.float32(0.25))
    coarse = smooth_guess(spectra, sums * boost, shares * boost)
    for halving, finer, work in stages[::-1]:
        halving.add_up(coarse, finer, work)
        coarse = finer
    return known + (1 - weights) * coarse


@functools.cache
def _transfers(length: int, stencil: tuple[float, ...]) -> tuple[Resampling, Resampling]:
    """Down to half the length, and up again."""
    coarse = np.repeat(np.arange((length + 1) // 2), len(stencil))
    offsets = np.resize(np.arange(len(stencil)) - len(stencil) // 2, len(coarse))
    places = coarse, (2 * coarse + offsets) % length
    matrix = scipy.sparse.csr_array((np.resize(stencil, len(coarse)), places))
    return Resampling(matrix), Resampling(matrix.T.tocsr())


def _gains(spectra: Spectra, halved: tuple[_Halving, ...]) -> list[np.ndarray]:
    """The power spectrum of a level's spline, along each dim."""
    frequencies = [w for factor in spectra.factors for w in factor.frequencies]
    gains = [np.ones(len(w)) for w in frequencies]
    for halving in halved:
        for axis in halving.axes:
            gains[axis] *= 4 * np.cos(frequencies[axis] / 2) ** (2 * len(halving.stencil) - 2)
            frequencies[axis] = 2 * frequencies[axis]
    return gains


def _subsets(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which subset of the members each cell lacks, and the distinct subsets as compressed rows."""
    missing = gaps.reshape(-1, gaps.shape[-1]) > 0
    subset = np.zeros(len(missing), np.int64)
    for start in range(0, missing.shape[1], 31):
        bits = missing[:, start : start + 31]
        subset = pd.factorize((subset << 31) + bits @ (1 << np.arange(bits.shape[1])))[0]
    example = np.empty(subset.max() + 1, np.int64)
    example[subset] = np.arange(len(subset))
    distinct = missing[example]
    return subset, np.concatenate([[0], distinct.sum(axis=1).cumsum()]), distinct.nonzero()[1]
