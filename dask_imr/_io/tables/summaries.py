"""Rows and columns at the edge of a table that sum it up or describe it, and observe nothing."""

import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..._store.location import Location
from ..._warnings import warn
from ..cells.date_spellings import is_year, looks_like_date
from ..cells.numbers import is_number
from ..read_options import setting

_TOTAL = r"(grand |row |column )?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|insgesamt|all)"
_MEAN = r"(overall |grand )?(averages?|avg|mean|mittelwert|durchschnitt|moyenne|promedio)"
_STATISTICS: dict[str, Callable[..., Any]] = {
    _TOTAL: np.nansum,
    _MEAN: np.nanmean,
    "median": np.nanmedian,
    "min(imum)?": np.nanmin,
    "max(imum)?": np.nanmax,
    r"std|sd|st\.? ?dev|standard deviation": partial(np.nanstd, ddof=1),
    "count": lambda values, axis: np.sum(~np.isnan(values), axis),
}


_SUMMARY = "|".join(_STATISTICS)
_SUBTOTALS = [
    case(word)
    for word in ("total", "totals", "subtotal", "sub-total", "grand total", "average")
    for case in (str.lower, str.upper, str.title, str.capitalize)
]


def names_summary(label: object) -> bool:
    return _is_called(label, _SUMMARY)


def warn_of_subtotals(labels: Sequence[Any], file: Location) -> None:
    """For labels inside a table, where nothing shows which values they would sum up."""
    index = pd.Index(labels)
    if index.nlevels == 1 and index.dtype.kind == "O" and (found := index.isin(_SUBTOTALS)).any():
        warn(f"{index[found][0]!r} in {file} was kept as a label. Remove it if it is a summary.")


def find_summaries(labels: Sequence[Any], values: np.ndarray, file: Location) -> np.ndarray:
    """A mask of the last rows, and the first, that are called a summary and clearly are one."""
    found = np.zeros(len(labels), bool)
    stop = len(labels)
    while stop and _statistic(labels[stop - 1]):
        stop -= 1
    start = int(stop > 0 and _is_called(labels[0], _TOTAL))
    warn_of_subtotals(labels[start:stop], file)
    suspects = [*range(start), *range(stop, len(labels))]
    if not suspects or stop - start < 2:
        return found
    typed = all(
        is_number(str(label)) or looks_like_date(str(label)) for label in labels[start:stop]
    )
    for at in suspects:
        label = labels[at]
        plain = at >= stop and names_summary(label)
        found[at] = (typed and plain) or _agrees(label, values[at], values[start:stop])
        if found[at]:
            what = "totals" if _statistic(label) == _TOTAL else "a summary"
            warn(f"{label!r} in {file} holds {what} and was left out.")
        elif at >= stop and _is_called(label, f"{_TOTAL}|{_MEAN}"):
            warn(
                f"{label!r} in {file} does not sum up the rest and was kept as a label. "
                "Remove it if it is a summary."
            )
    return found


def find_timeless(labels: Sequence[str], file: Location) -> np.ndarray:
    """A mask of a few words before and after labels that are otherwise all dates or years."""
    start, stop = 0, len(labels)
    while start < stop and _is_word(labels[start]):
        start += 1
    while start < stop and _is_word(labels[stop - 1]):
        stop -= 1
    found = np.zeros(len(labels), bool)
    words = [*labels[:start], *labels[stop:]]
    if 0 < len(words) < stop - start and all(map(_is_time, labels[start:stop])):
        found[:start] = found[stop:] = True
        warn(
            f"{file} has {words[:5]} beside labels that are all times, and they were left out. "
            f"To keep them, pass {setting(labels='text')}."
        )
    return found


def leave_out_text(names: list[Any], may_be_long: bool, file: Location) -> None:
    """Say that these columns of a wide table describe its rows, or ask if that is in doubt."""
    option = setting(drop_columns=[str(name) for name in names[:20]])
    if may_be_long:
        raise ValueError(
            f"{file} has text in the column {names[0]!r}, where numbers are expected. If the "
            "table is long, name its columns with row=, col= and value=. If it is wide, leave "
            f"the text out with {option}."
        )
    warn(
        f"The columns {names[:20]} of {file} hold no measurements and were left out. Confirm "
        f"that with {option}."
    )


def _is_word(label: str) -> bool:
    """Whether a label has no digit, or is a phrase that does not start with a date."""
    phrase = re.match(r"[^\W\d]{3,}:? ", label) and not looks_like_date(label)
    return bool(label) and bool(phrase or not re.search(r"\d", label))


def _is_time(label: str) -> bool:
    return is_year(label) or looks_like_date(label)


def _is_called(label: object, words: str) -> bool:
    return isinstance(label, str) and bool(re.fullmatch(f"({words})[.:]?", label, re.IGNORECASE))


def _statistic(label: object) -> str | None:
    """The words of the statistic that a label names, alone or as in "Total (all sites)"."""
    named = (words for words in _STATISTICS if _is_called(label, words))
    among = (w for w in (_MEAN, _TOTAL) if _is_called(label, rf"(\w+ )?{w}(\W.*)?"))
    return next(chain(named, among), None)


def _agrees(label: str, shown: np.ndarray, rest: np.ndarray) -> bool:
    words = _statistic(label) or _TOTAL
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of empty columns
        expected = _STATISTICS[words](rest, axis=0)
    given = ~np.isnan(shown)
    if not given.any():
        return False
    if words == _TOTAL:
        return np.allclose(shown[given], expected[given], rtol=5e-3)
    # A person called Max could match in a few cells, so these must match in all, to their digits.
    given |= ~np.isnan(expected)
    digits = next((count for count in range(6) if (shown.round(count) == shown)[given].all()), 6)
    slack = 0.51 * 10.0**-digits
    return given.sum() > 1 and np.allclose(shown[given], expected[given], rtol=0, atol=slack)
