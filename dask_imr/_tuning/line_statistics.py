"""The level, spread and shape of the values in each row or column, and the scalings they give."""

from dataclasses import dataclass

import numpy as np

from .._execution.passes import Passes
from .._model.units import Scaling
from .._store.matrix import Block

ENOUGH = 10
"""Entries from which a line's spread and shape are taken seriously."""


@dataclass(frozen=True, eq=False)
class LineStatistics:
    """An array each, with 0 for a line without entries. Sums are of powers about the mean."""

    count: np.ndarray
    mean: np.ndarray
    squares: np.ndarray
    cubes: np.ndarray
    least: np.ndarray  # infinite for a line without entries

    @classmethod
    def of(cls, passes: Passes, side: int) -> "LineStatistics":
        graph = passes.engine.graph()
        return cls(*np.hstack(passes.compute(graph, passes.map(graph, side, _statistics))))

    @property
    def spread(self) -> np.ndarray:
        return np.sqrt(self.squares / np.maximum(self.count - 1, 1))

    @property
    def skewness(self) -> np.ndarray:
        return self.cubes / np.maximum(self.count * self.spread**3, 1e-300)

    def pooled(self, kinds: np.ndarray) -> "LineStatistics":
        """For each line, the statistics of all lines of its kind together."""

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(kinds, values)[kinds]

        count = total(self.count)
        mean = total(self.count * self.mean) / np.maximum(count, 1)
        gap, least = self.mean - mean, np.full(kinds.max() + 1, np.inf)
        np.minimum.at(least, kinds, self.least)
        squares = total(self.squares + self.count * gap**2)
        cubes = total(self.cubes + 3 * self.squares * gap + self.count * gap**3)
        return LineStatistics(count, mean, squares, cubes, least[kinds])

    def unevenness(self) -> float:
        """How many times wider the wide lines are than the narrow ones."""
        spreads = self.spread[(self.count >= ENOUGH) & (self.squares > 0)]
        if len(spreads) < 2:
            return 1.0
        low, high = np.quantile(spreads, [0, 1] if len(spreads) <= 50 else [0.02, 0.98])
        return float(high / low)

    def scaling(self, side: int, kinds: np.ndarray, *, centre: bool = True) -> Scaling:
        """Each line's level and spread, drawn to those of its kind as far as they may be chance."""
        count = np.maximum(self.count, 1)
        varies = self.squares > 0
        logs = np.log(np.where(varies, self.spread, 1))
        scale = np.exp(_shrunk(logs, 0.5 / np.maximum(count - 1, 1), varies, kinds))
        offset = _shrunk(self.mean, scale**2 / count, self.count > 0, kinds) * centre
        constant = ~varies & (self.count >= ENOUGH) & centre
        offset[constant] = self.mean[constant]
        scale[constant] = 1e-5 * np.where(offset, np.abs(offset), scale)[constant]  # above rounding
        return Scaling(side, np.append(offset, offset.mean()), np.append(scale, np.median(scale)))


def _shrunk(
    values: np.ndarray, noise: np.ndarray, known: np.ndarray, kinds: np.ndarray
) -> np.ndarray:
    """The posterior means of values with these error variances, under a normal prior by kind."""

    def average(numbers: np.ndarray) -> np.ndarray:
        return (np.bincount(kinds, numbers * known) / np.bincount(kinds, known).clip(1))[kinds]

    centre = average(values)
    between = np.maximum(average((values - centre) ** 2 - noise), 0)
    return centre + (values - centre) * known * between / (between + noise)


def _statistics(block: Block, lines: slice) -> np.ndarray:
    counts = np.diff(block.indptr)
    found, seen = np.zeros((5, len(counts))), counts > 0
    found[0], found[4] = counts, np.inf
    if seen.any():
        starts, values = block.indptr[:-1][seen], block.value.astype(np.float64)
        found[4, seen] = np.minimum.reduceat(values, starts)
        values -= np.repeat(found[4], counts)  # so that a constant line has exactly no spread
        rise = np.add.reduceat(values, starts) / counts[seen]
        values -= np.repeat(rise, counts[seen])
        squares = values * values
        found[1, seen], found[2, seen] = found[4, seen] + rise, np.add.reduceat(squares, starts)
        found[3, seen] = np.add.reduceat(np.multiply(squares, values, out=values), starts)
    return found
