"""Dask arrays that follow from Theta: predictions, terms, the filled data, the residuals."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dask.array.core import normalize_chunks

from ..._execution.blas import single_threaded_blas
from ..._execution.shared_folders import Lease
from ..._ingest.cell_values import stored_dtype
from ..._labels.geometry import Geometry, Spans
from ..._model.line_vectors import TERMS, Vectors
from ..._model.units import PLAIN, Units
from ..._store.matrix import Blocks
from ..fitted import Fitted
from ..theta import Bounds, Theta, clipped, term_in_user_units, terms_in
from ..training_data import TrainingData
from .masking import masked_lines
from .scratch import Scratch, StoredVectors
from .source_grid import in_tiles
from .tiles import TILE_CELLS, tile_chunks, tiled
from .windows import window

_BATCH = 2**12  # columns whose table stays in the cache

Variation = Callable[[np.ndarray, np.ndarray, np.ndarray, int], np.ndarray]
"""Other values for a tile, from its rows, its columns, Theta and the number of a draw."""


@dataclass(frozen=True)
class _Model:
    """What all tiles of one array share."""

    geometry: Geometry
    sides: tuple[Vectors | StoredVectors, ...]
    averages: tuple[Vectors, Vectors]
    leases: tuple[Lease | None, ...]
    units: Units
    term: tuple[str, tuple[str, ...]] | None = None  # one alone, and all that are on
    bounds: Bounds = None
    masked: tuple[np.ndarray, ...] = ()  # by side, one bit a line
    dtype: Any = np.float64
    blocks: tuple[Blocks, Blocks] | None = None
    variation: Variation | None = None
    observed: float | None = None  # what an observed cell shows, if not its value

    @classmethod
    def of(cls, fitted: Fitted, scratch: Scratch, **options: Any) -> "_Model":
        theta = Theta.of(fitted)
        sides = tuple(scratch.vectors(theta.sides[side], side) for side in (0, 1))
        geometry = Geometry.of(fitted.axes, fitted.frame.dims)
        return cls(geometry, sides, theta.averages, (scratch.lease,), fitted.units, **options)

    def lines(self, spans: Spans) -> tuple[np.ndarray, np.ndarray]:
        return self.geometry.lines(0, spans), self.geometry.lines(1, spans)

    def matrix(self, spans: Spans) -> np.ndarray:
        """The predictions for a tile, as rows by columns."""
        lines = self.lines(spans)
        rows, cols = self.sides[0][lines[0]], self.sides[1][lines[1]]
        values = np.empty((len(rows), len(cols)), self.dtype)
        table = functools.cache(functools.partial(rows.table, 0))
        with single_threaded_blas():
            for start in range(0, len(cols), _BATCH):
                batch = slice(start, start + _BATCH)
                cells = lines[0][:, None], lines[1][batch]
                values[:, batch] = clipped(self._values(table, cols[batch], cells), self.bounds)
        return self.mask(values, lines)

    def _values(self, table: Any, cols: Vectors, cells: tuple[Any, Any]) -> np.ndarray:
        def total(terms: tuple[str, ...]) -> np.ndarray:
            return table(terms) @ cols.table(1, terms).T

        if self.term is None:
            return self.units.mean(total(TERMS), *cells)
        return term_in_user_units(*self.term, total, self.units, cells)

    def mask(self, values: np.ndarray, lines: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        for view, bits, own in zip((values, values.T), self.masked, lines, strict=False):
            view[(bits[own // 8] >> own % 8) & 1 == 1] = np.nan
        return values

    def entries(self, spans: Spans, chunk: np.ndarray | None) -> tuple[np.ndarray, ...]:
        """The row and column within the tile, and the value, of each observed cell."""
        rows, cols = self.lines(spans)
        if chunk is None:
            assert self.blocks is not None
            return window(self.blocks, range(rows[0], rows[-1] + 1), range(cols[0], cols[-1] + 1))
        values = self.geometry.unfold(np.ma.filled(chunk, np.nan))
        places = np.nonzero(~np.isnan(values))
        return *places, values[places]


def expected(fitted: Fitted, scratch: Scratch, bounds: Bounds) -> Any:
    return _terms("reconstruct", _Model.of(fitted, scratch, bounds=bounds))


def term(fitted: Fitted, scratch: Scratch, name: str) -> Any:
    return _terms(name, _Model.of(fitted, scratch, term=(name, terms_in(fitted))))


def filled(
    fitted: Fitted, data: TrainingData, scratch: Scratch, bounds: Bounds, fill_empty: bool
) -> Any:
    model = _Model.of(fitted, scratch, bounds=bounds, masked=_masks(fitted, fill_empty))
    return _with_data(_impute, model, fitted, data, scratch, np.empty)


def observed(fitted: Fitted, data: TrainingData, scratch: Scratch) -> Any:
    """The data on the model's axes, with NaN in its gaps."""
    geometry = Geometry.of(fitted.axes, fitted.frame.dims)
    model = _Model(geometry, (), Theta.of(fitted).averages, (), PLAIN)
    return _with_data(_observed, model, fitted, data, scratch, np.empty)


