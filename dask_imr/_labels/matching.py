"""When two labels are the same label, and what to say when only their types differ."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .label_types import FLOAT, INTEGER, TEXT, as_labels, label_type, narrowest_integers, show_label

_ISO_DATE = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d)(?::(\d\d)(?::(\d\d)(?:\.\d+)?)?)?(Z|[+-]\d\d:?\d\d)?)?"
)


def match(known: pd.Index, wanted: pd.Index) -> np.ndarray:
    """The position in `known` of each wanted label, or -1. Both are flat and canonical."""
    positions = np.full(len(wanted), -1, np.int64)
    if len(known) and len(wanted):
        converted, valid = convert(wanted, like=known)
        if valid.any():
            positions[valid] = _get_indexer(known, converted)
    return positions


def convert(labels: pd.Index, *, like: pd.Index) -> tuple[pd.Index, np.ndarray]:
    """Those labels that can be written in the type of `like`, so written, and their mask."""
    kinds = label_type(labels), label_type(like)
    if kinds == (FLOAT, INTEGER):
        # Past its last exact integer a float no longer says which id it was.
        limit = 2.0 ** (np.finfo(labels.dtype).nmant + 1)
        values = labels.to_numpy()
        valid = (values == np.floor(values)) & (np.abs(values) < limit)
        return labels[valid].astype(np.int64), valid
    if kinds == (INTEGER, FLOAT):
        valid = _between(labels, 2 ** (np.finfo(like.dtype).nmant + 1))
        return labels[valid].astype(like.dtype), valid
    if kinds[0] == TEXT and is_dates(like):
        return _parse_dates(labels, like)
    if kinds[0] != kinds[1]:
        return like[:0], np.zeros(len(labels), bool)
    if getattr(like, "tz", None) is not None:
        labels = labels.tz_convert(like.tz)
    return labels, np.ones(len(labels), bool)


def concatenate(first: pd.Index, second: pd.Index) -> pd.Index:
    """Labels of one kind, end to end, in a type that holds both exactly."""
    if label_type(first) == INTEGER and first.dtype != second.dtype:
        return narrowest_integers(np.concatenate([first.astype(object), second.astype(object)]))
    if label_type(first) == FLOAT:
        second = second.astype(first.dtype)
    elif hasattr(first, "unit"):
        fits = (second.as_unit(first.unit) == second).all() if first.unit != "ns" else True
        unit = first.unit if fits else second.unit
        first, second = first.as_unit(unit), second.as_unit(unit)
    return first.append(second)


def type_hint(label: Any, known: pd.Index, owner: str) -> str:
    """A sentence for a label whose type is not that of the known labels; otherwise nothing."""
    single = as_labels([label], owner)
    kind, known_kind = label_type(single), label_type(known)
    if not len(known) or kind == known_kind or convert(single, like=known)[1].any():
        return ""
    hint = f" The labels of {owner} are {known_kind}"
    remedy = "Convert one to the type of the other."
    if (twin := _twin(label, known)) is not None:
        return f"{hint}, not {kind}: {show_label(twin)} is there, but its type differs. {remedy}"
    if kind == TEXT and is_dates(known):
        remedy = "Write dates as YYYY-MM-DD, or convert them with pandas.to_datetime."
    return f"{hint} such as {show_label(known[0])}, not {kind}. {remedy}"


def _get_indexer(known: pd.Index, wanted: pd.Index) -> np.ndarray:
    if known.dtype == wanted.dtype:
        return known.get_indexer(wanted)
    if label_type(known) == INTEGER:
        return known.astype(object).get_indexer(wanted.astype(object))
    if label_type(known) == FLOAT:
        # A grid saved in float32 holds 0.1 only roughly, so compare at that precision.
        rough = known.astype(np.float32)
        if rough.is_unique:
            return rough.get_indexer(wanted.astype(np.float32))
    return known.get_indexer(wanted)


def _between(integers: pd.Index, limit: int) -> np.ndarray:
    values = integers.to_numpy()
    return np.asarray((values >= -limit) & (values <= limit), bool)


def is_dates(labels: pd.Index) -> bool:
    return isinstance(labels, pd.DatetimeIndex) or (
        len(labels) > 0 and hasattr(labels[0], "calendar")
    )


def _parse_dates(texts: pd.Index, like: pd.Index) -> tuple[pd.Index, np.ndarray]:
    """Only the ISO form is read, since any other could swap day and month."""
    codes, distinct = pd.factorize(texts)
    dates = [_parse_date(text, like[0]) for text in distinct]
    parsed = np.array([date is not None for date in dates], bool)
    found = [date for date in dates if date is not None]
    index = pd.DatetimeIndex(found) if isinstance(like, pd.DatetimeIndex) else pd.Index(found)
    valid = parsed[codes]
    return index.take(np.cumsum(parsed)[codes[valid]] - 1), valid


def _parse_date(text: str, example: Any) -> Any:
    if not (parts := _ISO_DATE.fullmatch(text)):
        return None
    *fields, offset = parts.groups()
    zone = getattr(example, "tzinfo", None)
    if offset and zone is None:
        return None
    try:
        if isinstance(example, pd.Timestamp):
            date = pd.Timestamp(text)
            date = date.tz_convert(zone) if offset else date.tz_localize(zone, "NaT", "NaT")
            return None if date is pd.NaT else date
        names = ("year", "month", "day", "hour", "minute", "second")
        numbers = {name: int(field or 0) for name, field in zip(names, fields, strict=True)}
        return example.replace(**numbers, microsecond=0)
    except ValueError:
        return None


def _twin(label: Any, known: pd.Index) -> Any:
    """The known label that reads the same as this one, if there is any."""
    text = show_label(label).strip("'")
    candidates = [pd.Index([text])]
    if re.fullmatch(r"-?\d+", text):
        candidates.append(narrowest_integers(np.array([int(text)], object)))
    elif re.fullmatch(r"-?\d+\.\d+", text):
        candidates.append(pd.Index([float(text)]))
    for candidate in candidates:
        if (position := match(known, candidate)[0]) >= 0:
            return known[position]
    return None
