"""The part of the imputed array that one picture can show."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from ...._execution.engine import Engine
from ...fitted import Fitted
from ...lazy import lazy_arrays

if TYPE_CHECKING:
    from ...result import Result

_MOST_LINES = 600
# Lone entries need several pixels each to be seen.
_MOST_SPARSE_LINES = 150
_SPARSE = 0.2


class View(NamedTuple):
    imputed: xr.DataArray  # in memory, with two dims
    observed: np.ndarray  # bool, of that shape
    steps: dict[Hashable, Any]  # the label at which each other dim is held
    sizes: Mapping[Hashable, int]  # of the whole array
    is_map: bool


def look(result: Result, fitted: Fitted, at: Mapping[Hashable, Any] | None) -> View:
    imputed = result.impute()
    observed = ~np.isnan(lazy_arrays.observed(fitted, result._data, result._scratch))
    chosen = _positions(imputed, {} if at is None else at)
    shown, is_map = _shown_dims(fitted, chosen), imputed.ndim > 2
    is_sparse = fitted.survey.n_entries < _SPARSE * math.prod(fitted.shape)
    steps = {dim: imputed.get_index(dim)[chosen[dim][0]] for dim in chosen if dim not in shown}
    for dim, places in chosen.items():
        if dim not in shown:
            chosen[dim] = places[:1]
        elif is_map:
            chosen[dim] = places[:: math.ceil(len(places) / _MOST_LINES)]
        else:
            chosen[dim] = places[: _MOST_SPARSE_LINES if is_sparse else _MOST_LINES]
    both = xr.Dataset({0: imputed.variable, 1: (imputed.dims, observed)})
    both = both.isel({dim: _indexer(places) for dim, places in chosen.items()})
    both = both.squeeze(list(steps)).transpose(*shown).compute(scheduler=Engine.of(None).scheduler)
    labels = {dim: (dim, imputed.get_index(dim)[chosen[dim]]) for dim in shown}
    part = xr.DataArray(both[0].values, labels, shown, imputed.name, imputed.attrs)
    return View(part, both[1].values, steps, imputed.sizes, is_map)


def _positions(array: xr.DataArray, at: Mapping[Hashable, Any]) -> dict[Hashable, np.ndarray]:
    """For each dim, the places of the labels that were asked for, or else all."""
    if not isinstance(at, Mapping):
        raise TypeError(f"at must be a dict of labels by dim, among {array.dims}, got {at!r}.")
    chosen = {dim: np.arange(size) for dim, size in array.sizes.items()}
    for dim, labels in at.items():
        if dim not in chosen:
            raise ValueError(f"at names {dim!r}, which is not among the dims {array.dims}.")
        index = array.get_index(dim)
        try:
            places = xr.DataArray(chosen[dim], {dim: index}, [dim]).sel({dim: labels}).values
        except (KeyError, TypeError, ValueError):
            places = np.empty(0, int)
        if not places.size:
            raise ValueError(
                f"at asks for {labels!r} along {dim!r}, which has no such labels. Give some of its "
                f"own, which run from {index[0]} to {index[-1]}."
            )
        chosen[dim] = places.reshape(-1)
    return chosen


def _shown_dims(fitted: Fitted, chosen: dict[Hashable, np.ndarray]) -> list[Hashable]:
    """The last two dims of the axis that is a grid, unless one is down to a single label."""
    rows, cols = (axis.dims for axis in fitted.axes)
    dims = [*cols, *rows] if len(rows) > len(cols) else [*rows, *cols]
    last = sorted(dims, key=lambda dim: len(chosen[dim]) > 1)[-2:]
    return [dim for dim in dims if dim in last]


def _indexer(places: np.ndarray) -> slice | np.ndarray:
    """A slice where one will do, as Dask then needs no shuffle."""
    strides = np.unique(np.diff(places)) if len(places) > 1 else [1]
    is_even = len(strides) == 1 and strides[0] > 0
    return slice(places[0], places[-1] + 1, strides[0]) if is_even else places
