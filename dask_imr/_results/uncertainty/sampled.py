"""The uncertainty of a model from `sample`, by its kept draws."""

from dataclasses import dataclass

import dask.array as da
import numpy as np

from ..._model.units import Units
from ..._sampling.drawn import Posterior
from ..._sampling.predictive import Predictive
from ..fitted import Fitted
from ..lazy import lazy_arrays
from ..lazy.scratch import Scratch, StoredVectors
from ..theta import Bounds, Theta
from ..training_data import TrainingData

_BATCH_BYTES = 2**21  # of gathered draws, which then stay in the cache


@dataclass(frozen=True)
class DrawnLines:
    """`DrawnSide.lines`, in the form that a `Scratch` can set aside."""

    values: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, lines: np.ndarray | slice) -> "DrawnLines":
        return DrawnLines(self.values[lines])

    @property
    def nbytes(self) -> int:
        return self.values.nbytes


@dataclass(frozen=True)
class Sampled:
    """See `Uncertainty`."""

    fitted: Fitted
    posterior: Posterior

    def interval(self, level: float) -> "_Interval":
        sides, random = self.posterior.sides, np.random.default_rng(0)
        # In each draw, another line stands in for an unknown one.
        draws = np.arange(self.posterior.n_kept)
        strangers = tuple(
            side.lines[
                random.choice(np.flatnonzero(prior.seen | ~prior.seen.any()), len(draws)), draws
            ]
            for side, prior in zip(sides, self.fitted.priors, strict=True)
        )
        lines, predictive = tuple(side.lines for side in sides), Predictive.of(self.posterior)
        return _Interval(Theta.of(self.fitted), lines, strangers, predictive, level)

    def std(self, data: TrainingData, scratch: Scratch, fill_empty: bool) -> da.Array:
        gaps = _Std(self._sides(scratch), Predictive.of(self.posterior), self.fitted.units)
        return lazy_arrays.vary(self.fitted, data, scratch, gaps, fill_empty, observed=0.0)

    def draws(
        self,
        data: TrainingData,
        scratch: Scratch,
        n: int,
        bounds: Bounds,
        fill_empty: bool,
        seed: int,
    ) -> da.Array:
        gaps = _Imputations(self._sides(scratch), Predictive.of(self.posterior), seed)
        return lazy_arrays.vary(self.fitted, data, scratch, gaps, fill_empty, bounds=bounds, n=n)

    def _sides(self, scratch: Scratch) -> tuple[DrawnLines | StoredVectors, ...]:
        sides = enumerate(self.posterior.sides)
        return tuple(scratch.records(DrawnLines(side.lines), f"draws-{s}") for s, side in sides)


@dataclass(frozen=True)
class _Interval:
    theta: Theta
    lines: tuple[np.ndarray, ...]
    strangers: tuple[np.ndarray, ...]
    predictive: Predictive
    level: float

    def __call__(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        mean, ends = self.theta.at(rows, cols), np.empty((len(rows), 2))
        step = max(1, _BATCH_BYTES // self.strangers[0].nbytes)
        for batch in (slice(start, start + step) for start in range(0, len(rows), step)):
            drawn = self._take(0, rows[batch]), self._take(1, cols[batch])
            variances = self.predictive.at_pairs(*drawn, mean[batch])
            ends[batch] = np.outer(self.predictive.half_width(variances, self.level), [-1, 1])
        return ends + mean[:, None]

    def _take(self, side: int, positions: np.ndarray) -> np.ndarray:
        taken = self.lines[side][positions]
        taken[positions < 0] = self.strangers[side]
        return taken


@dataclass(frozen=True)
class _Std:
    sides: tuple[DrawnLines | StoredVectors, ...]
    predictive: Predictive
    units: Units  # which only `impute` gives to a posterior

    def __call__(self, rows: np.ndarray, cols: np.ndarray, mean: np.ndarray, _: int) -> np.ndarray:
        drawn = self.sides[0][rows].values, self.sides[1][cols].values
        std = self.predictive.std(self.predictive.on_grid(*drawn, mean))
        cells = rows[:, None], cols
        variance = (std * self.units.at(*cells)[1]) ** 2
        return self.units.transform.std(self.units.unscaled(mean, *cells), variance, cols)


@dataclass(frozen=True)
class _Imputations:
    sides: tuple[DrawnLines | StoredVectors, ...]
    predictive: Predictive
    seed: int

    def __call__(
        self, rows: np.ndarray, cols: np.ndarray, _: np.ndarray, number: int
    ) -> np.ndarray:
        """The kept draws take turns, in an order that the seed gives."""
        order = np.random.default_rng(self.seed).permutation(self.predictive.n_kept)
        draw = order[number % len(order)]
        drawn = self.sides[0][rows].values[:, draw], self.sides[1][cols].values[:, draw]
        noise = self.predictive.cell_noise(rows, cols, self.seed, number)
        return self.predictive.observe(*drawn, noise)
