"""The transforms and scales that a call allows, and the choice among them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from .._execution.passes import Passes
from .._model.units import Scaling, Transform, Units
from .._store.matrix import Axis
from .held_out_cells import Cells
from .line_statistics import ENOUGH, LineStatistics
from .path import Path, Stop

_SKEWED = {"sqrt": 0.5, "log": 2.5}
_LEAST_VARIATION = 0.25  # of the mean; over less, a transform is as good as straight
_UNEVEN = 3  # times, between the spreads of lines
_MUCH_WORSE = 1.1


@dataclass(frozen=True)
class Rescaling:
    """The keywords `transform` and `scale`, with the statistics of the data that they need."""

    passes: Passes
    axes: tuple[Axis, Axis]
    transform: str | None
    scale: str | None
    intercepts: tuple[bool, bool]
    variables: np.ndarray | None = None  # if the columns hold several: the one of each column
    _found: dict[tuple[str | None, int], LineStatistics] = field(default_factory=dict)

    def transforms(self) -> list[Transform]:
        """For "auto", only those that could help: the values must have a long upper tail."""
        if self.transform != "auto":
            self._check_domain()
            return [Transform(self.transform)]
        found = [Transform()]
        for name in _SKEWED:
            if (columns := self._suited(name)).any():
                found.append(Transform(name, None if columns.all() else columns))
        return found

    def given(self, transform: Transform) -> Units:
        """The units that hold whatever "auto" chooses."""
        if self.scale in ("row", "col"):
            return Units(transform, self._scaling(transform, int(self.scale == "col")))
        if self.variables is not None:
            return Units(transform, self._by_variable(transform))
        return Units(transform)

    def candidates(self, transform: Transform, sides: Iterable[int] = (1, 0)) -> list[Units]:
        """For "auto", a scale is tried on the side whose lines differ most in spread."""
        found = [self.given(transform)]
        if self.scale == "auto":
            uneven = {side: self._statistics(transform, side).unevenness() for side in sides}
            if uneven and uneven[side := max(uneven, key=uneven.__getitem__)] > _UNEVEN:
                found.append(Units(transform, self._scaling(transform, side)))
        return found

    def yardstick(self, side: int | None) -> Units:
        """Units in which the errors of a side's lines, or else of the variables, are alike."""
        if side is None:
            return Units(scaling=None if self.variables is None else self._by_variable(Transform()))
        return Units(scaling=self._scaling(Transform(), side))

    def _statistics(self, transform: Transform, side: int) -> LineStatistics:
        if (key := (transform.name, side)) not in self._found:
            self._found[key] = LineStatistics.of(self.passes.edited(Units(transform)), side)
        return self._found[key]

    def _kinds(self, side: int) -> np.ndarray:
        if side and self.variables is not None:
            return self.variables
        return np.zeros(len(self.axes[side]), int)

    def _scaling(self, transform: Transform, side: int) -> Scaling:
        statistics = self._statistics(transform, side)
        return statistics.scaling(side, self._kinds(side), centre=self.intercepts[side])

    def _by_variable(self, transform: Transform) -> Scaling:
        return self._statistics(transform, 1).pooled(self._kinds(1)).scaling(1, self._kinds(1))

    def _suited(self, name: str) -> np.ndarray:
        own = self._statistics(Transform(), 1)
        kinds, long = self._kinds(1), own.count >= 3 * ENOUGH
        pooled = own.pooled(kinds)
        # Columns of different sizes would look skewed together, though the intercepts see to that.
        counts = np.bincount(kinds, long)[kinds]
        within = np.bincount(kinds, own.skewness * long)[kinds] / counts.clip(1)
        suited = _suits(name, pooled, np.where(counts, within, pooled.skewness))
        is_mixed = self.variables is None and own.unevenness() > _UNEVEN
        if is_mixed and not _in_domain(name, pooled.least).all():
            return _suits(name, own, own.skewness)  # a table whose columns have different units
        return suited

    def _check_domain(self) -> None:
        if self.transform is None:
            return
        least = self._statistics(Transform(), 1).least
        if not _in_domain(self.transform, least).all():
            need = "above 0" if self.transform == "log" else "of 0 or more"
            other = 'transform="sqrt"' if least.min() == 0 else "no transform"
            raise ValueError(
                f'transform="{self.transform}" needs values {need}, but the column '
                f"{self.axes[1].labels[least.argmin() :][:1].tolist()[0]!r} has {least.min():g}. "
                f'Use {other}, or transform="auto".'
            )


def choose_units(rescaling: Rescaling, path: Path, n_entries: int) -> Units:
    """The candidate whose quick fits predict random held-out entries best."""
    found = [units for it in rescaling.transforms() for units in rescaling.candidates(it)]
    cells = Cells.at_random(path.passes, n_entries, path.settings.seed) if found[1:] else None
    if cells is None or not 0 < len(cells) < n_entries:
        return found[-1] if found[-1].transform.name is None else found[0]
    scaled = [units.scaling.side for units in found if units.scaling is not None]
    yardstick = rescaling.yardstick(scaled[-1] if scaled else None)
    errors = np.array(
        [min(_errors(stop, cells, yardstick) for stop in path.stops(it, cells)) for it in found]
    )
    # The plain error decides, unless it is won at the cost of the lines with small values.
    fair = errors[:, 0] <= _MUCH_WORSE * errors[:, 0].min()
    return found[int(np.where(fair, errors[:, 1], np.inf).argmin())]


def expected(stop: Stop, cells: Cells) -> np.ndarray:
    """The predictions in the user's units."""
    values, places = stop.at(cells), (cells.rows, cells.cols)
    variance = np.mean((values - stop.units.forward(cells.values, *places)) ** 2)
    return Units(stop.units.transform, stop.units.scaling, variance).mean(values, *places)


def _errors(stop: Stop, cells: Cells, yardstick: Units) -> tuple[float, float]:
    errors = expected(stop, cells) - cells.values
    relative = errors / yardstick.at(cells.rows, cells.cols)[1]
    # A constant line has no spread to measure by.
    return float(np.linalg.norm(relative.clip(-100, 100))), float(np.linalg.norm(errors))


def _suits(name: str, found: LineStatistics, skewness: np.ndarray) -> np.ndarray:
    varies = (found.count >= ENOUGH) & (found.spread > _LEAST_VARIATION * found.mean)
    return _in_domain(name, found.least) & varies & (skewness > _SKEWED[name])


def _in_domain(name: str, least: np.ndarray) -> np.ndarray:
    return least > 0 if name == "log" else least >= 0
