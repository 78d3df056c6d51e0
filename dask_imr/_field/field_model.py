"""A learned field, and all that it says of one tile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._model.units import Units
from .calibration import ByDepth, Widths
from .cube import box_cells
from .cycles import Cycles
from .lattice import Lattice, Windows
from .process.estimates import Centre, Estimator, Site
from .process.spectra import Kernels
from .standardising import Standard, crossed

VARIANCE_DRAWS = range(32)
"""The numbers of the draws from which a tile's variances are estimated."""


@dataclass(frozen=True, eq=False)
class FieldModel:
    """On the transformed scale, a prediction is ``field + weight * (Theta - field)``."""

    standard: Standard
    kernels: Kernels
    groups: tuple[np.ndarray, ...]  # the members of each
    covariances: tuple[np.ndarray, ...]  # by group: (kernels, members, members)
    cycles: Cycles | None
    weights: ByDepth
    variance: ByDepth  # of the errors, for the mean of a transformed value
    widths: Widths
    tile: tuple[int, ...]  # steps along each ordered dim
    slack: float  # the error, in standard steps, that the solve of a tile may leave
    seed: int
    errors: dict[str, float]  # the RMSE on the hidden cells, of this model and of simpler ones
    located: bool  # the members are stations with coordinates, which need no data to be filled

    @property
    def lattice(self) -> Lattice:
        return self.standard.lattice


def site_of(lattice: Lattice, kernels: Kernels, windows: Windows) -> Site:
    pairs = zip(lattice.tracks, windows, strict=True)
    wraps = tuple(track.wraps and window.length == track.length for track, window in pairs)
    return Site(kernels, tuple(w.start for w in windows), tuple(w.length for w in windows), wraps)


@dataclass(frozen=True)
class Tile:
    """A box of the data. Each method gives one or more boxes, along a new first dim."""

    model: FieldModel
    sides: Sequence[Any]  # the `Vectors` of Theta
    units: Units  # of Theta
    windows: Windows
    values: np.ndarray

    def mean(self) -> np.ndarray:
        """The expected values."""
        centre, location, step, _ = self._estimates(lambda *_: [])
        transform = self.units.transform
        variance = self.model.variance.at(centre) * step**2 if transform.name else 0.0
        return transform.mean(location, variance, self._cells[1])[None]

    def moments(self) -> np.ndarray:
        """The centre and the standard deviation, on the transformed scale."""

        def more(estimator: Estimator, group: int) -> list[np.ndarray]:
            variance = estimator.variance((self.model.seed, group), VARIANCE_DRAWS)
            return [*estimator.unrest(), np.sqrt(variance)]

        centre, location, step, extra = self._estimates(more)
        return np.stack([location, extra[2] * self.model.widths.factor(centre, extra[:2]) * step])

    def std(self) -> np.ndarray:
        location, deviation = self.moments()
        return self.units.transform.std(location, deviation**2, self._cells[1])[None]

    def draws(self, seed: int, numbers: range) -> np.ndarray:
        """Draws of the gaps, on the transformed scale."""

        def more(estimator: Estimator, group: int) -> list[np.ndarray]:
            return [*estimator.unrest(), *estimator.deviations((seed, group), numbers)]

        centre, location, step, extra = self._estimates(more)
        return location + extra[2:] * self.model.widths.factor(centre, extra[:2]) * step

    @cached_property
    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        return box_cells(self.model.lattice.geometry, self.model.lattice.indices(self.windows))

    def _estimates(
        self, more: Callable[[Estimator, int], list[np.ndarray]]
    ) -> tuple[Centre, np.ndarray, np.ndarray, np.ndarray]:
        """The process's centre, the blend, the size of a standard step, and what `more` gives."""
        model, lattice = self.model, self.model.lattice
        array = model.standard.array(self.windows, self.values)
        site, stack = site_of(lattice, model.kernels, self.windows), None
        for number, (group, covariances) in enumerate(
            zip(model.groups, model.covariances, strict=True)
        ):
            estimator = Estimator(site, covariances, array[..., group], model.slack)
            blind = np.broadcast_to(np.isnan(array[..., group]).all(), (*site.shape, len(group)))
            found = [*estimator.centre(), blind, *more(estimator, number)]
            stack = np.empty((len(found), *array.shape), np.float32) if stack is None else stack
            for layer, values in zip(stack, found, strict=True):
                layer[..., group] = values
        assert stack is not None
        if model.cycles is not None:
            stack[0] = model.cycles.blended(array, model.kernels, Centre(*stack[:3]))
        stack = lattice.pick(stack, self.windows)
        centre, (zero, step) = Centre(*stack[:3]), model.standard.frame(self.windows)
        location = zero + step * centre.value
        if model.weights.table.any() or stack[3].any():
            # Where a whole group has no data in the tile, only Theta knows anything.
            weights = model.weights.at(centre) * lattice.per_member(model.standard.varies)
            weights = np.maximum(weights, stack[3])
            theta = crossed(self.sides, lattice.geometry, lattice.indices(self.windows))
            location += weights * (self.units.unscaled(theta, *self._cells) - location)
        return centre, location, step, stack[4:]
