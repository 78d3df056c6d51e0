"""The type of labels that come as text: decided from all of them, or taken from known labels."""

import datetime
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import infer_dtype

from ..._warnings import warn
from ..read_options import ReadOptions, setting
from .dates import as_dates, dates_like
from .tidying import tidy

# The one spelling that an integer has. Python converts no more digits than these.
_INTEGER = r"^(0|-?[1-9][0-9]*)$"
_MOST_DIGITS = 4000
# An exponent counts only as programs print it, because 2310009E13 is the name of a gene.
_DECIMAL = r"^-?(0|[1-9][0-9]{0,30})([.,][0-9]{1,30})?(e[+-][0-9][0-9])?$"
_FLAGS = {"true": True, "false": False}
_DEFAULTS = ReadOptions()


def type_labels(
    texts: Iterable[Any], options: ReadOptions, *, like: pd.Index | None = None
) -> pd.Index:
    """Text labels as numbers or dates if all of them are, in the same order.

    "007" is not 7, but 7 and 7.0 are one label, and so are two spellings of one instant. Labels
    that are not text pass through. With `like`, the labels take its type if they all can.
    """
    labels = texts if isinstance(texts, pd.Index) else _index(texts)
    if not len(labels) or not _are_texts(labels):
        return labels
    if like is not None and len(like):
        typed = labels_like(labels, like, options)
        return labels if infer_dtype(typed).startswith("mixed") else typed
    if options.labels == "text":
        return labels
    typed = _integers(labels)
    typed = _decimals(labels, options) if typed is None else typed
    typed = as_dates(labels, options.dayfirst) if typed is None else typed
    return labels if typed is None else typed.rename(labels.name)


def labels_like(texts: pd.Index, like: pd.Index, options: ReadOptions = _DEFAULTS) -> pd.Index:
    """Each text that spells a label of the type of `like` as that label, and the rest unchanged."""
    if not len(texts) or not len(like) or texts.nlevels > 1:
        return texts
    if _are_texts(texts):
        codes, distinct = texts.factorize()
        return _parsed(distinct, like, options).take(codes).rename(texts.name)
    if texts.dtype.kind != "O":
        return texts
    labels = texts.to_numpy(object, copy=True)
    is_text = np.array([isinstance(label, str) for label in labels])
    labels[is_text] = labels_like(pd.Index(labels[is_text]), like, options).to_numpy(object)
    return pd.Index(labels, dtype=object, name=texts.name)


def _are_texts(labels: pd.Index) -> bool:
    return infer_dtype(labels, skipna=False) == "string" and not labels.hasnans


def _index(texts: Any) -> pd.Index:
    if isinstance(texts, pa.Array | pa.ChunkedArray):
        return pd.Index(texts.to_pandas())
    return pd.Index(texts if hasattr(texts, "__array__") else list(texts))


def _all_match(labels: pd.Index, pattern: str) -> bool:
    if not re.match(pattern, labels[0]):
        return False
    return pc.all(pc.match_substring_regex(pa.array(labels, pa.large_string()), pattern)).as_py()


def _integers(labels: pd.Index) -> pd.Index | None:
    if not _all_match(labels, _INTEGER):
        return None
    for dtype in (pa.int64(), pa.uint64()):
        with suppress(pa.ArrowInvalid):
            return pd.Index(pa.array(labels, pa.large_string()).cast(dtype).to_numpy())
    if max(map(len, labels)) > _MOST_DIGITS:
        return None
    return pd.Index([int(text) for text in labels], dtype=object)


def _decimals(labels: pd.Index, options: ReadOptions) -> pd.Index | None:
    """Numbers with decimals, unless they are codes such as 1.1 and 1.10."""
    if not _all_match(labels, _DECIMAL) or "-0" in labels:
        return None
    # A column that once had a gap was saved as 1.0, 2.0.
    if (whole := _integers(labels.str.replace(r"[.,]0$", "", regex=True))) is not None:
        return whole
    commas = labels.str.contains(",")
    if commas.any() and options.decimal != ",":
        reason = f"{labels[commas.argmax()]!r} needs {setting(decimal=',')}"
    else:
        points = labels.str.replace(",", ".")
        numbers = pd.Index(np.array(points, object).astype(np.float64))
        decimals = points.str.extract(r"\.(\d+)", expand=False).fillna("")
        padded = decimals.str.contains(r".0$") & (decimals.str.len().nunique() > 1)
        if not (odd := padded | (numbers.duplicated() & ~labels.duplicated())).any():
            exact = (numbers % 1 == 0).all() and np.abs(numbers).max() < 2**53
            return numbers.astype(np.int64) if exact else numbers
        reason = f"{labels[odd.argmax()]!r} may be a code"
    warn(
        f"The labels look like numbers, but stay text because {reason}. Write them in one way, "
        f"or confirm it with {setting(labels='text')}."
    )
    return None


def _parsed(texts: pd.Index, like: pd.Index, options: ReadOptions) -> pd.Index:
    """For distinct texts."""
    kind = infer_dtype(like)
    if kind == "string":
        return _spelled_like(texts, like)
    if isinstance(like, pd.DatetimeIndex) or kind == "date":
        dates = dates_like(texts, options.dayfirst, pd.DatetimeIndex(like))
        typed = pd.Index(dates.date) if kind == "date" else dates
        return typed.astype(object).where(dates.notna(), texts) if dates.hasnans else typed
    if kind == "integer" and (integers := _integers(texts)) is not None:
        return integers
    parse, labels = _parser(like, kind, options), texts.to_list()
    for at, text in enumerate(labels if parse else ()):
        with suppress(ValueError, KeyError, ArithmeticError):
            labels[at] = text if pd.isna(label := parse(text)) else label  # type: ignore[misc]
    complete = not any(isinstance(label, str) for label in labels)
    if complete and kind == "integer":
        return _integers(pd.Index(map(str, labels)))
    return pd.Index(labels, dtype=like.dtype if complete and kind == "floating" else None)


def _parser(like: pd.Index, kind: str, options: ReadOptions) -> Callable[[str], Any] | None:
    def number(text: str) -> str:
        if "_" in text or not text.isascii():
            raise ValueError(text)
        return text if options.decimal == "." else text.replace(",", ".")

    def integer(text: str) -> int:
        plain = re.match(_INTEGER, re.sub(r"[.,]0{1,2}$|\.0+$", "", text))
        if plain:
            return int(plain[0])
        if re.match(_DECIMAL, text) and "e" in text and (exact := Decimal(number(text))) % 1 == 0:
            return int(exact)
        raise ValueError(text)

    parsers: dict[Any, Callable[[str], Any]] = {
        "integer": integer,
        "floating": lambda text: np.dtype(like.dtype).type(number(text)),
        "decimal": lambda text: Decimal(number(text)),
        "boolean": lambda text: _FLAGS[text.lower()],
        "timedelta64": lambda text: pd.NaT if re.match(_INTEGER, text) else pd.Timedelta(text),
        "period": lambda text: pd.Period(text, like[0].freq),
        "time": datetime.time.fromisoformat,
    }
    return UUID if isinstance(like[0], UUID) else parsers.get(kind)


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
