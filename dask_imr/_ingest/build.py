"""Building the matrix of an open source."""

import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._execution.engine import Engine
from .._kernels.sorting import transpose
from .._store.entries import write_block
from .._store.location import Location
from .._store.matrix import Block, Blocks, Matrix
from . import sizes
from .cell_values import naming_cells, require_entries
from .ordering import sort_rows
from .source import Source

ShapeCheck = Callable[[tuple[int, int]], Any]


def any_shape(shape: tuple[int, int]) -> None:
    """The check of a caller that can use a matrix of any shape."""


def build_matrix(
    source: Source,
    engine: Engine,
    folder: Location | None,
    progress: bool | None,
    check_shape: ShapeCheck = any_shape,
    *,
    temporary: bool = False,
) -> Matrix:
    """The matrix, with its blocks written into a draft's folder, or in memory if there is none.

    `check_shape` may refuse it as soon as its shape is known: for a grid before anything is read,
    and for a streamed table after the first of three passes. A `temporary` folder need not be in
    the format of a store.
    """
    if (axes := getattr(source.reader, "axes", None)) is not None:
        check_shape((len(axes[0]), len(axes[1])))
    for_workers = engine.client is not None and source.unread > sizes.CLUSTER_ENTRIES
    if folder is not None and (source.streamed or for_workers):
        from .stream.streaming import stream_matrix  # dask.dataframe is slow to import

        return stream_matrix(source, engine, folder, progress, check_shape, temporary)
    if source.streamed:
        raise ValueError("The source is too large to build in memory: ingest it into a store.")
    matrix = _in_memory(source, engine)
    if folder is None:
        return matrix
    rows, cols = (_written(blocks, side, folder) for side, blocks in enumerate(matrix.blocks))
    return replace(matrix, blocks=(rows, cols))


def _in_memory(source: Source, engine: Engine) -> Matrix:
    axes, entries = source.reader.load(engine)
    require_entries(len(entries.value))
    with naming_cells(axes):
        by_row = sort_rows(entries, (len(axes[0]), len(axes[1])), source.recipe.duplicates)
    del entries
    by_col = Block(*transpose(by_row, len(axes[1])))
    count = sizes.block_count(len(by_row.value), source.recipe.block_size, engine)
    return Matrix(
        axes, (_cut(by_row, count), _cut(by_col, count)), by_row.value.dtype, source.frame
    )


def _cut(whole: Block, count: int) -> Blocks:
    edges = sizes.block_edges(np.diff(whole.indptr), count)
    blocks = [whole.lines(*span) for span in itertools.pairwise(edges)]
    return Blocks(edges, tuple(len(block.value) for block in blocks), tuple(blocks))


def _written(blocks: Blocks, side: int, folder: Location) -> Blocks:
    """The client writes what it holds: sending it to a worker would cost more."""
    held = [source.read() for source in blocks.sources]
    # Unlike Dask's threads, the pool waits for its writers on an error, so the draft can go.
    with ThreadPoolExecutor(4) as pool:
        stored = tuple(pool.map(partial(write_block, folder, side), range(len(held)), held))
    return replace(blocks, sources=stored)
