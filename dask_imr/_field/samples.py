"""The boxes of the data that a field is learned on, with some of their cells hidden."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._model.units import Units
from .._tuning.held_out_cells import Cells
from . import tiling
from .cube import Cube, box_cells
from .lattice import Lattice, Windows
from .members import Members
from .process.spectra import Kernels
from .standardising import Standard
from .validation_gaps import hide_like_empty_members, hide_like_gaps

_BOX_CELLS = 175_000
_SHARE_OF_THE_DATA = 0.02  # where each group of stations needs its own sample
_LEAST_BOXES, _MOST_BOXES = 3, 8
_MOST_CANDIDATES = 500


@dataclass(frozen=True, eq=False)
class Sample:
    """Small data is its own sample, in one box."""

    lattice: Lattice
    kernels: Kernels
    members: Members
    windows: list[Windows]
    values: list[np.ndarray]
    groups: tuple[np.ndarray, ...]
    judged: tuple[int, ...]  # the groups in which cells are hidden, and choices are made
    hidden: list[np.ndarray]

    @classmethod
    def read(
        cls, cube: Cube, lattice: Lattice, kernels: Kernels, members: Members, seed: int
    ) -> "Sample":
        rng = np.random.default_rng(seed)
        shape = tiling.tile_shape(lattice, kernels.periods, min(_BOX_CELLS, tiling.TILE_CELLS))
        if shape != lattice.lengths:
            kernels = replace(kernels, periods=tuple(p for p in kernels.periods if p <= shape[0]))
        windows = _choose_windows(cube, lattice, shape, rng)
        values = cube.read([lattice.indices(box) for box in windows])
        boxes = list(zip(windows, values, strict=True))
        standard = Standard.learned(lattice, members, Units(), None, boxes)
        table = np.vstack([standard.array(*box).reshape(-1, lattice.n_members) for box in boxes])
        groups = members.groups(table)
        count = min(len(groups), math.ceil(len(groups) * tiling.TILE_CELLS / 2 / table.size))
        count = len(groups) if shape == lattice.lengths else count
        judged = tuple(np.linspace(0, len(groups) - 1, count).round().astype(int).tolist())
        sample = cls(lattice, kernels, members, windows, values, groups, judged, [])
        return replace(
            sample, hidden=sample._hide(np.isnan(table).all(axis=0), standard.varies, rng)
        )

    @property
    def is_whole(self) -> bool:
        return tuple(window.length for window in self.windows[0]) == self.lattice.lengths

    @property
    def scenes(self) -> tuple[int, ...]:
        """The free dim that is time, if there is one."""
        dims = zip(self.lattice.free, self.members.dims, strict=False)
        return tuple(number for number, dim in dims if dim.is_time and dim.length > 1)[:1]

    def hiding_as(self, other: "Sample") -> "Sample":
        """This sample of the whole data, with the cells hidden that another one hides."""
        hidden = np.empty(self.lattice.geometry.shape, bool)
        hidden[np.ix_(*other.lattice.indices(other.windows[0]))] = other.hidden[0]
        return replace(self, hidden=[hidden[np.ix_(*self.lattice.indices(self.windows[0]))]])

    def boxes(self, *, hiding: bool) -> list[tuple[Windows, np.ndarray]]:
        parts = zip(self.windows, self.values, self.hidden, strict=True)
        return [(w, np.where(hidden & hiding, np.nan, values)) for w, values, hidden in parts]

    def at_hidden(self, boxes: Iterable[np.ndarray]) -> np.ndarray:
        """The values at the hidden cells, from an array for each box that broadcasts against it."""
        pairs = zip(boxes, self.hidden, strict=True)
        return np.concatenate([np.broadcast_to(box, hidden.shape)[hidden] for box, hidden in pairs])

    @property
    def cells(self) -> Cells:
        places = [box_cells(self.lattice.geometry, self.lattice.indices(w)) for w in self.windows]
        rows, cols = (self.at_hidden(side) for side in zip(*places, strict=True))
        return Cells(rows, cols, self.at_hidden(self.values))

    def _hide(
        self, empty: np.ndarray, varies: np.ndarray, rng: np.random.Generator
    ) -> list[np.ndarray]:
        """A constant member has nothing to teach, and no spread to measure its errors by."""
        lattice, scenes, hidden = self.lattice, self.scenes, []
        along = lattice.ordered[:1] if lattice.has_time else scenes or lattice.ordered
        across = tuple(dim for dim in lattice.ordered if dim not in along)
        # With absent steps, a cycle is no fixed number of labels.
        is_even = len(lattice.tracks[0].order) == lattice.lengths[0]
        cycle = min(self.kernels.periods, default=1) if is_even else 1
        judged, whole = np.zeros((2, lattice.n_members), bool)
        judged[np.concatenate([self.groups[number] for number in self.judged])] = True
        is_placed = any(dim.points or dim.similarity for dim in self.members.dims)
        if is_placed and not scenes and not lattice.ordered[1:]:
            whole[np.flatnonzero(judged)[hide_like_empty_members(empty[judged], rng)]] = True
        for values in self.values:
            chosen = hide_like_gaps(np.isnan(values), along, across, cycle, rng)
            chosen = (chosen & lattice.per_member(judged)) | lattice.per_member(whole)
            hidden.append(chosen & lattice.per_member(varies) & ~np.isnan(values))
        return hidden


def _choose_windows(
    cube: Cube, lattice: Lattice, shape: tuple[int, ...], rng: np.random.Generator
) -> list[Windows]:
    """Boxes that do not overlap, at random among those that hold a fair share of the entries."""
    starts = [range(0, n - size + 1, size) for n, size in zip(lattice.lengths, shape, strict=True)]
    total = math.prod(map(len, starts))
    numbers = rng.choice(total, min(total, _MOST_CANDIDATES), replace=False)
    corners = zip(*np.unravel_index(numbers, tuple(map(len, starts))), strict=True)
    found = [
        tuple(
            t.window(int(i) * n, n) for t, i, n in zip(lattice.tracks, corner, shape, strict=True)
        )
        for corner in corners
    ]
    coverage = np.array([cube.coverage(lattice.indices(windows)) for windows in found])
    cells = math.prod(shape) * lattice.n_members
    count = min(_LEAST_BOXES, math.ceil(_LEAST_BOXES * _BOX_CELLS / cells))
    if not lattice.ordered[1:]:
        count = max(count, min(math.ceil(_SHARE_OF_THE_DATA * total), _MOST_BOXES))
    return list(itertools.compress(found, coverage >= 0.3 * coverage.max()))[:count]
