"""Choosing the layout, the transform and the blend on hidden gaps, and learning the winner."""

import logging
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._model.units import Units
from .._tuning.held_out_cells import Cells
from .._tuning.path import Path, Stop
from .._tuning.rescaling import Rescaling, expected
from .baselines import baselines
from .calibration import WILDEST_ERROR, WORTH, ByDepth, Widths, blend_weights
from .cube import Cube
from .field_model import FieldModel
from .lattice import Lattice
from .layouts import find_layouts
from .members import Members
from .samples import Sample
from .specification import Field
from .tiling import tile_shape
from .training import Candidate, Trained, finish, train

logger = logging.getLogger("dask_imr")

_SLACK = 0.1  # of the error on the hidden cells, which it raises by about 1%
_FEW_CELLS = 10  # hidden ones; fewer cannot overrule an order that the data shows
_FAR_BEHIND = 1.25  # times the field's error


class Selected(NamedTuple):
    """A field, and the quick fit of the model that it is blended with."""

    field: FieldModel
    stop: Stop
    leads: bool  # whether the field alone is better than that model alone


class _Blend(NamedTuple):
    error: float
    alone: float  # the error of the low-rank model by itself
    rival: Stop  # the fit that has that error
    stop: Stop
    weights: ByDepth
    location: np.ndarray


@dataclass(frozen=True)
class Selector:
    """Errors are compared in the user's units, with each station or variable counting alike."""

    cube: Cube
    rescaling: Rescaling
    path: Path
    progress: bool | None

    def select(self, field: Field, *, optional: bool) -> Selected | None:
        """None, if the field is `optional` and no use."""
        samples = self._samples(field, optional)
        if not samples:
            return None
        stations = _side_of_stations(samples[0])
        yardstick = self.rescaling.yardstick(stations[0] if stations else None)
        candidates = [
            self._candidate(sample, self.rescaling.given(transform), hiding=True)
            for transform in self.rescaling.transforms()
            for sample in samples
        ]
        trials = train(candidates, self.cube.passes.engine, self.progress)
        judge = min((_Judge.of(it, yardstick) for it in trials), key=_Judge.merit)
        transform = judge.trained.candidate.standard.units.transform
        options = self.rescaling.candidates(transform, stations)
        blend = min((self._blend(judge, units) for units in options), key=lambda it: it.error)
        errors = judge.field_error, blend.alone, blend.error
        logger.debug("Errors: field %g, low rank %g, both %g.", *errors)
        if optional and len(judge.cells) >= _FEW_CELLS and blend.error > (1 - WORTH) * blend.alone:
            return None
        return Selected(self._learned(judge, blend), blend.stop, judge.field_error < blend.alone)

    def _samples(self, field: Field, optional: bool) -> list[Sample]:
        """Layouts can only be compared on the same cells, so on data that is one tile."""
        samples: list[Sample] = []
        for lattice, kernels in find_layouts(self.cube, field, optional=optional):
            members = Members.of(self.cube, lattice, self.path.terms)
            sample = Sample.read(self.cube, lattice, kernels, members, self.path.settings.seed)
            if not sample.is_whole:
                return samples or [sample]
            samples.append(sample.hiding_as(samples[0]) if samples else sample)
        return samples

    def _candidate(self, sample: Sample, units: Units, *, hiding: bool) -> Candidate:
        trend: Any = None
        if any(terms.basis for terms in self.path.terms):
            path = self.path.regression(_intercepts(sample.lattice))
            trend = next(path.stops(units, sample.cells if hiding else None)).sides
        return Candidate.of(sample, units, trend, self.path.settings.seed, hiding=hiding)

    def _blend(self, judge: "_Judge", units: Units) -> _Blend:
        """Follow the path while the low-rank model adds to the field, or may yet overtake it."""
        best = rival = None
        for stop in self.path.stops(units, judge.cells):
            blend = judge.blend(stop)
            rival = blend if rival is None or blend.alone < rival.alone else rival
            if best is None or blend.error < best.error * (1 - WORTH / 2):
                best = blend
            elif blend.alone > _FAR_BEHIND * judge.field_error:
                break
        assert best is not None
        assert rival is not None
        return best._replace(alone=rival.alone, rival=rival.stop)

    def _learned(self, judge: "_Judge", blend: _Blend) -> FieldModel:
        trained, cells = judge.trained, judge.cells
        sample = trained.candidate.sample
        final = self._candidate(sample, trained.candidate.standard.units, hiding=False)
        covariances, cycles, claimed = finish(
            trained, final, self.cube.passes.engine, self.progress
        )
        residuals = judge.residuals(blend.location)
        tile = tile_shape(sample.lattice, sample.kernels.periods)
        predictions = {
            "model": judge.expected(blend.location),
            "field alone": judge.expected(trained.location),
            **({"without the field": expected(blend.rival, cells)} if len(cells) else {}),
            **baselines(sample),
        }
        return FieldModel(
            final.standard,
            sample.kernels,
            sample.groups,
            covariances,
            cycles,
            blend.weights,
            judge.variance(blend.location),
            Widths.fit(residuals / np.sqrt(claimed), trained.centre, trained.unrest),
            tile,
            _SLACK * _rms(residuals) if tile != sample.lattice.lengths and len(cells) else 0.0,
            final.seed,
            {name: _rms(values - cells.values) for name, values in predictions.items()},
            len(sample.lattice.ordered) == 1 and any(dim.located for dim in sample.members.dims),
        )


