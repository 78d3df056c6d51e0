"""Times: dates where xarray can decode them, and the file's own numbers where it cannot."""

import contextlib
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from .gaps import decode_cf
from .references import BOUNDS, named_by

ZONE = "display_time_zone"
"""Neither NetCDF nor Zarr has time zones. We write UTC, and keep the zone in this attribute."""

_MONTHS = re.compile(r"\s*(month|year)s? since\s+(\d+)-(\d+)(.*)", re.IGNORECASE)


def decode_stored(raw: xr.Dataset) -> xr.Dataset:
    """Do as `xarray.open_dataset` does, but fail on no time, and take no units for a duration."""
    times = dict.fromkeys(raw.variables, True)
    for name, variable in raw.variables.items():
        if "since" in str(variable.attrs.get("units")) and not _is_decodable(variable):
            bounds = [named for key in BOUNDS for named in named_by(variable, key)]
            times |= dict.fromkeys([name, *bounds], False)
    durations = {
        name: str(variable.attrs.get("dtype")).startswith("timedelta64")
        for name, variable in raw.variables.items()
    }
    dataset = decode_cf(raw, decode_times=times, decode_timedelta=durations)
    for dim, index in dataset.indexes.items():
        if isinstance(index, pd.DatetimeIndex) and ZONE in (attrs := dict(dataset[dim].attrs)):
            with contextlib.suppress(KeyError, ValueError):  # a zone that is not known here
                zoned = index.tz_localize("UTC").tz_convert(attrs.pop(ZONE))
                dataset = dataset.assign_coords({dim: (dim, zoned, attrs)})
    return dataset


def zoned_labels(dim: Hashable, times: pd.DatetimeIndex) -> xr.Coordinates:
    """An index with a zone, over values in UTC: xarray cannot write values that have a zone."""
    index = PandasIndex(times, dim, coord_dtype=np.dtype(f"M8[{times.unit}]"))
    coords = xr.Coordinates.from_xindex(index)
    coords.variables[dim].encoding["calendar"] = "proleptic_gregorian"  # it cannot infer this
    return coords


def _is_decodable(variable: xr.Variable) -> bool:
    try:
        decode_cf(xr.Dataset({"times": variable.to_base_variable()}), decode_timedelta=False)
    except (ValueError, OverflowError, TypeError):
        return False
    return True


def months_between(units: object, origin: object) -> float | None:
    """What to add to a count of "months since" or "years since" to count from another origin."""
    ours, theirs = _MONTHS.fullmatch(str(units)), _MONTHS.fullmatch(str(origin))
    if not ours or not theirs or ours.group(1, 4) != theirs.group(1, 4):
        return None
    months = 12 * (int(ours[2]) - int(theirs[2])) + int(ours[3]) - int(theirs[3])
    return months if ours[1].lower() == "month" else months / 12
