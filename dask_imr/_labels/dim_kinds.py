"""Which dims are time and which are space, by their names, labels and attributes."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._store.matrix import Axis, Frame

_TIME_NAMES = {"t", "date", "datetime", "year", "month", "week", "day", "hour", "step"}
_EAST_NAMES = {"lon", "long", "longitude", "nav_lon"}
_NORTH_NAMES = {"lat", "latitude", "nav_lat"}
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400}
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


def times_of(array: xr.DataArray) -> tuple[Hashable, ...]:
    """The dims of an array that are time, such as a start and a lead."""
    return tuple(d for d in array.dims if is_time(str(d), array.get_index(d), array[d].attrs))


def time_of(array: xr.DataArray) -> Hashable | None:
    """As `time_dim`, for an array."""
    return max(times_of(array), key=array.sizes.__getitem__, default=None)


def usual_rows(array: xr.DataArray) -> tuple[Hashable, ...]:
    """The dims that make the rows if nothing says otherwise: those of time, or else the first."""
    return times_of(array)[: max(array.ndim - 1, 1)] or array.dims[:1]


def labelling(axes: Sequence[Axis], frame: Frame, dim: str) -> tuple[str, pd.Index, dict[str, Any]]:
    """A dim's name, labels and attributes."""
    [labels] = (axis.indexes[axis.dims.index(dim)] for axis in axes if dim in axis.dims)
    return dim, labels, frame.index_attrs.get(dim, {})


def label_numbers(
    labels: pd.Index, attrs: Mapping[str, Any]
) -> tuple[np.ndarray | None, int | None]:
    """The labels as numbers, if they have distances, and the seconds in one unit, if known."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        return np.asarray((labels - labels[0]) / pd.Timedelta(1, "s"), float), 1
    if hasattr(labels[0], "toordinal"):  # dates, or those of a model's calendar
        return np.array([(label - labels[0]).total_seconds() for label in labels]), 1
    if labels.dtype.kind not in "iuf":
        return None, None
    unit = str(attrs.get("units")).partition(" ")[0].lower().removesuffix("s")
    return labels.to_numpy(float), _SECONDS.get(unit)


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
