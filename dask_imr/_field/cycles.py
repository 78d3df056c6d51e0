"""A second process over the same series, whose members are the cycles and not the stations.

The first process takes all days to be alike but for chance. This one learns, from all stations
together, which days resemble each other: that a holiday is like a Sunday, say. It sees each
station's day as a stretch of one long series, and the days as its members.
"""

import math
from dataclasses import dataclass

import numpy as np

from .calibration import ByDepth
from .process.estimates import Centre, Estimator, Site, centred
from .process.learning import learn
from .process.shrinkage import Likeness
from .process.spectra import Kernels

_LEAST_STATIONS, _LEAST_CYCLES, _LEAST_STEPS = 8, 5, 6
_MOST_CYCLES = 36  # that are learned together


@dataclass(frozen=True)
class Folding:
    """Arrays of steps by stations, cut into blocks of whole cycles."""

    shape: tuple[int, int]
    periods: tuple[float, ...]

    @classmethod
    def of(cls, shape: tuple[int, ...], kernels: Kernels) -> "Folding | None":
        """None, unless there are enough stations and cycles, of a whole number of steps."""
        if len(shape) != 2 or not kernels.periods or (period := kernels.periods[0]) % 1:
            return None
        sizes = shape[1] / _LEAST_STATIONS, shape[0] / period / _LEAST_CYCLES, period / _LEAST_STEPS
        return cls((shape[0], shape[1]), kernels.periods) if min(sizes) >= 1 else None

    @property
    def period(self) -> int:
        return round(self.periods[0])

    @property
    def site(self) -> Site:
        """A few missing steps part one station from the next."""
        stretch = self.period + max(2, self.period // 9)
        return Site(Kernels(True, (float(stretch),)), (0,), (self.shape[1] * stretch,), (False,))

    def fold(self, array: np.ndarray) -> list[np.ndarray]:
        (steps, stations), period = self.shape, self.period
        count = math.ceil(steps / period)
        cycles = np.pad(array, ((0, count * period - steps), (0, 0)), constant_values=np.nan)
        folded = np.full((stations, self.site.shape[0] // stations, count), np.nan, np.float32)
        folded[:, :period] = cycles.reshape(count, period, stations).T
        return np.array_split(folded.reshape(-1, count), math.ceil(count / _MOST_CYCLES), axis=1)

    def unfold(self, blocks: list[np.ndarray]) -> np.ndarray:
        (steps, stations), folded = self.shape, np.hstack(blocks)
        cycles = folded.reshape(stations, -1, folded.shape[1])[:, : self.period].T
        return cycles.reshape(-1, stations)[:steps]

    def learn(
        self, block: np.ndarray, rounds: int, seed: int, start: np.ndarray | None
    ) -> np.ndarray:
        """Cycles are expected to be alike if they are near, or a longer period apart."""
        numbers = np.arange(block.shape[1])
        apart = np.abs(np.subtract.outer(numbers, numbers))
        multiples = [round(period / self.period) for period in self.periods]
        patterns = np.array(
            [np.exp(-apart / 2), *(apart % multiple == 0 for multiple in multiples)]
        )
        return learn(
            [centred(block)[0]], self.site.spectra, Likeness(patterns), rounds, seed, start
        )

    def predict(self, block: np.ndarray, covariances: np.ndarray) -> np.ndarray:
        return Estimator(self.site, covariances, block).centre().value


@dataclass(frozen=True, eq=False)
class Cycles:
    """The learned process of each block, and its weight beside that of the stations."""

    covariances: tuple[np.ndarray, ...]
    weights: ByDepth

    def blended(self, array: np.ndarray, kernels: Kernels, centre: Centre) -> np.ndarray:
        folding = Folding((array.shape[0], array.shape[1]), kernels.periods)
        values = folding.unfold([*map(folding.predict, folding.fold(array), self.covariances)])
        return centre.value + self.weights.at(centre) * (values - centre.value)
