"""Labels, coordinates and attributes as plain arrays and JSON, and back. Nothing is pickled."""

import datetime
import json
from typing import Any

import numpy as np
import pandas as pd


def encode_values(values: np.ndarray | pd.Index) -> dict[str, Any]:
    """An array of numbers, text or times as a flat array that Zarr v3 specifies."""
    if isinstance(values, pd.MultiIndex):
        levels = [encode_values(values.get_level_values(n)) for n in range(values.nlevels)]
        return {"type": "tuples", "levels": levels, "names": list(map(str, values.names))}
    if isinstance(values, pd.DatetimeIndex) and values.tz is not None:
        return encode_values(values.tz_convert(None)) | {"zone": zone_name(values.tz)}
    array = np.asarray(values)
    flat, entry = array.reshape(-1), {"type": array.dtype.str, "shape": list(array.shape)}
    if array.dtype.kind in "mM":
        return entry | {"data": flat.view(np.int64)}
    if array.dtype.kind == "S":
        return entry | {"data": np.char.decode(flat, "latin-1")}
    if array.dtype.kind != "O" or pd.api.types.infer_dtype(flat, skipna=False) == "string":
        return entry | {"data": flat}
    # Integers beyond 64 bits, and dates of model calendars.
    return entry | {"type": "json", "data": np.array([to_text(item) for item in flat], object)}


def decode_values(entry: dict[str, Any]) -> np.ndarray:
    flat = entry["data"].read()
    if entry["type"] == "json":
        flat = np.fromiter(map(from_text, flat), object, len(flat))
    elif np.dtype(entry["type"]).kind == "S":
        flat = np.char.encode(flat.astype(str), "latin-1")
    else:
        flat = flat.astype(entry["type"], copy=False)
    return flat.reshape(entry["shape"])


def decode_index(entry: dict[str, Any]) -> pd.Index:
    if entry["type"] == "tuples":
        levels = [decode_index(level) for level in entry["levels"]]
        return pd.MultiIndex.from_arrays(levels, names=entry["names"])
    values = decode_values(entry)
    if "zone" in entry:
        return pd.DatetimeIndex(values).tz_localize("UTC").tz_convert(entry["zone"])
    return pd.Index(values, dtype=object if entry["type"] == "json" else None)


def to_text(value: Any) -> str:
    """Users' attributes and settings as one JSON text, which keeps NaN and NumPy types."""
    return json.dumps(value, default=_tagged)


def from_text(text: str) -> Any:
    return json.loads(text, object_hook=_untagged)


def _tagged(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        plain = value.astype(str) if value.dtype.kind in "mMS" else value
        return {"__numpy__": value.dtype.str, "value": plain.tolist()}
    if hasattr(value, "calendar"):
        fields = ("year", "month", "day", "hour", "minute", "second", "microsecond")
        parts = [getattr(value, name) for name in fields]
        return {"__cftime__": value.calendar, "value": parts, "year_zero": value.has_year_zero}
    return str(value)


def _untagged(entry: dict[str, Any]) -> Any:
    if "__numpy__" in entry:
        return np.array(entry["value"], entry["__numpy__"])[()]
    if "__cftime__" in entry:
        from xarray.coding.cftime_offsets import get_date_type

        date_type = get_date_type(entry["__cftime__"])
        return date_type(*entry["value"], has_year_zero=entry["year_zero"])
    return entry


def zone_name(zone: datetime.tzinfo) -> str:
    """A name that pandas reads. Where a zone has none, the instants are still kept."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return name
    if name := getattr(zone, "_filename", "").partition("zoneinfo/")[2]:  # from dateutil
        return name
    offset = zone.utcoffset(None)
    return "UTC" if offset is None else str(datetime.timezone(offset))
