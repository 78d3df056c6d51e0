"""What a model with a field says of every cell, as Dask arrays that are solved tile by tile."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks

from ..._execution.blas import single_threaded_blas
from ..._execution.engine import Engine
from ..._execution.shared_folders import Lease
from ..._field.cube import box_cells
from ..._field.field_model import FieldModel, Tile
from ..._field.tiling import added_up, fading, spread_out, tile_windows
from ..._field.tracks import Window
from ..._labels.geometry import Geometry, Spans
from ..._model.units import Units
from ..fitted import Fitted
from ..theta import Bounds, Theta, clipped
from ..training_data import TrainingData
from .lazy_arrays import observed
from .masking import masked_lines
from .scratch import Scratch
from .tiles import tiled

KEPT_CELLS = 2**23
"""Up to this size, predictions by label solve all tiles once and keep the result."""

_DRAWS_A_TASK = 4


@dataclass(frozen=True)
class _Tiles:
    """What all tiles of one array share."""

    method: Callable[[Tile, slice], np.ndarray]
    model: FieldModel
    sides: tuple[Any, ...]
    units: Units
    windows: list[dict[int, tuple[Window, np.ndarray]]]  # by ordered dim, by where a chunk starts
    dtype: np.dtype
    lease: Lease | None


@dataclass(frozen=True)
class FieldArrays:
    """Arrays have the dims of the source, and get their labels later."""

    fitted: Fitted
    model: FieldModel
    data: TrainingData
    scratch: Scratch

    def mean(self, bounds: Bounds = None, dtype: Any = np.float64) -> da.Array:
        """At an observed cell, it is what all the other cells predict."""
        values = self._solved(_mean, (1,), dtype)[0]
        return values if bounds is None else values.clip(*bounds)

    def filled(self, bounds: Bounds, fill_empty: bool) -> da.Array:
        return self._in_gaps(self._solved(_mean, (1,))[0], fill_empty, bounds)

    def std(self, fill_empty: bool) -> da.Array:
        return self._in_gaps(self._solved(_std, (1,))[0], fill_empty, shown=0.0)

    def draws(self, n: int, bounds: Bounds, fill_empty: bool, seed: int) -> da.Array:
        [counts] = normalize_chunks(_DRAWS_A_TASK, (n,))
        drawn = self._solved(partial(_draws, seed=seed), counts)
        return self._in_gaps(drawn, fill_empty, bounds, back=True)

    def residuals(self) -> da.Array:
        mean = self.mean()
        return self._observed().rechunk(mean.chunks, method="tasks") - mean

    def predictions(self) -> "AtCells":
        return AtCells(
            self._kept("mean", self.mean), self._geometry, Theta.of(self.fitted).expected
        )

    def interval(self, level: float) -> "_Ends":
        moments = self._kept("moments", lambda: self._solved(_moments, (2,), np.float64))
        at = AtCells(moments, self._geometry, _refuse_unknown)
        return _Ends(at, self.model.widths.reach(level), self.fitted.units)

    @property
    def _geometry(self) -> Geometry:
        return self.model.lattice.geometry

    def _observed(self) -> da.Array:
        return observed(self.fitted, self.data, self.scratch)

    def _kept(self, name: str, make: Callable[[], da.Array]) -> Any:
        if math.prod(self._geometry.shape) > KEPT_CELLS:
            return make()
        return self.scratch.remember(
            name, lambda: make().compute(scheduler=Engine.of(None).scheduler)
        )

    def _solved(self, method: Any, counts: tuple[int, ...], dtype: Any = None) -> da.Array:
        """Each tile is solved with a margin, in which it then fades into its neighbours."""
        lattice, array = self.model.lattice, self._observed()
        along = list(
            zip(
                lattice.ordered, lattice.tracks, tile_windows(lattice, self.model.tile), strict=True
            )
        )
        lookups = []
        for dim, track, windows in along:
            array = spread_out(array, dim, track, windows)
            starts = np.cumsum([0, *array.chunks[dim][:-1]]).tolist()
            lookups.append(
                dict(zip(starts, zip(windows, fading(track, windows), strict=True), strict=True))
            )
        array = array.rechunk(dict.fromkeys(lattice.free, -1), method="tasks")
        sides = tuple(self.scratch.vectors(self.fitted.vectors(side), side) for side in (0, 1))
        dtype = np.dtype(dtype or array.dtype)
        shared = _Tiles(
            method, self.model, sides, self.fitted.units, lookups, dtype, self.scratch.lease
        )
        meta = np.empty((0,) * (array.ndim + 1), dtype)
        array = tiled("field", _solve, shared, (counts, *array.chunks), meta, array)
        for dim, track, windows in along[::-1]:
            array = added_up(array, dim + 1, track, windows)
        return array

    def _in_gaps(
        self,
        values: da.Array,
        fill_empty: bool,
        bounds: Bounds = None,
        *,
        shown: float | None = None,
        back: bool = False,
    ) -> da.Array:
        given = self._observed().rechunk(
            values.chunks[-len(self._geometry.shape) :], method="tasks"
        )
        masks = [masked_lines(self.fitted, side) & (not fill_empty) for side in (0, 1)]
        units = self.fitted.units if back else Units()
        shared = self._geometry, masks, bounds, shown, units
        return tiled("impute", _merge, shared, values.chunks, values._meta, values, given)


@dataclass(frozen=True)
class AtCells:
    """The last dims of an array, looked up by the positions of rows and columns."""

    array: np.ndarray | da.Array
    geometry: Geometry
    unknown: Callable[[np.ndarray, np.ndarray], np.ndarray]  # for pairs with a position of -1

    def __call__(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        known, shape = (rows >= 0) & (cols >= 0), self.geometry.shape
        layers = self.array.shape[: -len(shape)]
        values = np.empty((*layers, len(rows)))
        if not known.all():
            values[..., ~known] = self.unknown(rows[~known], cols[~known])
        places = tuple(self.geometry.places(rows[known], cols[known], shape))
        if isinstance(self.array, np.ndarray):
            values[..., known] = self.array[(..., *places)]
        elif known.any():  # only the tiles that hold these cells are solved
            found = self.array.vindex[(*[slice(None)] * len(layers), *places)]
            values[..., known] = found.compute(scheduler=Engine.of(None).scheduler).T
        return values


@dataclass(frozen=True)
class _Ends:
    moments: AtCells
    reach: float
    units: Units

    def __call__(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        centre, deviation = self.moments(rows, cols)
        ends = centre[:, None] + np.outer(deviation, [-self.reach, self.reach])
        return self.units.transform.back(ends, cols[:, None])


def _refuse_unknown(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    raise ValueError(
        "A field has intervals only for the cells of its data. To forecast, or to reach a new "
        "station, add its labels to the data with NaN as their values, and fit again."
    )


def _solve(shared: _Tiles, spans: Spans, values: np.ndarray) -> np.ndarray:
    ordered = shared.model.lattice.ordered
    found = [
        lookup[spans[1 + dim].start] for lookup, dim in zip(shared.windows, ordered, strict=True)
    ]
    tile = Tile(shared.model, shared.sides, shared.units, tuple(w for w, _ in found), values)
    with single_threaded_blas():
        solved = shared.method(tile, spans[0])
    for dim, (_, weights) in zip(ordered, found, strict=True):
        solved = solved * weights.reshape(-1, *[1] * (values.ndim - 1 - dim))
    return solved.astype(shared.dtype, order="C")


def _mean(tile: Tile, _: slice) -> np.ndarray:
    return tile.mean()


def _std(tile: Tile, _: slice) -> np.ndarray:
    return tile.std()


def _moments(tile: Tile, _: slice) -> np.ndarray:
    return tile.moments()


def _draws(tile: Tile, numbers: slice, seed: int) -> np.ndarray:
    return tile.draws(seed, range(numbers.start, numbers.stop))


def _merge(
    shared: tuple[Any, ...], spans: Spans, values: np.ndarray, given: np.ndarray
) -> np.ndarray:
    geometry, masks, bounds, shown, units = shared
    box = tuple(np.arange(span.start, span.stop) for span in spans[-given.ndim :])
    rows, cols = box_cells(geometry, box)
    values = np.where(masks[0][rows] | masks[1][cols], np.nan, units.transform.back(values, cols))
    merged = np.where(np.isnan(given), clipped(values, bounds), given if shown is None else shown)
    return merged.astype(given.dtype, copy=False)
