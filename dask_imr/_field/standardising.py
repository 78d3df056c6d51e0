"""From a box of the data to the arrays of the process, which have mean 0 and variance 1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._labels.geometry import Geometry
from .._model.units import Units
from .cube import Box, box_cells, box_lines, fold_box
from .lattice import Lattice, Windows
from .members import Members

_NO_SPREAD = 1e-9  # of a constant member, relative to its level


@dataclass(frozen=True, eq=False)
class Standard:
    """``(units.forward(Y) - trend - level) / spread``, with the last two for each member."""

    lattice: Lattice
    units: Units
    trend: Sequence[Any] | None  # the `Vectors` of a regression on the covariates
    level: np.ndarray
    spread: np.ndarray

    @classmethod
    def learned(
        cls,
        lattice: Lattice,
        members: Members,
        units: Units,
        trend: Sequence[Any] | None,
        boxes: Sequence[tuple[Windows, np.ndarray]],
    ) -> "Standard":
        """A member without data takes the level and the spread of its neighbours."""
        count = lattice.n_members
        plain = cls(lattice, units, trend, np.zeros(count), np.ones(count))
        table = np.vstack([plain.array(*box, np.float64).reshape(-1, count) for box in boxes])
        counts = np.sum(~np.isnan(table), axis=0)
        level = np.nansum(table, axis=0) / np.maximum(counts, 1)
        table -= level
        freedom = members.pooled(np.maximum(counts - 1, 0))
        squares = members.pooled(np.nansum(np.square(table, out=table), axis=0))
        spread = np.sqrt(squares / np.maximum(freedom, 1))
        spread = np.maximum(spread, _NO_SPREAD * np.where(level, np.abs(level), 1))
        spread = np.exp(members.borrowed(np.log(spread), freedom > 0))
        return replace(plain, level=members.borrowed(level, counts > 0), spread=spread)

    @property
    def varies(self) -> np.ndarray:
        """For each member, whether it had more than one value."""
        return self.spread > 2 * _NO_SPREAD * np.where(self.level, np.abs(self.level), 1)

    def frame(self, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
        """What 0 and what a step of 1 stand for on the transformed scale, for a box."""
        lattice, box = self.lattice, self.lattice.indices(windows)
        cells, zero = box_cells(lattice.geometry, box), lattice.per_member(self.level)
        if self.trend is not None:
            zero = zero + crossed(self.trend, lattice.geometry, box)
        step = self.units.at(*cells)[1] * lattice.per_member(self.spread)
        return self.units.unscaled(zero, *cells), step

    def array(self, windows: Windows, values: np.ndarray, dtype: Any = np.float32) -> np.ndarray:
        cols = box_cells(self.lattice.geometry, self.lattice.indices(windows))[1]
        zero, step = self.frame(windows)
        standard = (self.units.transform.forward(values.astype(np.float64), cols) - zero) / step
        return self.lattice.arrange(standard.astype(dtype, copy=False), windows)


def crossed(sides: Sequence[Any], geometry: Geometry, box: Box) -> np.ndarray:
    """Theta on a box, from the `Vectors` of both sides."""
    rows, cols = (sides[side][box_lines(geometry, side, box)].table(side) for side in (0, 1))
    return fold_box(geometry, rows @ cols.T, box)
