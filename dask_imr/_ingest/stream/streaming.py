"""Building a store in three passes, none of which holds more than a few blocks.

The first counts the entries of each line, which settles the labels and the blocks. The second
shuffles the source into blocks of rows. The third shuffles those into blocks of columns, so that
the source is parsed and its repeats are resolved only once.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._execution.engine import Engine
from ..._execution.graph import Call
from ..._kernels.sorting import group, lines_of
from ..._store.arrays import require_visible
from ..._store.entries import StoredBlock, write_block
from ..._store.location import Location
from ..._store.matrix import Block, Blocks, Matrix
from .. import sizes
from ..cell_values import naming_cells
from ..ordering import sort_rows
from ..source import Census, Entries, Source
from ..sources.long_census import staging_folder, unseen_source
from .dense_copy import dense_copy
from .job import Job
from .shuffle import shuffling, unpack


def stream_matrix(
    source: Source,
    engine: Engine,
    folder: Location,
    progress: bool | None,
    check_shape: Callable[[tuple[int, int]], Any],
    temporary: bool,
) -> Matrix:
    job = Job(engine, folder, progress)
    try:
        _check_workers(job, source)
        if temporary and (matrix := dense_copy(job, source)):
            return matrix
        survey = source.reader.survey(job)
        check_shape((len(survey.axes[0]), len(survey.axes[1])))
        count = sizes.block_count(int(survey.counts[0].sum()), source.recipe.block_size, engine)
        with naming_cells(survey.axes):
            rows = _write_rows(job, survey, count, source.recipe.duplicates)
        staging_folder(folder).remove()
        cols = _write_cols(job, survey, count, rows)
    finally:
        job.release()
    return Matrix(survey.axes, (rows, cols), survey.dtype, source.frame)


def _check_workers(job: Job, source: Source) -> None:
    """Ask every worker at once, since a task would find out only after the first pass."""
    if job.engine.client is None:
        return
    answers = job.engine.client.run(_look, job.folder, source.location, on_error="return")
    # Any other failure is that of a worker that is leaving, which is no reason to stop.
    for answer in answers.values():
        if isinstance(answer, FileNotFoundError | PermissionError | ImportError):
            raise answer


def _write_rows(job: Job, survey: Census, count: int, duplicates: str) -> Blocks:
    edges = sizes.block_edges(survey.counts[0], count)
    pieces = _gathered(survey.pieces, survey.piece_sizes, job.task_entries)
    settings = survey.dtype, len(survey.axes[1]), duplicates
    return _write(job, "Writing rows", pieces, edges, _row_block, *settings)


def _write_cols(job: Job, survey: Census, count: int, rows: Blocks) -> Blocks:
    edges = sizes.block_edges(survey.counts[1], count)
    swapped = [Call(_swapped, *block) for block in zip(rows.sources, rows.edges, strict=False)]
    pieces = _gathered(swapped, list(rows.sizes), job.task_entries)
    return _write(job, "Writing columns", pieces, edges, _col_block, survey.dtype)


def _write(
    job: Job,
    title: str,
    pieces: list[list[Call]],
    edges: tuple[int, ...],
    write: Callable[..., StoredBlock],
    *settings: Any,
) -> Blocks:
    with shuffling(job, pieces, edges) as (payloads, steps):
        spans = itertools.starmap(range, itertools.pairwise(edges))
        tasks = [
            job.task(write, payload, job.folder, number, lines, *settings)
            for number, (payload, lines) in enumerate(zip(payloads, spans, strict=True))
        ]
        stored = tuple(job.run(title, tasks, steps))
    return Blocks(edges, tuple(block.value.shape[0] for block in stored), stored)


def _gathered(pieces: list[Call], lengths: list[int], limit: int) -> list[list[Call]]:
    """Runs of small pieces, since a shuffle pays for each pair of a piece and a block."""
    runs: list[list[Call]] = []
    total = 0
    for piece, length in zip(pieces, lengths, strict=True):
        if not runs or total + length > limit:
            runs.append([])
            total = 0
        runs[-1].append(piece)
        total += length
    return runs


def _row_block(
    payloads: np.ndarray,
    folder: Location,
    number: int,
    lines: range,
    dtype: np.dtype,
    n_cols: int,
    duplicates: str,
) -> StoredBlock:
    block = sort_rows(unpack(payloads, dtype), (len(lines), n_cols), duplicates, lines.start)
    return _store(folder, 0, number, block)


def _swapped(source: StoredBlock, first: int) -> Entries:
    block = source.read()
    return Entries(block.position, lines_of(block.indptr, first), block.value)


def _col_block(
    payloads: np.ndarray, folder: Location, number: int, lines: range, dtype: np.dtype
) -> StoredBlock:
    # The entries come in the order of their rows, which a stable sort by column keeps.
    col, row, value = unpack(payloads, dtype)
    return _store(folder, 1, number, Block(*group(col, len(lines), row, value)))


def _store(folder: Location, side: int, number: int, block: Block) -> StoredBlock:
    try:
        return write_block(folder, side, number, block)
    finally:
        # A running task cannot be cancelled, so it may have brought a discarded draft back.
        if not (folder / "zarr.json").exists():
            folder.remove()


def _look(folder: Location, source: Location | None) -> None:
    require_visible(folder)
    if source is not None and not source.exists():
        raise unseen_source(source)
