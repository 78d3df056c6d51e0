"""Which dims are time and which are space, by their names, labels and attributes."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from .._store.matrix import Axis, Frame

_TIME_NAMES = {"t", "date", "datetime", "year", "month", "week", "day", "hour", "step"}
_EAST_NAMES = {"lon", "long", "longitude", "nav_lon"}
_NORTH_NAMES = {"lat", "latitude", "nav_lat"}
_PLANE_NAMES = {"x", "y", "rlon", "rlat", "xc", "yc", "easting", "northing"}


def is_time(name: str, labels: pd.Index, attrs: Mapping[str, Any]) -> bool:
    return (
        "time" in name.lower()
        or name.lower() in _TIME_NAMES
        or isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
        or (len(labels) > 0 and hasattr(labels[0], "calendar"))
        or str(attrs.get("axis")) == "T"
        or " since " in str(attrs.get("units"))
    )


def time_dim(axes: Sequence[Axis], frame: Frame) -> str | None:
    """The longest dim that is time."""
    lengths = {
        dim: len(labels)
        for axis in axes
        for dim, labels in zip(axis.dims, axis.indexes, strict=True)
        if is_time(dim, labels, frame.index_attrs.get(dim, {}))
    }
    return max(lengths, key=lengths.__getitem__, default=None)


def time_of(array: xr.DataArray) -> Hashable | None:
    """As `time_dim`, for an array."""
    dims = (d for d in array.dims if is_time(str(d), array.get_index(d), array[d].attrs))
    return max(dims, key=array.sizes.__getitem__, default=None)


def labelling(axes: Sequence[Axis], frame: Frame, dim: str) -> tuple[str, pd.Index, dict[str, Any]]:
    """A dim's name, labels and attributes."""
    [labels] = (axis.indexes[axis.dims.index(dim)] for axis in axes if dim in axis.dims)
    return dim, labels, frame.index_attrs.get(dim, {})


def is_longitude(name: str, attrs: Mapping[str, Any]) -> bool:
    return _is_angle(name, attrs, _EAST_NAMES, "longitude", "east")


def is_latitude(name: str, attrs: Mapping[str, Any]) -> bool:
    return _is_angle(name, attrs, _NORTH_NAMES, "latitude", "north")


def is_horizontal(name: str, attrs: Mapping[str, Any]) -> bool:
    """Whether a dim or a coordinate places things on a map."""
    return (
        is_longitude(name, attrs)
        or is_latitude(name, attrs)
        or name.lower() in _PLANE_NAMES
        or str(attrs.get("axis")) in ("X", "Y")
        or str(attrs.get("standard_name")).startswith("projection_")
    )


def _is_angle(name: str, attrs: Mapping[str, Any], names: set[str], full: str, way: str) -> bool:
    units = str(attrs.get("units")).lower().replace("degrees", "degree").replace("_", "")
    by_attrs = str(attrs.get("standard_name")) == full or units in (
        f"degree{way}",
        f"degree{way[0]}",
    )
    return name.lower() in names or by_attrs
