"""What a learned process says of each cell of one array."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from .circulant import Circulant
from .posterior import Conditional, Patch
from .spectra import Kernels, Spectra
from .white_noise import white_noise

DEEPEST = 81
"""Steps from the nearest observed cell; all that lie further count as this."""

_LEVEL_PRIOR = 20  # cells; a member with fewer leans on the level of the others
_UNLIKE = 6  # standard deviations
_NEARBY = {1: 25, 2: 13, 3: 7}  # cells along each dim, by the number of ordered dims
_CALM_PRIOR = 0.15  # the share of the nearby cells at which what they show counts half
_WILDEST = 25  # a squared error, in variances


@dataclass(frozen=True)
class Site:
    """Where on the whole lattice an array lies."""

    kernels: Kernels
    corner: tuple[int, ...]
    shape: tuple[int, ...]
    wraps: tuple[bool, ...]

    @property
    def spectra(self) -> Spectra:
        return _spectra(self.kernels, self.kernels.padded(self.shape, self.wraps))


class Centre(NamedTuple):
    """Arrays with a number for each cell."""

    value: np.ndarray  # expected in a gap; for an observed cell, expected from all the others
    depth: np.ndarray  # the logarithm of the steps to the member's nearest observed cell
    alone: np.ndarray  # 1 if no member is observed here, else 0


class Estimator:
    """The process of one group of members, given one standardised array."""

    def __init__(
        self, site: Site, covariances: np.ndarray, values: np.ndarray, slack: float = 0.0
    ) -> None:
        """`slack` is the error that the solve for the mean may leave."""
        self._site, self._missing, self._slack = site, np.isnan(values), slack
        values, self._level, self._scale = centred(values)
        patch = Patch(values, site.spectra)
        self._given, self._box = Conditional(Circulant(site.spectra, covariances), patch), patch.box

    def centre(self) -> Centre:
        filled, surprise = self._solved
        links = scipy.ndimage.generate_binary_structure(filled.ndim, 1)
        links[..., ::2] = False  # members are no neighbours
        steps = scipy.ndimage.distance_transform_cdt(self._missing, links)
        depth = np.log(np.where(steps < 0, DEEPEST, steps.clip(1, DEEPEST)), dtype=np.float32)
        alone = np.broadcast_to(self._missing.all(axis=-1, keepdims=True), depth.shape)
        return Centre(
            (filled - surprise) * self._scale + self._level, depth, alone.astype(np.float32)
        )

    def unrest(self) -> np.ndarray:
        """How much harder than usual the nearby cells are to predict, as logarithms.

        The first array is for the cell's own member, and the second for all members together.
        """
        squares = np.minimum(self._solved[1] ** 2 * self._given.precision.diagonal, _WILDEST)
        size = (_NEARBY[squares.ndim - 1],) * (squares.ndim - 1) + (1,)
        # The usual is this array's own, so that a cell with no data nearby counts as usual.
        squares *= np.count_nonzero(squares) / max(float(squares.sum()), 1e-30)
        sums, shares = (
            scipy.ndimage.uniform_filter(part, size).clip(0) + _CALM_PRIOR
            for part in (squares, np.float32(1) - self._missing)
        )
        together = sums.sum(axis=-1, keepdims=True) / shares.sum(axis=-1, keepdims=True)
        return np.log(np.broadcast_arrays(sums / shares, together))

    def variance(self, key: tuple[int, ...], draws: range) -> np.ndarray:
        return self._given.variance(self._whites((0, *key), draws))[self._box] * self._scale**2

    def deviations(self, key: tuple[int, ...], draws: range) -> np.ndarray:
        whites = self._whites((1, *key), draws)
        return np.array([self._given.deviation(white)[self._box] for white in whites]) * self._scale

    @functools.cached_property
    def _solved(self) -> tuple[np.ndarray, np.ndarray]:
        """The filled array, and how far each observed cell is from what the others expect."""
        precision, filled = self._given.precision, self._given.mean(slack=self._slack)
        surprise = precision.apply(filled)[self._box] / precision.diagonal
        return filled[self._box], surprise * ~self._missing

    def _whites(self, key: tuple[int, ...], draws: range) -> Iterator[np.ndarray]:
        for draw in draws:
            yield white_noise((*key, draw), self._site.corner, self._given.patch.gaps.shape)


def centred(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The array on its own level and scale for each member, and those two.

    Deep gaps then revert to the level. The scale is 1, but for a member that is nothing like it
    was in the sample, such as a gauge that was dry: it would swamp the others.
    """
    table = values.reshape(-1, values.shape[-1])
    counts = np.sum(~np.isnan(table), axis=0)
    sums: np.ndarray = np.where(np.isnan(table), 0, table).sum(axis=0, dtype=np.float64)
    means = sums / counts.clip(1)
    spreads = np.sqrt(np.nansum(np.square(table - means), axis=0) / counts.clip(1))
    is_usual = np.hypot(means, spreads) < _UNLIKE
    common = sums[is_usual].sum() / (counts[is_usual].sum() + _LEVEL_PRIOR)
    level = np.where(is_usual, (sums + _LEVEL_PRIOR * common) / (counts + _LEVEL_PRIOR), means)
    level, scale = (x.astype(np.float32) for x in (level, np.where(is_usual, 1, spreads.clip(1))))
    return (values - level) / scale, level, scale


@functools.lru_cache(maxsize=2)
def _spectra(kernels: Kernels, padded: tuple[int, ...]) -> Spectra:
    return kernels.on(padded)
