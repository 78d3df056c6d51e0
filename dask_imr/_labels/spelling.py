"""Labels that come as text, read as the labels of an axis that they spell."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._io import ReadOptions, day_first, labels_like, type_labels
from .._io.cells.tidying import tidy
from .._io.read_options import setting
from .label_types import BOOLEAN, TEXT, as_labels, label_type
from .matching import is_dates, match

_EITHER_ORDER = re.compile(r"\d\d?[-/. ]+\d\d?[-/. ]+\d")
_YEAR_FIRST = re.compile(r"\d{4}-\d\d-\d\d")


def read_labels(
    texts: pd.Index,
    options: ReadOptions,
    known: pd.Index | None = None,
    dayfirst: bool | None = None,
) -> tuple[pd.Index, bool | None]:
    """The labels of one dim in a file, and whether its dates have the day first.

    They take the type of the `known` labels if they all can, and otherwise stay as they are.
    """
    if texts.nlevels > 1 or infer_dtype(texts, skipna=False) != "string":
        return texts, None
    if known is None:
        labels = type_labels(texts, options)
    elif label_type(known) == TEXT:
        return respelled(texts, known, options), None
    else:
        labels = respelled(texts, known, options, dayfirst)
    shown = day_first(texts, options) if is_dates(labels if known is None else known) else None
    return texts if infer_dtype(labels).startswith("mixed") else labels, shown


def respelled(
    labels: pd.Index, known: pd.Index, options: ReadOptions | None, dayfirst: bool | None = None
) -> pd.Index:
    """Each text as the label of the type of `known` that it spells. The rest are unchanged.

    `options` are given for the labels of a file, in which spaces and line ends need not be exact.
    `dayfirst` is the order of the dates from which `known` were read.
    """
    if labels.dtype.kind != "O" or not len(labels) or not len(known):
        return labels
    if label_type(known) == TEXT:
        return labels if options is None else _loosely(labels, known)
    options = options or ReadOptions()
    if not is_dates(known):
        return labels_like(labels, known, options)
    texts = pd.Index([label for label in labels.unique() if isinstance(label, str)])
    options = replace(options, dayfirst=_order(texts, options, dayfirst))
    if isinstance(known, pd.DatetimeIndex) and known.tz is None:
        return labels_like(labels, known, options)
    # `match` puts ISO dates into the zone or the calendar of the axis.
    others = texts[[not _YEAR_FIRST.match(text) for text in texts]]
    dates = labels_like(others, pd.DatetimeIndex(["2000"], tz=getattr(known, "tz", None)), options)
    in_iso = {text: str(date) for text, date in zip(others, dates, strict=True)}
    return pd.Index([in_iso.get(label, label) for label in labels]) if in_iso else labels


def match_spelled(known: pd.Index, wanted: pd.Index) -> np.ndarray:
    """As `match`. An axis of texts that each spell a different number or date has those too."""
    is_text = len(known) and label_type(known) == TEXT
    if is_text and len(wanted) and label_type(wanted) not in (TEXT, BOOLEAN):
        with suppress(ValueError):  # some texts spell no such label, or their day is in doubt
            if is_dates(wanted) or not isinstance(labels_like(known[:1], wanted)[0], str):
                typed = as_labels(labels_like(known, wanted), "The axis")
                known = typed if typed.is_unique else known
    return match(known, wanted)


def _loosely(labels: pd.Index, known: pd.Index) -> pd.Index:
    if infer_dtype(labels, skipna=False) != "string" or (seen := labels.isin(known)).all():
        return labels
    found = labels_like(labels[~seen].map(tidy), known)
    spelled = labels.to_numpy(object, copy=True)
    spelled[~seen] = np.where(found.isin(known), found, labels[~seen])
    return pd.Index(spelled)


def _order(texts: pd.Index, options: ReadOptions, remembered: bool | None) -> bool | None:
    """Whether the day comes first. That only one reading is on the axis does not settle it."""
    doubtful = texts[[bool(_EITHER_ORDER.match(text)) for text in texts]]
    if not len(doubtful) or options.dayfirst is not None:
        return options.dayfirst
    for order in (day_first(doubtful, options), remembered):
        if order is not None:
            return order
    for text in doubtful:
        first, second = map(int, re.findall(r"\d+", text)[:2])
        if first != second and max(first, second) <= 12:
            raise ValueError(
                f"The label {text!r} may have the day or the month first. Write it as YYYY-MM-DD, "
                f"or for a file pass {setting(dayfirst=True)} or {setting(dayfirst=False)}."
            )
    return None
