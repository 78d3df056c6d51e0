"""Labels that are dates. Day and month are never guessed."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._warnings import warn
from ..read_options import ReadOptions, setting
from .date_spellings import Form, WrittenDate, looks_like_date, split_date

_SAMPLE = 100
_NAME_OF_DATES = re.compile(r"(?<![a-z])(date|day|datum|fecha|time|month|week)", re.IGNORECASE)
_SERIAL = re.compile(r"[2-5][0-9]{4}([.,][0-9]+)?")  # from 1954 to 2064
_AS_TEXT = f"keep the labels as text with {setting(labels='text')}"

Written = Sequence[WrittenDate | None]


def as_dates(texts: pd.Index, dayfirst: bool | None) -> pd.DatetimeIndex | None:
    """The dates, if every text clearly is one. If they only seem to be, a warning says why not."""
    if not _seem_dates(texts, dayfirst):
        return None
    written = [split_date(text, dayfirst is not None) for text in texts]
    written = [None if date and date.form is Form.LOOSE else date for date in written]
    if _are_seasons(written):
        return None
    odd = np.array([date is None for date in written])
    if not odd.any():
        dates = _in_order(written, _order(written, texts, dayfirst, None), None)
        odd = dates.isna()
    if odd.any():
        reason = f"{texts[odd.argmax()][:80]!r} is not a full date like the others"
    elif _may_lack_year(written):
        reason = f"{texts[0]!r} may name a day or a year"
    else:
        _check_century(written, dates, texts)
        return dates
    warn(
        f"The labels look like dates, but stay text because {reason}. Write them all as "
        f"2024-01-31, or {_AS_TEXT}."
    )
    return None


def dates_like(texts: pd.Index, dayfirst: bool | None, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Each text as a date to look for among `like`, or NaT if it is none."""
    written = [split_date(text, expected=True) for text in texts]
    dates = _in_order(written, _order(written, texts, dayfirst, like), like)
    return dates if dates.tz is None or like.tz is None else dates.tz_convert(like.tz)


def day_first(texts: pd.Index, options: ReadOptions) -> bool | None:
    """Whether labels such as 30/1/24 have the day first, or None if nothing shows it."""
    if options.dayfirst is not None or not _seem_dates(texts, None):
        return options.dayfirst
    shown = _orders_shown([split_date(text) for text in texts])
    return next(iter(shown)) if len(shown) == 1 else None


def warn_of_serials(name: str, texts: list[str], file: object) -> None:
    """For a column of labels: a spreadsheet saves dates that lost their format as day counts."""
    if texts and _NAME_OF_DATES.search(name) and all(map(_SERIAL.fullmatch, texts)):
        day = pd.Timestamp("1899-12-30") + pd.Timedelta(days=int(texts[0][:5]))
        warn(
            f"The column {name!r} of {file} has numbers such as {texts[0]}, which a spreadsheet "
            f"shows as {day:%Y-%m-%d}. They stay numbers. If they are dates, format them as "
            "dates and save the file again."
        )


def _seem_dates(texts: pd.Index, dayfirst: bool | None) -> bool:
    sample = texts[:: max(len(texts) // _SAMPLE, 1)]
    dates = sum(
        looks_like_date(text)
        or (dayfirst is not None and not text.isdigit() and bool(split_date(text, True)))
        for text in sample
        if isinstance(text, str)
    )
    return 2 * dates > len(sample)


def _open_order(written: Written) -> dict[int, WrittenDate]:
    """By position, the dates that are valid with the day or with the month first."""
    return {
        at: date
        for at, date in enumerate(written)
        if date
        and date.form is Form.EITHER_ORDER
        and 0 < min(date.day, date.month) <= 12
        and max(date.day, date.month) <= 31
    }


def _orders_shown(written: Written) -> dict[bool, int]:
    """The position of a date that must have the day first (True), and of one that cannot."""
    dates = _open_order(written).items()
    return {date.day > 12: at for at, date in dates if max(date.day, date.month) > 12}


def _order(
    written: Written, texts: pd.Index, dayfirst: bool | None, like: pd.DatetimeIndex | None
) -> bool:
    """Whether the day comes first."""
    shown, dates = _orders_shown(written), _open_order(written)
    if len(shown) == 2:
        raise ValueError(
            f"The labels mix dates with the day first ({texts[shown[True]]!r}) and with the "
            f"month first ({texts[shown[False]]!r}). Write them in one way, or {_AS_TEXT}."
        )
    if dayfirst is not None:
        if (not dayfirst) in shown:
            raise ValueError(
                f"The label {texts[shown[not dayfirst]]!r} is not a date with "
                f"{setting(dayfirst=dayfirst)}. Pass {setting(dayfirst=not dayfirst)}."
            )
        return dayfirst
    if like is None and True in shown and _may_start_with_year(list(dates.values())):
        raise ValueError(
            f"The label {texts[shown[True]]!r} may have the day or the year first. Pass "
            f"{setting(dayfirst=True)}, or write the years with four digits, or {_AS_TEXT}."
        )
    differing = [at for at, date in dates.items() if date.day != date.month]
    if shown or not differing or _in_order(written, True, like)[differing].isna().all():
        return False not in shown
    if like is not None:
        known = [_in_order(written, first, like)[differing].isin(like) for first in (True, False)]
        if known[0].all() != known[1].all() or known[0].any() != known[1].any():
            return bool(known[0].sum() > known[1].sum())
    raise ValueError(
        f"The label {texts[differing[0]]!r} may have the day or the month first, and no other "
        f"label shows which. Pass {setting(dayfirst=True)} or {setting(dayfirst=False)}, or "
        f"{_AS_TEXT}."
    )


def _may_start_with_year(dates: list[WrittenDate]) -> bool:
    """Whether dates like 24/01/30 lie closer together if their first number is the year."""
    if any(len(date.year) > 2 or not 0 < int(date.year) <= 31 for date in dates):
        return False
    return np.ptp([date.day for date in dates]) < np.ptp([int(date.year) for date in dates])


def _may_lack_year(written: Written) -> bool:
    """Whether Jan-24 could be the 24th of January. Months change more often than years do."""
    dates = [date for date in written if date and date.form is Form.MONTH and len(date.year) == 2]
    numbers, months = {int(date.year) for date in dates}, {date.month for date in dates}
    return bool(dates) and min(numbers) > 0 and max(numbers) <= 31 and len(numbers) >= len(months)


def _are_seasons(written: Written) -> bool:
    """Whether the labels run as 2009-10, 2010-11."""
    dates = [date for date in written if date]
    return bool(dates) and all(
        date.form is Form.MONTH and len(date.year) == 4 and date.month == (int(date.year) + 1) % 100
        for date in dates
    )


def _check_century(written: Written, dates: pd.DatetimeIndex, texts: pd.Index) -> None:
    for at, date in enumerate(written):
        if date and len(date.year) == 2 and "40" <= date.year < "69":
            warn(
                f"The date {texts[at]!r} was read as in {dates[at].year}. If it is in "
                f"{dates[at].year - 100}, write the years with four digits."
            )
            return


def _in_order(written: Written, dayfirst: bool, like: pd.DatetimeIndex | None) -> pd.DatetimeIndex:
    dates = written if dayfirst else [date and date.swapped() for date in written]
    zones = {bool(date.zone) for date in dates if date}
    zoned = zones == {True} or (True in zones and like is not None and like.tz is not None)
    stamps = [date.iso() if date and bool(date.zone) == zoned else None for date in dates]
    # Offsets change with daylight saving, and name no zone.
    return pd.to_datetime(stamps, format="ISO8601", utc=zoned, errors="coerce")