def vary(
    fitted: Fitted,
    data: TrainingData,
    scratch: Scratch,
    variation: Variation,
    fill_empty: bool,
    *,
    n: int | None = None,
    **options: Any,
) -> Any:
    """A Dask array like `impute` with other values in the gaps, or `n` of them along a new dim."""
    model = _Model.of(fitted, scratch, masked=_masks(fitted, fill_empty), variation=variation)
    return _with_data(_vary, replace(model, **options), fitted, data, scratch, np.empty, n)


def _masks(fitted: Fitted, fill_empty: bool) -> tuple[np.ndarray, ...]:
    sides = () if fill_empty else (0, 1)
    return tuple(np.packbits(masked_lines(fitted, side), bitorder="little") for side in sides)


def errors(fitted: Fitted, data: TrainingData, scratch: Scratch, meta: Any) -> Any:
    return _with_data(_residuals, _Model.of(fitted, scratch), fitted, data, scratch, meta)


def _terms(name: str, model: _Model) -> Any:
    meta = np.empty((0,) * len(model.geometry.shape))
    return tiled(name, _predict, model, tile_chunks(model.geometry), meta)


def _with_data(
    function: Callable[..., Any],
    model: _Model,
    fitted: Fitted,
    data: TrainingData,
    scratch: Scratch,
    meta: Callable[[tuple[int, ...], np.dtype], Any],
    n: int | None = None,
) -> Any:
    """Tiles that also get the observed cells: from a lazy grid's chunk, or else from blocks."""
    shape, grids = model.geometry.shape, []
    if (grid := data.grid()) is not None:
        dtype = np.result_type(stored_dtype(grid.dtype, None), fitted.dtype)
        grids.append(in_tiles(grid.transpose(*fitted.frame.dims).data, shape, dtype))
        chunks = grids[0].chunks
    else:
        matrix = scratch.matrix(data.matrix())
        dtype = np.result_type(matrix.dtype, fitted.dtype)
        model = replace(model, blocks=matrix.blocks, leases=(scratch.lease, data.lease))
        # A tile no taller than a block of rows reads about one of them.
        tallest = max(1, fitted.shape[0] // len(matrix.blocks[0].sources))
        chunks = tile_chunks(model.geometry, tallest)
    if n is not None:
        step = max(1, TILE_CELLS // math.prod(map(max, chunks)))
        chunks = (*normalize_chunks(step, (n,)), *chunks)
    name, empty = function.__name__.strip("_"), meta((0,) * len(chunks), dtype)
    return tiled(name, function, replace(model, dtype=dtype), chunks, empty, *grids)


def _predict(model: _Model, spans: Spans) -> np.ndarray:
    return model.geometry.fold(model.matrix(spans), spans)


def _impute(model: _Model, spans: Spans, chunk: np.ndarray | None = None) -> np.ndarray:
    values = model.matrix(spans)
    if chunk is not None:
        chunk = np.ma.filled(chunk, np.nan)
        return np.where(np.isnan(chunk), model.geometry.fold(values, spans), chunk)
    row, col, observed = model.entries(spans, None)
    values[row, col] = observed
    return model.geometry.fold(values, spans)


def _observed(model: _Model, spans: Spans, chunk: np.ndarray | None = None) -> np.ndarray:
    if chunk is not None:
        return np.ma.filled(chunk, np.nan)
    row, col, entries = model.entries(spans, None)
    values = np.full([len(lines) for lines in model.lines(spans)], np.nan, model.dtype)
    values[row, col] = entries
    return model.geometry.fold(values, spans)


def _vary(model: _Model, spans: Spans, chunk: np.ndarray | None = None) -> np.ndarray:
    assert model.variation is not None
    has_draws = len(spans) > len(model.geometry.shape)
    numbers, spans = (spans[0], spans[1:]) if has_draws else (slice(0, 1), spans)
    mean = replace(model, bounds=None, masked=(), dtype=np.float64, units=PLAIN).matrix(spans)
    (row, col, observed), lines, tiles = model.entries(spans, chunk), model.lines(spans), []
    for number in range(numbers.start, numbers.stop):
        values = model.mask(clipped(model.variation(*lines, mean, number), model.bounds), lines)
        values[row, col] = observed if model.observed is None else model.observed
        tiles.append(model.geometry.fold(values.astype(model.dtype, copy=False), spans))
    return np.stack(tiles) if has_draws else tiles[0]


def _residuals(model: _Model, spans: Spans, chunk: np.ndarray | None = None) -> Any:
    import sparse

    rows, cols = model.lines(spans)
    row, col, observed = model.entries(spans, chunk)
    theta = Theta((model.sides[0][rows], model.sides[1][cols]), model.averages)
    shape = tuple(span.stop - span.start for span in spans)
    errors = observed - model.units.mean(theta.at(row, col), rows[row], cols[col])
    places = model.geometry.places(row, col, shape)
    return sparse.COO(places, errors, shape, has_duplicates=False, fill_value=np.nan)
