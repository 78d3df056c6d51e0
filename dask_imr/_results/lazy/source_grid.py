"""A user's lazy grid, read where it lies, without turning it into a store."""

import math

import dask.array as da
import numpy as np
from dask.array.core import slices_from_chunks
from dask.base import compute
from dask.delayed import delayed

from ..._ingest.sources.grids import ChunkReader
from ..._kernels.hashing import digest
from ..._store.matrix import Block
from .tiles import TILE_CELLS


def in_tiles(grid: da.Array, shape: tuple[int, ...], dtype: np.dtype) -> da.Array:
    """The grid with gaps up to this shape, in chunks of one size that a task and Zarr can take."""
    grid = grid.astype(dtype)
    steps = _steps(grid)
    if grid.shape != shape:
        added = [(0, wanted - found) for wanted, found in zip(shape, grid.shape, strict=True)]
        grid = da.pad(grid, added, constant_values=np.nan)
    return grid.rechunk(steps, method="tasks")


def grid_digest(grid: da.Array, cells: ChunkReader) -> str:
    """The digest that a survey of the grid's entries would give."""
    tiles = in_tiles(grid, grid.shape, cells.dtype)
    corners = ([span.start for span in spans] for spans in slices_from_chunks(tiles.chunks))
    task = delayed(_digest)
    chunks = zip(tiles.to_delayed().flat, corners, strict=True)
    parts = compute(*(task(chunk, tuple(corner), cells) for chunk, corner in chunks))
    return f"{sum(parts) % 2**64:016x}"


def _steps(grid: da.Array) -> tuple[int, ...]:
    """Halve a chunk's longest dim until it is a tile, so that few lines make many cells."""
    steps = [int(length) for length in grid.chunksize]
    while math.prod(steps) > TILE_CELLS:
        longest = steps.index(max(steps))
        steps[longest] = math.ceil(steps[longest] / 2)
    return tuple(steps)


def _digest(chunk: np.ndarray, corner: tuple[int, ...], cells: ChunkReader) -> int:
    row, col, value = cells.entries(chunk, corner)
    if not len(row):
        return 0
    indptr = np.searchsorted(row, np.arange(row[0], row[-1] + 2))
    return digest(Block(indptr, col.astype(np.int32), value), int(row[0]))
