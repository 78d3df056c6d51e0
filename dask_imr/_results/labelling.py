"""Putting the source's dims, coords and attributes back on plain arrays."""

import copy
from collections.abc import Collection, Hashable
from typing import Any

import xarray as xr

from .fitted import Fitted


def dim_sizes(fitted: Fitted) -> dict[str, int]:
    """The length of each dim, in the source's order."""
    sizes = {d: n for axis in fitted.axes for d, n in zip(axis.dims, axis.shape, strict=True)}
    return {dim: sizes[dim] for dim in fitted.frame.dims}


def coordinates(fitted: Fitted) -> xr.Coordinates:
    """Copies, so that the model is safe from whatever is done to them."""
    frame, sizes = fitted.frame, dim_sizes(fitted)
    coords: dict[str, Any] = {}
    for axis in fitted.axes:
        for dim, index in zip(axis.dims, axis.indexes, strict=True):
            # A dim of an xarray source that had no coordinate gets none.
            if not frame.gridded or dim in frame.index_attrs:
                attrs = copy.deepcopy(frame.index_attrs.get(dim, {}))
                coords[dim] = (dim, index.copy(deep=True), attrs)
    for name, coord in frame.coords.items():
        added = {dim: (0, sizes[str(dim)] - size) for dim, size in coord.sizes.items()}
        # Lines that only side information brought have no value of the source's coordinates.
        grown = any(after for _, after in added.values())
        coords[name] = coord.pad(added, keep_attrs=True) if grown else coord.copy(deep=True)
    return xr.Coordinates(coords)


def labelled(fitted: Fitted, data: Any) -> xr.DataArray:
    """An array of the source's shape, labelled as the source was."""
    frame = fitted.frame
    array = xr.DataArray(data, coordinates(fitted), frame.dims, attrs=copy.deepcopy(frame.attrs))
    array.name = frame.name  # xarray would take the name of a Dask array in place of None
    return array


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
