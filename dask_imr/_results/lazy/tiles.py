"""Dask arrays of the source's shape whose chunks, the tiles, are made on demand."""

import math
import uuid
from collections.abc import Callable
from typing import Any

import dask.array as da
from dask.array.core import normalize_chunks
from dask.blockwise import blockwise
from dask.highlevelgraph import HighLevelGraph
from dask.layers import ArraySliceDep
from dask.task_spec import DataNode, TaskRef

from ..._labels.geometry import Geometry

TILE_CELLS = 2**22


def tile_chunks(geometry: Geometry, tallest: int | None = None) -> tuple[tuple[int, ...], ...]:
    """Tiles of consecutive rows by consecutive columns, as square as the shape allows."""
    shapes = [tuple(geometry.shape[dim] for dim in dims) for dims in geometry.sides]
    height = min(math.isqrt(TILE_CELLS), tallest or TILE_CELLS)
    height = max(height, TILE_CELLS // math.prod(shapes[1]))
    rows = regular_chunks(shapes[0], height)
    cols = regular_chunks(shapes[1], TILE_CELLS // math.prod(rows))
    steps = dict(zip(geometry.order, rows + cols, strict=True))
    return normalize_chunks(tuple(steps[dim] for dim in range(len(steps))), geometry.shape)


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

    It is one blockwise layer, so no task exists until a tile is asked for. The arrays may lack
    leading dims.
    """
    name = f"{name}-{uuid.uuid4().hex}"
    model, index = f"model-{name}", tuple(range(len(chunks)))
    inputs = [item for array in arrays for item in (array.name, index[-array.ndim :])]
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
