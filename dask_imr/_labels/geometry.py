"""How the dims of a cube make the rows and the columns of a matrix."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._store.matrix import Axis

Spans = tuple[slice, ...]
"""A box within the cube: a slice with a start and a stop for each dim."""


@dataclass(frozen=True)
class Geometry:
    """Each side's dims are flattened in C order. It is small, and travels in tasks."""

    shape: tuple[int, ...]
    sides: tuple[tuple[int, ...], ...]  # the dims of the rows and of the columns, by number

    @classmethod
    def of(cls, axes: Sequence[Axis], dims: Sequence[Hashable]) -> "Geometry":
        """The cube that these axes span, with its dims in this order."""
        sizes = {d: n for axis in axes for d, n in zip(axis.dims, axis.shape, strict=True)}
        sides = tuple(tuple(map(dims.index, axis.dims)) for axis in axes)
        return cls(tuple(sizes[str(dim)] for dim in dims), sides)

    @property
    def order(self) -> tuple[int, ...]:
        """The dims of the rows, and then those of the columns."""
        return self.sides[0] + self.sides[1]

    def lines(self, side: int, spans: Spans) -> np.ndarray:
        """The rows or the columns of a box, rising."""
        dims = self.sides[side]
        places = np.ix_(*(np.arange(spans[dim].start, spans[dim].stop) for dim in dims))
        return self.lines_at(side, dict(zip(dims, places, strict=True))).reshape(-1)

    def lines_at(self, side: int, places: Any) -> np.ndarray:
        """The rows or the columns of the cells that lie at ``places[dim]`` along each dim."""
        first, *others = self.sides[side]
        lines = places[first]
        for dim in others:
            lines = lines * self.shape[dim] + places[dim]
        return lines

    def places(self, row: np.ndarray, col: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Where the cells at these rows and columns of a box of this shape lie along each dim."""
        places = np.empty((len(shape), len(row)), np.intp)
        for dims, lines in zip(self.sides, (row, col), strict=True):
            places[list(dims)] = np.unravel_index(lines, [shape[dim] for dim in dims])
        return places

    def unfold(self, box: np.ndarray) -> np.ndarray:
        """A box's values as rows by columns."""
        lengths = (np.prod([box.shape[dim] for dim in dims], dtype=int) for dims in self.sides)
        return box.transpose(self.order).reshape(*lengths)

    def fold(self, matrix: np.ndarray, spans: Spans) -> np.ndarray:
        """A box's rows by columns, on the dims of the cube."""
        box = matrix.reshape(tuple(spans[dim].stop - spans[dim].start for dim in self.order))
        return box.transpose(tuple(map(self.order.index, range(len(spans)))))
