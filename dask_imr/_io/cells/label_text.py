"""The type of an axis's labels, decided from all of them at once."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import infer_dtype

from ..read_options import ReadOptions
from .dates import as_dates
from .tidying import tidy

# The one spelling that an integer has. Python converts no more digits than these.
_INTEGER = r"^(0|-?[1-9][0-9]*)$"
_MOST_DIGITS = 4000
_FLAGS = {"true": True, "false": False}


def type_labels(
    texts: Iterable[Any], options: ReadOptions, *, like: pd.Index | None = None
) -> pd.Index:
    """Text labels as integers or dates if all of them are, in the same order.

    Different texts stay different labels, so "007" is not 7. Labels that are not text pass
    through. With `like`, the labels take its type if they can.
    """
    labels = texts if isinstance(texts, pd.Index) else _index(texts)
    if not len(labels) or infer_dtype(labels, skipna=False) != "string" or labels.hasnans:
        return labels
    if like is not None and len(like):
        typed = _typed_like(labels, like, options)
    elif options.labels == "text":
        return labels
    elif (typed := _integers(labels)) is not None:
        return typed.rename(labels.name)
    else:
        typed = as_dates(labels, options.dayfirst, None)
    if typed is None or typed.nunique() != labels.nunique():
        return labels
    return typed.rename(labels.name)


def _index(texts: Any) -> pd.Index:
    if isinstance(texts, pa.Array | pa.ChunkedArray):
        return pd.Index(texts.to_pandas())
    return pd.Index(texts if hasattr(texts, "__array__") else list(texts))


def _integers(labels: pd.Index) -> pd.Index | None:
    if not re.match(_INTEGER, labels[0]):
        return None
    texts = pa.array(labels, pa.large_string())
    if not pc.all(pc.match_substring_regex(texts, _INTEGER)).as_py():
        return None
    for dtype in (pa.int64(), pa.uint64()):
        with suppress(pa.ArrowInvalid):
            return pd.Index(texts.cast(dtype).to_numpy())
    if max(map(len, labels)) > _MOST_DIGITS:
        return None
    return pd.Index([int(text) for text in labels], dtype=object)


def _typed_like(labels: pd.Index, like: pd.Index, options: ReadOptions) -> pd.Index | None:
    if isinstance(like, pd.DatetimeIndex):
        dates = as_dates(labels, options.dayfirst, like)
        if dates is None or dates.tz is None or like.tz is None:
            return dates
        return dates.tz_convert(like.tz)
    kind = infer_dtype(like)
    if kind == "string":
        return _spelled_like(labels, like)
    if kind == "integer":  # a column that once had a gap was saved as 1.0, 2.0
        return _integers(labels.str.replace(r"\.0$", "", regex=True))
    with suppress(ValueError, KeyError):
        if kind == "floating":
            points = labels if options.decimal == "." else labels.str.replace(",", ".")
            return pd.Index(np.array(points, object).astype(like.dtype))
        if kind == "boolean":
            return pd.Index([_FLAGS[text.lower()] for text in labels])
        if isinstance(like, pd.TimedeltaIndex) and _integers(labels) is None:
            return pd.to_timedelta(labels)
    return None


def _spelled_like(labels: pd.Index, like: pd.Index) -> pd.Index:
    """The data's own spelling, where it differs only in what reading a file tidies away."""
    known = labels.isin(like)
    if known.all():
        return labels
    spelling = {tidy(text): text for text in like}
    return pd.Index(
        [
            text if seen else spelling.get(text, text)
            for text, seen in zip(labels, known, strict=True)
        ]
    )
