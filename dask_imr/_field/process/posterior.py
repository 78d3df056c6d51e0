"""The distribution of the gaps, given the observed cells.

With the precision Q, the gaps are normal with the precision ``Q[gap, gap]``, and their mean x
solves ``Q[gap, gap] x = -Q[gap, seen] y``.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy.linalg.blas import saxpy

from .circulant import Circulant
from .multilevel import Levels, smooth_guess
from .spectra import Spectra

# The errors that a solve may leave, in standard deviations of the gaps' own distribution.
_TOLERANCE = 1e-2
DRAW_TOLERANCE = 4e-2

_MOST_STEPS, _RECENT = 300, 4
_FEW_GAPS, _MANY_GAPS = 1200, 200_000


def _still_to_go(moves: list[float]) -> float:
    """The sum of the steps to come, if they go on shrinking as the last few did."""
    if len(moves) < 2 * _RECENT:
        return math.inf
    last, before = sum(moves[-_RECENT:]), sum(moves[-2 * _RECENT : -_RECENT])
    return last**2 / (before - last) if last < before else math.inf


class Patch:
    """An array with NaN in its gaps, on the padded lattice. The padding is one more gap."""

    def __init__(self, values: np.ndarray, spectra: Spectra) -> None:
        self.box = tuple(map(slice, values.shape[:-1]))
        self.gaps = np.ones((*spectra.shape, values.shape[-1]), np.float32)
        self.known = np.zeros_like(self.gaps)
        self.gaps[self.box] = missing = np.isnan(values)
        self.known[self.box] = np.where(missing, 0, values)
        self.n_gaps = np.count_nonzero(self.gaps)
        self.levels = Levels(spectra, self.gaps)

    def size_in_gaps(self, values: np.ndarray) -> float:
        """The root mean square over the gaps, without the padding, in every third slab."""
        part = (slice(0, self.box[0].stop, 3), *self.box[1:])
        return float(np.linalg.norm(values[part])) / math.sqrt(max(self.gaps[part].sum(), 1))


class Conditional:
    """The field on a patch, given its observed cells. Arrays include the padding."""

    def __init__(self, precision: Circulant, patch: Patch) -> None:
        self.precision, self.patch = precision, patch
        self._precondition = patch.levels.preconditioner(precision)

    def mean(
        self, start: np.ndarray | None = None, tolerance: float | None = None, slack: float = 0.0
    ) -> np.ndarray:
        """The observed values, with the expected value in each gap. See `solve` for `slack`."""
        patch = self.patch
        # A small lattice has few coarse levels, so its residual says less about its error.
        tolerance = tolerance or _TOLERANCE * np.clip(patch.n_gaps / _MANY_GAPS, 0.001, 1)
        if start is None:
            start = smooth_guess(self.precision.spectra, patch.known, 1 - patch.gaps)
        return start - self.solve(self.precision.apply(start), tolerance, slack)

    def deviation(self, white: np.ndarray) -> np.ndarray:
        """A draw of the gaps, less their mean, made of standard normal numbers."""
        tolerance = DRAW_TOLERANCE * np.clip(self.patch.n_gaps / _MANY_GAPS, 0.25, 1)
        return self.solve(self.precision.lattice(self.precision.noise(white)), tolerance)

    def variance(self, whites: Iterable[np.ndarray]) -> np.ndarray:
        """Of each gap; and of each observed cell, given all others and the filled gaps.

        It is exact for few gaps. Else the variance of a cell given all others is known, and only
        that of its conditional mean is taken from draws, which leaves much less noise.
        """
        own, gaps = 1 / self.precision.diagonal, self.patch.gaps
        if self.patch.n_gaps <= _FEW_GAPS:
            variance = np.broadcast_to(own, gaps.shape).copy()
            variance[gaps > 0] = np.linalg.inv(self._among_gaps()).diagonal()
            return variance
        total, count = np.zeros_like(gaps), 0
        for white in whites:
            draw = self.deviation(white)
            total += np.square(draw - self.precision.apply(draw) * own)
            count += 1
        return own + total * gaps / count

    def solve(self, right: np.ndarray, tolerance: float, slack: float = 0.0) -> np.ndarray:
        """Solve ``Q[gap, gap] x = right[gap]`` by preconditioned conjugate gradients.

        It also stops once the root mean square error in the gaps seems to be below `slack`.
        """
        gaps = self.patch.gaps
        x, residual = np.zeros_like(gaps), np.multiply(right, gaps, dtype=np.float32, order="C")
        direction = self._precondition(residual).copy()
        size, goal = np.vdot(residual, direction), tolerance**2 * self.patch.n_gaps
        moves: list[float] = []
        for _ in range(_MOST_STEPS):
            if size <= goal or _still_to_go(moves) < slack:
                break
            product = self.precision.apply(direction)
            product *= gaps
            length = size / np.vdot(direction, product)
            saxpy(product.reshape(-1), residual.reshape(-1), a=-length)
            saxpy(direction.reshape(-1), x.reshape(-1), a=length)
            if slack:
                moves.append(length * self.patch.size_in_gaps(direction))
            step = self._precondition(residual)
            size, before = np.vdot(residual, step), size
            direction *= size / before
            direction += step
        return x

    def _among_gaps(self) -> np.ndarray:
        """``Q[gap, gap]`` as a dense matrix, from the response to one cell of each member."""
        *cells, members = self.patch.gaps.nonzero()
        matrix = np.empty((len(members), len(members)))
        for member in np.unique(members):
            impulse, chosen = np.zeros_like(self.patch.gaps), members == member
            impulse[(0,) * len(cells)][member] = 1
            lags = (np.subtract.outer(place, place[chosen]) for place in cells)
            matrix[:, chosen] = self.precision.apply(impulse)[(*lags, members[:, None])]
        return matrix