@dataclass(frozen=True)
class _Judge:
    """Predictions for the hidden cells of one trained field. Locations are transformed values."""

    trained: Trained
    cells: Cells
    truth: np.ndarray  # transformed
    norms: Any  # what each error in the user's units is divided by
    field_error: float = 0.0

    @classmethod
    def of(cls, trained: Trained, yardstick: Units) -> "_Judge":
        cells = trained.candidate.sample.cells
        transform = trained.candidate.standard.units.transform
        truth = transform.forward(cells.values.astype(np.float64), cells.cols)
        judge = cls(trained, cells, truth, yardstick.at(cells.rows, cells.cols)[1])
        return replace(judge, field_error=judge.error(trained.location))

    def residuals(self, location: np.ndarray) -> np.ndarray:
        """In standard steps."""
        return np.clip((self.truth - location) / self.trained.step, -WILDEST_ERROR, WILDEST_ERROR)

    def variance(self, location: np.ndarray) -> ByDepth:
        squares = self.residuals(location) ** 2
        return ByDepth.ratio(squares, np.ones_like(squares), self.trained.centre, 0.0)

    def expected(self, location: np.ndarray) -> np.ndarray:
        trained = self.trained
        variance = self.variance(location).at(trained.centre) * trained.step**2
        return trained.candidate.standard.units.transform.mean(location, variance, self.cells.cols)

    def error(self, location: np.ndarray) -> float:
        return _rms(
            np.clip((self.expected(location) - self.cells.values) / self.norms, -1e30, 1e30)
        )

    def merit(self) -> float:
        """Lower is better. The mean absolute error steadies what a few wild cells would decide."""
        errors = (self.expected(self.trained.location) - self.cells.values) / self.norms
        return self.field_error * float(np.abs(errors).sum())

    def blend(self, stop: Stop) -> _Blend:
        field, cells = self.trained.location, self.cells
        theta = stop.units.unscaled(stop.at(cells), cells.rows, cells.cols)
        errors = self.residuals(field)
        weights = blend_weights(errors, errors - self.residuals(theta), self.trained.centre)
        location = field + weights.at(self.trained.centre) * (theta - field)
        if not (error := self.error(location)) < (1 - WORTH / 2) * self.field_error:
            error, weights, location = self.field_error, ByDepth(0 * weights.table), field
        return _Blend(error, self.error(theta), stop, stop, weights, location)


def _side_of_stations(sample: Sample) -> list[int]:
    """The side whose lines are the members, unless those are scenes."""
    lattice = sample.lattice
    if any(dim.is_time for dim in sample.members.dims):
        return []
    return [s for s, dims in enumerate(lattice.geometry.sides) if {*dims} == {*lattice.free}]


def _intercepts(lattice: Lattice) -> tuple[bool, bool]:
    """Those of the trend. One along time would take the level away from the field."""
    rows, cols = (not {*dims} & {*lattice.ordered} for dims in lattice.geometry.sides)
    if rows or cols:
        return rows, cols
    rows = lattice.has_time and lattice.ordered[0] in lattice.geometry.sides[1]
    return rows, not rows


def _rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(errors, dtype=np.float64)))) if len(errors) else np.nan
