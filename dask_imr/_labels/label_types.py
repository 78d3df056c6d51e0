"""The types that a label can have, and the one form in which each is held."""

import datetime
import decimal
import enum
import ipaddress
import numbers
import pathlib
import uuid
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr
from pandas.api.types import infer_dtype

TEXT, INTEGER, FLOAT, BOOLEAN = "text", "integers", "floats", "booleans"
DATETIME, ZONED = "datetimes without a time zone", "datetimes with a time zone"
TIMEDELTA, TUPLE = "timedeltas", "tuples"

_KIND_OF_DTYPE = {"i": INTEGER, "u": INTEGER, "f": FLOAT, "b": BOOLEAN, "m": TIMEDELTA}
# Files and stores have no such types, so these labels are held as the text that spells them.
_SPELLED = (
    *(uuid.UUID, pd.Interval, datetime.time, pathlib.PurePath, enum.Enum),
    *(ipaddress.IPv4Address, ipaddress.IPv6Address, ipaddress.IPv4Network, ipaddress.IPv6Network),
)
_KIND_OF_CLASS: tuple[tuple[Any, str], ...] = (
    (str | bytes | bytearray | memoryview, TEXT),
    (bool | np.bool_, BOOLEAN),
    (datetime.timedelta | np.timedelta64, TIMEDELTA),  # NumPy counts its timedelta as an integer
    (numbers.Integral, INTEGER),
    (numbers.Real, FLOAT),
    (tuple, TUPLE),
    (_SPELLED, TEXT),
)


def as_labels(values: Any, argument: str) -> pd.Index:
    """Labels in their canonical form. Missing labels and mixed types are refused.

    Integers are int64, else uint64, else Python's own, and never pass through a float. Floats
    keep their precision, and times their unit and zone. Tuples become a MultiIndex.
    """
    index = as_index(values, argument)
    if isinstance(index, pd.MultiIndex):
        return _canonical_tuples(index, argument)
    if (missing := pd.isna(index)).any():
        raise ValueError(
            f"{argument} has a missing label at position {missing.argmax()}. "
            "Give that line a label or drop it."
        )
    if isinstance(index, pd.CategoricalIndex):
        used = index.remove_unused_categories()
        labels = as_labels(used.categories, argument).take(used.codes)
    else:
        labels = _canonical(index, argument)
    return labels if labels.nlevels > 1 else labels.rename(index.name)


def as_index(values: Any, argument: str) -> pd.Index:
    """Any sequence, or one label, as an index, with no value converted."""
    if isinstance(values, xr.DataArray) and values.ndim == 1:
        values = values.to_index()
    if isinstance(values, pd.Index):
        return values
    if isinstance(values, range):
        return pd.RangeIndex(values)
    if isinstance(values, pd.DataFrame):
        return pd.MultiIndex.from_frame(values)
    if hasattr(values, "to_arrow"):  # polars
        values = values.to_arrow()
    if isinstance(values, pa.Table):
        return pd.MultiIndex.from_frame(values.to_pandas(date_as_object=False))
    if isinstance(values, pa.Array | pa.ChunkedArray):
        values = pd.arrays.ArrowExtensionArray(values)
    if isinstance(values, pd.Series | pd.api.extensions.ExtensionArray):
        return pd.Index(values, dtype=object if values.dtype == object else None)
    if hasattr(values, "__array__"):
        return _array_as_index(values, argument)
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        values = [values]
    return pd.Index(np.fromiter(values, object), dtype=object)


def label_type(labels: pd.Index) -> str:
    """The type of canonical labels, in the words that messages use."""
    if isinstance(labels, pd.MultiIndex):
        return TUPLE
    if isinstance(labels, pd.DatetimeIndex):
        return DATETIME if labels.tz is None else ZONED
    if labels.dtype.kind in _KIND_OF_DTYPE:
        return _KIND_OF_DTYPE[labels.dtype.kind]
    return type_of_label(labels[0]) if len(labels) else TEXT


def type_of_label(label: Any) -> str:
    for classes, kind in _KIND_OF_CLASS:
        if isinstance(label, classes):
            return kind
    if isinstance(label, datetime.date | np.datetime64 | pd.Period):
        return DATETIME if getattr(label, "tzinfo", None) is None else ZONED
    if isinstance(label, decimal.Decimal):  # how databases hand over wide integers
        return INTEGER if label == label.to_integral_value() else FLOAT
    if hasattr(label, "calendar"):
        return f"dates of the {label.calendar} calendar"
    return f"{type(label).__name__} objects"


def show_label(label: Any) -> str:
    """A label as a message names it: text in quotes, the rest bare."""
    if isinstance(label, tuple):
        return f"({', '.join(map(show_label, label))})"
    if isinstance(label, str):
        return repr(str(label))
    return str(label).removesuffix(" 00:00:00")


