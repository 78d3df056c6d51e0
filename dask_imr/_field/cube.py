"""The matrix seen on the dims of its source, from which small boxes are read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._execution.passes import Passes
from .._labels.dim_kinds import labelling
from .._labels.geometry import Geometry
from .._store.matrix import Axis, Block, Frame

Box = tuple[np.ndarray, ...]
"""Positions along each dim."""


@dataclass(frozen=True)
class Cube:
    """Dims go by their numbers in the source."""

    axes: tuple[Axis, Axis]
    frame: Frame
    passes: Passes
    counts: tuple[np.ndarray, np.ndarray]  # the entries of each row and of each column

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry.of(self.axes, self.frame.dims)

    def labelling(self, dim: int) -> tuple[str, pd.Index, dict[str, Any]]:
        return labelling(self.axes, self.frame, self.frame.dims[dim])

    def coverage(self, box: Box) -> float:
        """A guess at the entries in a box, up to a constant, from those of its rows and columns."""
        return math.prod(
            float(self.counts[s][box_lines(self.geometry, s, box)].sum()) for s in (0, 1)
        )

    def read(self, boxes: Sequence[Box]) -> list[np.ndarray]:
        """Dense arrays with NaN in the gaps, in one pass."""
        graph, geometry = self.passes.engine.graph(), self.geometry
        tasks = self.passes.map(graph, 0, _entries_within, geometry, tuple(boxes))
        by_block, arrays = self.passes.compute(graph, tasks), []
        for number, box in enumerate(boxes):
            shape = [math.prod(len(box[dim]) for dim in dims) for dims in geometry.sides]
            matrix = np.full(shape, np.nan, self.passes.reader.dtype)
            for row, col, value in (found[number] for found in by_block):
                matrix[row, col] = value
            arrays.append(fold_box(geometry, matrix, box))
        return arrays


def box_lines(geometry: Geometry, side: int, box: Box) -> np.ndarray:
    """The rows or the columns of a box, in its own order."""
    dims = geometry.sides[side]
    places = dict(zip(dims, np.ix_(*(box[dim] for dim in dims)), strict=True))
    return geometry.lines_at(side, places).reshape(-1)


def box_cells(geometry: Geometry, box: Box) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each cell of a box, in shapes that broadcast against it."""
    places = np.ix_(*box)
    return geometry.lines_at(0, places), geometry.lines_at(1, places)


def fold_box(geometry: Geometry, matrix: np.ndarray, box: Box) -> np.ndarray:
    return geometry.fold(matrix, tuple(slice(0, len(positions)) for positions in box))


def _entries_within(
    block: Block, lines: slice, geometry: Geometry, boxes: tuple[Box, ...]
) -> list[tuple[np.ndarray, ...]]:
    found: list[tuple[np.ndarray, ...]] = []
    for box in boxes:
        rows, cols = box_lines(geometry, 0, box), pd.Index(box_lines(geometry, 1, box))
        own = np.flatnonzero((rows >= lines.start) & (rows < lines.stop)).astype(np.int32)
        starts = block.indptr[rows[own] - lines.start]
        counts = block.indptr[rows[own] - lines.start + 1] - starts
        entries = np.arange(counts.sum()) + np.repeat(starts - counts.cumsum() + counts, counts)
        col = cols.get_indexer(block.position[entries]).astype(np.int32)
        inside = col >= 0
        found.append((np.repeat(own, counts)[inside], col[inside], block.value[entries[inside]]))
    return found
