"""How noisy each line is.

An entry's noise has the precision ``weight[row] * weight[column]``. On each side::

    weight ~ Gamma with the mean `level` and the shape `freedom` / 2

Both are learned, so lines differ in noise only as far as the data says that they do. They are
drawn with the weights integrated out, as they would otherwise hardly move.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

FREEDOM = (8.0, 2000.0)
"""Its logarithm is uniform in this range."""


class NoisePrior(NamedTuple):
    level: float
    freedom: float

    def draw_weights(
        self, counts: np.ndarray, squares: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """For lines with so many entries, and these sums of squares under the opposite weights."""
        return random.chisquare(self.freedom + counts) / (self.freedom / self.level + squares)


def draw_noise_prior(
    old: NoisePrior,
    counts: np.ndarray,
    squares: np.ndarray,
    level_spread: float,
    random: np.random.Generator,
) -> NoisePrior:
    """The logarithm of the level has a normal prior about 0, with this standard deviation."""
    seen = counts > 0
    counts, squares = counts[seen], squares[seen].astype(np.float64)
    tally = np.bincount(counts)
    distinct, total = np.flatnonzero(tally), float(counts.sum())
    tally, halves = tally[distinct], counts / 2

    def likelihood(level: float, freedom: float) -> float:
        logs = np.log1p(squares * (level / freedom))
        return total / 2 * math.log(level / freedom) - freedom / 2 * logs.sum() - halves @ logs

    def of_level(log: float) -> float:
        return likelihood(math.exp(log), old.freedom) - (log / level_spread) ** 2 / 2

    def of_freedom(log: float) -> float:
        if not FREEDOM[0] <= (freedom := math.exp(log)) <= FREEDOM[1]:
            return -math.inf
        constants = gammaln((freedom + distinct) / 2) - gammaln(freedom / 2)
        return likelihood(level, freedom) + tally @ constants

    level = math.exp(_slice(of_level, math.log(old.level), 2.0, random))
    return NoisePrior(level, math.exp(_slice(of_freedom, math.log(old.freedom), 2.0, random)))


def _slice(
    log_density: Callable[[float], float], start: float, width: float, random: np.random.Generator
) -> float:
    """One step of slice sampling with shrinkage (Neal 2003), which needs no tuning."""
    height = log_density(start) - random.exponential()
    low = start - width * random.random()
    high = low + width
    while high - low > 1e-12:
        point = random.uniform(low, high)
        if log_density(point) > height:
            return point
        low, high = (point, high) if point < start else (low, point)
    return start
