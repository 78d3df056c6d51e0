"""Arrays, in which the place of a value says which cell it belongs to."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
import scipy.sparse
from dask.delayed import Delayed

from ..._execution.engine import Engine
from ..._execution.graph import Call
from ..._labels.geometry import Geometry
from ..cell_values import BadCellError, as_numbers, naming_cells, not_finite, require_entries
from ..source import Axes, Census, Entries
from ..stream.job import Job
from .ids import Tally

_WHAT = "The array"

Window = tuple[slice, ...] | None
"""A part of a chunk, or all of it. It is a view, where rechunking would hold a second copy."""


@dataclass(frozen=True)
class ChunkReader:
    """Finds the entries in the chunks of an array. It is small, and travels in tasks."""

    geometry: Geometry
    dtype: np.dtype

    def entries(self, chunk: Any, corner: tuple[int, ...]) -> Entries:
        """The observed cells of a dense or sparse chunk that starts at `corner`."""
        if is_sparse(chunk):
            entries = self._stored(chunk, corner)
        else:
            rows, cols, values = self._as_matrix(chunk, corner)
            observed = ~np.isnan(values)
            row = np.repeat(rows, np.count_nonzero(observed, axis=1))
            entries = Entries(row, np.broadcast_to(cols, values.shape)[observed], values[observed])
        if (infinite := np.isinf(entries.value)).any():
            at = infinite.argmax()
            raise BadCellError(not_finite(self.dtype), int(entries.row[at]), int(entries.col[at]))
        return entries

    def count(self, chunk: Any, corner: tuple[int, ...]) -> "_Counts":
        if not is_sparse(chunk):
            rows, cols, values = self._as_matrix(chunk, corner)
            if not np.isinf(values).any():  # otherwise `entries` names the cell
                observed = ~np.isnan(values)
                by_row, by_col = observed.sum(axis=1), observed.sum(axis=0)
                tallies = Tally.of_lines(rows, by_row), Tally.of_lines(cols, by_col)
                return _Counts(tallies, (int(by_row.sum()),))
        entries = self.entries(chunk, corner)
        first, second = (Tally.of_integers(lines) for lines in entries[:2])
        return _Counts((first, second), (len(entries.value),))

    def finite(self, chunk: Any, corner: tuple[int, ...]) -> np.ndarray:
        """A dense chunk as rows by columns, once it is sure that no value is infinite."""
        values = self.geometry.unfold(as_numbers(chunk, self.dtype, _WHAT))
        if np.isinf(values).any():
            self.entries(chunk, corner)  # which names the cell
        return values

    def _as_matrix(self, chunk: Any, corner: tuple[int, ...]) -> tuple[np.ndarray, ...]:
        spans = tuple(slice(at, at + n) for at, n in zip(corner, chunk.shape, strict=True))
        rows, cols = (self.geometry.lines(side, spans).astype(np.int32) for side in (0, 1))
        return rows, cols, self.geometry.unfold(as_numbers(chunk, self.dtype, _WHAT))

    def _stored(self, chunk: Any, corner: tuple[int, ...]) -> Entries:
        stored = chunk.tocoo() if scipy.sparse.issparse(chunk) else chunk.asformat("coo")
        for steps, length in zip(stored.coords, chunk.shape, strict=True):
            if len(steps) and not 0 <= steps.min() <= steps.max() < length:
                raise ValueError(f"The sparse array has an index outside its shape {chunk.shape}.")
        value = as_numbers(stored.data, self.dtype, _WHAT)
        observed = ~np.isnan(value)
        keep = slice(None) if observed.all() else observed
        places = [
            steps.astype(np.int32, copy=False) + at
            for steps, at in zip(stored.coords, corner, strict=True)
        ]
        row, col = (self.geometry.lines_at(side, places)[keep] for side in (0, 1))
        return Entries(row, col, value[keep])


@dataclass(frozen=True)
class _Counts:
    tallies: tuple[Tally, Tally]
    sizes: tuple[int, ...]  # entries in each window

    def merge(self, other: "_Counts") -> "_Counts":
        rows, cols = (self.tallies[side].merge(other.tallies[side], _WHAT) for side in (0, 1))
        return _Counts((rows, cols), self.sizes + other.sizes)


@dataclass(frozen=True)
class GridReader:
    """A NumPy, sparse or Dask array whose axes are known before it is read."""

    data: Any
    cells: ChunkReader
    axes: Axes
    on_client: bool = False  # a lazy array that the client is known to be able to read

    @classmethod
    def of(cls, matrix: Any, axes: Axes, dtype: np.dtype) -> "GridReader":
        """For an array whose two dims are the rows and the columns."""
        return cls(matrix, ChunkReader(Geometry(matrix.shape, ((0,), (1,))), dtype), axes)

    def load(self, engine: Engine) -> tuple[Axes, Entries]:
        with naming_cells(self.axes):
            if not isinstance(self.data, da.Array):
                return self.axes, self.cells.entries(self.data, (0,) * len(self.data.shape))
            pieces = [dask.delayed(self.cells.entries)(*chunk) for chunk in _chunks(self.data)]
            scheduler = engine.compute_locally if self.on_client else engine.scheduler
            return self.axes, Entries.join(dask.compute(*pieces, scheduler=scheduler))

    def survey(self, job: Job) -> Census:
        leaves, pieces = [], []
        for *chunk, windows in windowed_chunks(self.data, job.task_entries):
            leaves.append(job.task(_count_chunk, self.cells, *chunk, windows))
            pieces += [Call(_window_entries, self.cells, *chunk, part) for part in windows]
        with naming_cells(self.axes):
            found = job.reduce(leaves, _Counts.merge)
        require_entries(sum(found.sizes))
        rows, cols = (
            np.bincount(tally.ids, tally.counts, len(axis)).astype(np.int64)
            for tally, axis in zip(found.tallies, self.axes, strict=True)
        )
        pieces = list(itertools.compress(pieces, found.sizes))
        sizes = [size for size in found.sizes if size]
        return Census(self.axes, (rows, cols), self.cells.dtype, pieces, sizes)


def is_sparse(array: Any) -> bool:
    """Whether it is from scipy.sparse, or from pydata's sparse, which is slow to import."""
    return scipy.sparse.issparse(array) or type(array).__module__.split(".")[0] == "sparse"


