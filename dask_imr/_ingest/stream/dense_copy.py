"""One pass over a well-filled grid, in place of the shuffles, where no lasting store is wanted."""

import itertools
import math
from typing import Any

import dask.array as da
import numpy as np

from ..._store.matrix import Blocks, Matrix, side_order
from .. import sizes
from ..cell_values import naming_cells, require_entries
from ..source import Source
from ..sources.grids import ChunkReader, GridReader, Window, is_sparse, view_of, windowed_chunks
from .job import Job
from .slabs import Box, SlabBlock, SlabFormat

_LEAST_FILL = 0.25  # from here on, the cells take less disk than the entries would, twice
_SAMPLED_CHUNKS = 4
_LEAST_STRETCH = 2**13  # bytes; many shorter reads would cost more than a shuffle
_FEW_STRETCHES = 10_000


def dense_copy(job: Job, source: Source) -> Matrix | None:
    """The matrix in slabs, or None if a shuffle suits the source better."""
    grid = source.reader
    if not isinstance(grid, GridReader) or is_sparse(grid.data._meta) or not job.folder.is_local:
        return None
    shape = len(grid.axes[0]), len(grid.axes[1])
    short, long = side_order(shape)
    data = _with_larger_chunks(grid.data, grid.cells.geometry.sides[short], job.task_entries)
    chunks = windowed_chunks(data, job.task_entries)
    with naming_cells(grid.axes):
        if (fill := _sampled_fill(job, grid.cells, chunks)) < _LEAST_FILL:
            return None
        # A cell takes half the memory of an entry.
        block_size = source.recipe.block_size
        cells = block_size / fill if block_size else 2 * job.task_entries
        edges = tuple(_even_edges(lines, math.prod(shape) / cells, job) for lines in shape)
        form = SlabFormat(job.folder, grid.cells.geometry, grid.cells.dtype, long, edges)
        boxes = tuple(_box(corner, window) for _, corner, parts in chunks for window in parts)
        slabs = [_slabs_by_block(form, side, boxes) for side in (0, 1)]
        stretches = sum(map(len, slabs[long]))
        if stretches > max(data.size * form.dtype.itemsize / _LEAST_STRETCH, _FEW_STRETCHES):
            return None
        numbers = itertools.accumulate((len(parts) for *_, parts in chunks), initial=0)
        tasks = [
            job.task(_write_chunk, form, grid.cells, number, *chunk)
            for number, chunk in zip(numbers, chunks, strict=False)
        ]
        found = job.run("Copying the grid", tasks, [])
    counts = [np.sum([chunk[side] for chunk in found], axis=0).tolist() for side in (0, 1)]
    require_entries(sum(counts[0]))
    rows, cols = (
        Blocks(
            edges[side],
            tuple(counts[side]),
            tuple(SlabBlock(form, boxes, side, *it) for it in enumerate(slabs[side])),
        )
        for side in (0, 1)
    )
    return Matrix(grid.axes, (rows, cols), form.dtype, source.frame)


def _with_larger_chunks(data: da.Array, dims: tuple[int, ...], cells: int) -> da.Array:
    """Join small chunks along these dims, as where each time step is a file of its own."""
    chunks = list(data.chunks)
    for dim in dims[::-1]:
        if (factor := cells // math.prod(map(max, chunks))) > 1:
            own = chunks[dim]
            chunks[dim] = tuple(sum(own[n : n + factor]) for n in range(0, len(own), factor))
    return data.rechunk(tuple(chunks), method="tasks")


def _sampled_fill(job: Job, cells: ChunkReader, chunks: list[tuple]) -> float:
    picked = np.random.default_rng(0).permutation(len(chunks))[:_SAMPLED_CHUNKS]
    found = job.graph.compute([job.task(_filled, cells, *chunks[n]) for n in picked])
    entries, size = np.sum(found, axis=0)
    return entries / max(size, 1)


def _filled(cells: ChunkReader, chunk: Any, corner: tuple[int, ...], parts: list[Window]) -> tuple:
    counts = (cells.count(*view_of(chunk, corner, window)).sizes[0] for window in parts)
    return sum(counts), chunk.size


def _even_edges(lines: int, blocks: float, job: Job) -> tuple[int, ...]:
    threads = job.engine.threads
    count = threads * math.ceil(max(blocks, lines / sizes.BLOCK_LINES) / threads)
    return tuple(dict.fromkeys(lines * number // count for number in range(count + 1)))


def _box(corner: tuple[int, ...], window: Window) -> Box:
    assert window is not None
    return tuple((at + cut.start, at + cut.stop) for at, cut in zip(corner, window, strict=True))


def _slabs_by_block(form: SlabFormat, side: int, boxes: tuple[Box, ...]) -> list[np.ndarray]:
    """For each block, the slabs that hold some of it."""
    slabs: list[list[int]] = [[] for _ in form.edges[side][1:]]
    for number, box in enumerate(boxes):
        if all(start < stop for start, stop in box):
            for block in np.flatnonzero(np.diff(form.cuts(side, box))):
                slabs[block].append(number)
    return [np.array(numbers, np.int32) for numbers in slabs]


def _write_chunk(
    form: SlabFormat,
    cells: ChunkReader,
    first: int,
    chunk: Any,
    corner: tuple[int, ...],
    parts: list[Window],
) -> list[np.ndarray]:
    found = [
        form.write(number, _box(corner, window), cells.finite(*view_of(chunk, corner, window)))
        for number, window in enumerate(parts, first)
    ]
    return [np.sum(side, axis=0) for side in zip(*found, strict=True)]
