"""Dask arrays of the source's shape whose chunks, the tiles, are made on demand."""

import math
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks
from dask.blockwise import blockwise
from dask.highlevelgraph import HighLevelGraph
from dask.layers import ArraySliceDep
from dask.task_spec import DataNode, TaskRef

from ..fitted import Fitted
from ..labelling import dim_sizes

TILE_CELLS = 2**22
Spans = tuple[slice, ...]


@dataclass(frozen=True)
class Geometry:
    """How the dims of the source, in their order, make rows and columns."""

    shape: tuple[int, ...]
    sides: tuple[tuple[int, ...], ...]  # the dims of each axis, by number

    @classmethod
    def of(cls, fitted: Fitted) -> "Geometry":
        sides = tuple(tuple(map(fitted.frame.dims.index, axis.dims)) for axis in fitted.axes)
        return cls(tuple(dim_sizes(fitted).values()), sides)

    def chunks(self, tallest: int | None = None) -> tuple[tuple[int, ...], ...]:
        """Tiles of consecutive rows by consecutive columns, as square as the shape allows."""
        shapes = [tuple(self.shape[dim] for dim in dims) for dims in self.sides]
        height = min(math.isqrt(TILE_CELLS), tallest or TILE_CELLS)
        height = max(height, TILE_CELLS // math.prod(shapes[1]))
        rows = regular_chunks(shapes[0], height)
        cols = regular_chunks(shapes[1], TILE_CELLS // math.prod(rows))
        steps = dict(zip(self.sides[0] + self.sides[1], rows + cols, strict=True))
        return normalize_chunks(tuple(steps[dim] for dim in range(len(steps))), self.shape)

    def lines(self, side: int, spans: Spans) -> np.ndarray:
        """The rows or the columns of a tile, rising."""
        lines = np.zeros(1, np.int64)
        for dim in self.sides[side]:
            steps = np.arange(spans[dim].start, spans[dim].stop)
            lines = np.add.outer(lines * self.shape[dim], steps).reshape(-1)
        return lines

    def places(self, row: np.ndarray, col: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Where the cells at these rows and columns of a tile of this shape lie along each dim."""
        places = np.empty((len(shape), len(row)), np.intp)
        for dims, lines in zip(self.sides, (row, col), strict=True):
            places[list(dims)] = np.unravel_index(lines, [shape[dim] for dim in dims])
        return places

    def fold(self, matrix: np.ndarray, spans: Spans) -> np.ndarray:
        """A tile's rows by columns, on the dims of the source."""
        order = self.sides[0] + self.sides[1]
        cube = matrix.reshape(tuple(spans[dim].stop - spans[dim].start for dim in order))
        return cube.transpose(tuple(map(order.index, range(len(order)))))


def regular_chunks(shape: tuple[int, ...], cells: int) -> tuple[int, ...]:
    """The shape, cut along its first dims into even parts of at most so many cells."""
    steps: list[int] = []
    for length in reversed(shape):
        parts = math.ceil(length / max(1, cells))
        steps.append(math.ceil(length / parts))
        cells = cells // length
    return tuple(reversed(steps))


def tiled(
    name: str,
    function: Callable[..., Any],
    shared: Any,
    chunks: tuple[tuple[int, ...], ...],
    meta: Any,
    *arrays: da.Array,
) -> da.Array:
    """The array of ``function(shared, spans, *chunks of the arrays)`` for each tile.

    It is one blockwise layer, so no task exists until a tile is asked for.
    """
    name = f"{name}-{uuid.uuid4().hex}"
    model, index = f"model-{name}", tuple(range(len(chunks)))
    inputs = [item for array in arrays for item in (array.name, index)]
    layer = blockwise(
        *(function, name, index, TaskRef(model), None, ArraySliceDep(chunks), index, *inputs),
        numblocks={array.name: array.numblocks for array in arrays},
    )
    own = HighLevelGraph(
        {model: {model: DataNode(model, shared)}, name: layer},
        {model: set(), name: {model, *(array.name for array in arrays)}},
    )
    graph = HighLevelGraph.merge(own, *(array.dask for array in arrays))
    return da.Array(graph, name, chunks, meta=meta)