def windowed_chunks(array: da.Array, cells: int) -> list[tuple]:
    """Each chunk, its corner, and its windows of about so many cells."""
    sparse, shapes = is_sparse(array._meta), itertools.product(*array.chunks)
    return [
        (*chunk, [None] if sparse else _windows(shape, cells))
        for chunk, shape in zip(_chunks(array), shapes, strict=True)
    ]


def _chunks(array: da.Array) -> list[tuple[Delayed, tuple[int, ...]]]:
    """Each chunk with its corner."""
    starts = (itertools.accumulate(lengths[:-1], initial=0) for lengths in array.chunks)
    return list(zip(array.to_delayed().flat, itertools.product(*starts), strict=True))


def _windows(shape: tuple[int, ...], cells: int) -> list[Window]:
    """Cut a dense chunk along its first dims into windows of about so many cells."""
    excess, cuts = math.prod(shape) / cells, []
    for length in shape:
        step = math.ceil(length / max(1, round(excess))) or 1
        excess *= step / max(length, 1)
        cuts.append([slice(at, min(at + step, length)) for at in range(0, max(length, 1), step)])
    return list(itertools.product(*cuts))


def view_of(chunk: Any, corner: tuple[int, ...], window: Window) -> tuple[Any, tuple[int, ...]]:
    if window is None:
        return chunk, corner
    return chunk[window], tuple(at + cut.start for at, cut in zip(corner, window, strict=True))


def _count_chunk(
    cells: ChunkReader, chunk: Any, corner: tuple[int, ...], windows: list[Window]
) -> _Counts:
    counts = (cells.count(*view_of(chunk, corner, window)) for window in windows)
    return functools.reduce(_Counts.merge, counts)


def _window_entries(
    cells: ChunkReader, chunk: Any, corner: tuple[int, ...], window: Window
) -> Entries:
    return cells.entries(*view_of(chunk, corner, window))
