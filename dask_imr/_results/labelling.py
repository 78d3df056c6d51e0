"""Putting the source's dims, coords and attributes back on plain arrays."""

import copy
from collections.abc import Collection, Hashable
from typing import Any

import pandas as pd
import xarray as xr

from .._io.cf.description import tidied
from .._io.cf.references import GLOBAL_ATTRS, carry_bounds, settle
from .._io.cf.times import zoned_labels
from .._labels.geometry import Geometry
from .fitted import Fitted


def coordinates(fitted: Fitted) -> xr.Coordinates:
    """Copies, so that the model is safe from whatever is done to them."""
    frame = fitted.frame
    sizes = dict(zip(frame.dims, Geometry.of(fitted.axes, frame.dims).shape, strict=True))
    coords = xr.Dataset()
    for axis in fitted.axes:
        for dim, index in zip(axis.dims, axis.indexes, strict=True):
            # A dim of an xarray source that had no coordinate gets none.
            if not frame.gridded or dim in frame.index_attrs:
                coords = coords.assign_coords(_labels(dim, index.copy(deep=True)))
    for name, labels in coords.variables.items():
        labels.attrs = copy.deepcopy(frame.index_attrs.get(str(name), {}))
    for name, coord in frame.coords.items():
        added = {dim: (0, sizes[str(dim)] - size) for dim, size in coord.sizes.items()}
        # Lines that only side information brought have no value of the source's coordinates.
        grown = any(after for _, after in added.values())
        coords.coords[name] = coord.pad(added, keep_attrs=True) if grown else coord.copy(deep=True)
    for coord in coords.variables.values():
        carry_bounds(coord, frame.bounds)
        settle(coord, coords.variables)
    return coords.coords


def _labels(dim: str, index: pd.Index) -> xr.Coordinates:
    if isinstance(index, pd.MultiIndex):
        return xr.Coordinates.from_pandas_multiindex(index, dim)
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        return zoned_labels(dim, index)
    return xr.Coordinates({dim: (dim, index)})


def labelled(fitted: Fitted, data: Any) -> xr.DataArray:
    """An array of the source's shape, labelled as the source was."""
    frame = fitted.frame
    array = xr.DataArray(data, coordinates(fitted), frame.dims, attrs=copy.deepcopy(frame.attrs))
    array.name = frame.name  # xarray would take the name of a Dask array in place of None
    array.encoding[GLOBAL_ATTRS] = copy.deepcopy(frame.global_attrs)
    return tidied(array)


def labelled_draws(fitted: Fitted, data: Any) -> xr.DataArray:
    """Arrays of the source's shape along a first dim "draw", to which a user's name gives way."""
    one = labelled(fitted, data[0])
    one = one.rename(make_way([*dict.fromkeys([*one.dims, *one.coords])], ["draw"]))
    draws = one.expand_dims(draw=range(len(data))).copy(deep=False, data=data)
    draws.encoding = one.encoding
    return draws


def make_way(theirs: Collection[Hashable], ours: Collection[str]) -> dict[Hashable, str]:
    """New names, with underscores at their ends, for the user's that clash with ours."""
    taken, renamed = {*theirs, *ours}, {}
    for name in theirs:
        if name in ours:
            new = str(name)
            while new in taken:
                new += "_"
            taken.add(new)
            renamed[name] = new
    return renamed


def as_dataset(fitted: Fitted, variables: dict[str, tuple[Any, Any]], **own: Any) -> xr.Dataset:
    """Our variables as (dims, data), with the user's coordinates and our `own`."""
    coords = coordinates(fitted).to_dataset()
    renamed = make_way([*dict.fromkeys([*fitted.frame.dims, *coords.coords])], [*variables, *own])
    coords = coords.rename({old: new for old, new in renamed.items() if old in coords.coords})
    coords = coords.rename_dims({old: new for old, new in renamed.items() if old in coords.dims})
    placed = {
        name: ([str(d) if isinstance(d, Own) else renamed.get(d, d) for d in dims], data)
        for name, (dims, data) in variables.items()
    }
    return xr.Dataset(placed, coords.coords).assign_coords(own)


class Own(str):
    """The name of a dim that the model adds, which a dim of the user's may share."""

    __slots__ = ()