def narrowest_integers(values: np.ndarray) -> pd.Index:
    """Integers in the first of int64, uint64 and Python's int that holds them all."""
    low, high = (int(values.min()), int(values.max())) if len(values) else (0, 0)
    for dtype in (np.int64, np.uint64):
        if np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max:
            return pd.Index(values.astype(dtype, copy=False))
    return pd.Index(np.fromiter(map(int, values), object, len(values)), dtype=object)


def _array_as_index(values: Any, argument: str) -> pd.Index:
    array = np.atleast_1d(np.asarray(values))
    if array.ndim != 1:
        raise ValueError(
            f"{argument} must be a flat sequence of labels, got an array of shape {array.shape}."
        )
    if np.ma.is_masked(values):
        array = np.where(np.ma.getmaskarray(values), np.array(None), array.astype(object))
    if array.dtype.kind in "OSUT":
        return pd.Index(array.astype(object, copy=False), dtype=object)
    native = np.float32 if array.dtype == np.float16 else array.dtype.newbyteorder("=")
    return pd.Index(array.astype(native, copy=False))


def _canonical_tuples(index: pd.MultiIndex, argument: str) -> pd.Index:
    if index.nlevels == 1:
        return as_labels(index.get_level_values(0), argument)
    for codes in index.codes:
        if (codes < 0).any():
            raise ValueError(
                f"{argument} has the incomplete label {show_label(index[codes.argmin()])}. "
                "Give that line a full label or drop it."
            )
    index = index.remove_unused_levels()
    return index.set_levels([as_labels(level, argument) for level in index.levels])


def _canonical(index: pd.Index, argument: str) -> pd.Index:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return index
    if isinstance(index.dtype, pd.ArrowDtype):
        array = pa.array(index.array)
        is_uuid = getattr(array.type, "extension_name", "") == "arrow.uuid"
        plain = array.to_pylist() if is_uuid else array.to_pandas(date_as_object=False)
        return as_labels(plain, argument)
    if index.dtype.kind in "iu":
        return narrowest_integers(index.to_numpy())
    if index.dtype.kind in "fb":
        return pd.Index(index.to_numpy())
    if isinstance(index.dtype, pd.StringDtype) and index.dtype == pd.Index([""]).dtype:
        return index
    return _canonical_objects(index.to_numpy(object), argument)


def _canonical_objects(objects: np.ndarray, argument: str) -> pd.Index:
    inferred = infer_dtype(objects, skipna=False)
    if inferred in ("string", "empty"):
        return pd.Index(objects)
    kind = INTEGER if inferred == "integer" else _common_kind(objects, argument)
    if kind == INTEGER:
        return narrowest_integers(objects)
    if kind == TEXT:
        return pd.Index([_as_text(label) for label in objects])
    if kind == BOOLEAN:
        return pd.Index(objects.astype(bool))
    if kind == FLOAT:
        floats = pd.Index(objects.astype(float))
        # Decimals with more digits than a float has must not fall together.
        return floats if floats.nunique() == len(set(objects)) else pd.Index(map(str, objects))
    if kind in (DATETIME, ZONED):
        zone = getattr(objects[0], "tzinfo", None)
        times = [time.start_time if isinstance(time, pd.Period) else time for time in objects]
        return pd.to_datetime(times, utc=True).tz_convert(zone)
    if kind == TIMEDELTA:
        return pd.to_timedelta(objects)
    if kind == TUPLE:
        return _from_tuples(objects, argument)
    if hasattr(objects[0], "calendar"):
        return pd.Index(objects, dtype=object)
    raise TypeError(
        f"{argument} has labels that are {kind}, such as {show_label(objects[0])}. "
        "Labels must be text, numbers or times: convert them, for example with astype(str)."
    )


def _common_kind(objects: np.ndarray, argument: str) -> str:
    examples = {type_of_label(label): label for label in objects[::-1]}
    wholes = (label for label in objects if type_of_label(label) == INTEGER)
    if examples.keys() == {INTEGER, FLOAT} and all(float(label) == label for label in wholes):
        return FLOAT
    if len(examples) > 1:
        found = " and ".join(f"{kind} ({show_label(label)})" for kind, label in examples.items())
        raise ValueError(
            f"{argument} mixes labels of different types: {found}. "
            "Convert them to one type, for example with astype(str)."
        )
    return next(iter(examples))


def _from_tuples(tuples: np.ndarray, argument: str) -> pd.Index:
    if len(lengths := set(map(len, tuples))) > 1:
        raise ValueError(
            f"{argument} mixes tuples of lengths {sorted(lengths)}. "
            "Give each label one part for each dim."
        )
    parts = [as_labels(part, argument) for part in zip(*tuples, strict=True)]
    return parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)


def _as_text(label: Any) -> str:
    if isinstance(label, enum.Enum):
        return label.value if isinstance(label.value, str) else label.name
    if not isinstance(label, bytes | bytearray | memoryview):
        return str(label)
    label = bytes(label)
    try:  # NetCDF files hold text as bytes, in no stated encoding
        return label.decode()
    except UnicodeDecodeError:
        return label.decode("latin-1")
