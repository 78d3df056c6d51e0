"""Labels that are dates. Day and month are never guessed."""

import re

import pandas as pd

from ..read_options import setting

_TIME = r"(?P<time>(?:[T ]\s*\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?)?)"
_ZONE = r"(?P<zone>(?: ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?))?)"
_YEAR_FIRST = r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
_YEAR_LAST = r"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.](?P<year>\d{4})"
_SHORT_YEAR = r"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.](?P<year>\d\d)"
_NAMED_MONTH = (
    r"(?P<day>\d\d?)\.?[ -](?P<month>[A-Za-z]{3,9})\.?,?[ -](?P<year>\d{4})",
    r"(?P<month>[A-Za-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
)
# These could be anything, unless the data's labels are known to be dates.
_COMPACT = r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"
_MONTHLY = r"(?P<year>\d{4})-(?P<month>\d\d)(?P<day>)"
_MONTH_NAMES = "january february march april may june july august september october november "
_MONTHS = {
    spelling: str(number)
    for number, name in enumerate((_MONTH_NAMES + "december").split(), 1)
    for spelling in (name, name[:3], name[:4])
}


def as_dates(
    texts: pd.Index, dayfirst: bool | None, like: pd.DatetimeIndex | None
) -> pd.DatetimeIndex | None:
    """The dates, if every text clearly is one."""
    patterns = [_YEAR_FIRST, _YEAR_LAST, *_NAMED_MONTH]
    if dayfirst is not None or like is not None:
        patterns.append(_SHORT_YEAR)
    if like is not None:
        patterns += [_COMPACT, _MONTHLY]
    for pattern in patterns:
        whole = re.compile(f"^{pattern}{_TIME}{_ZONE}$")
        if all(map(whole.match, texts)):
            fields = pd.Series(texts, dtype=object).str.extract(whole)
            if pattern in (_YEAR_LAST, _SHORT_YEAR):
                return _in_either_order(fields, texts, dayfirst, like)
            return _assemble(fields)
    return None


def _in_either_order(
    fields: pd.DataFrame, texts: pd.Index, dayfirst: bool | None, like: pd.DatetimeIndex | None
) -> pd.DatetimeIndex | None:
    swapped = fields.rename(columns={"day": "month", "month": "day"})
    readings = {True: _assemble(fields), False: _assemble(swapped)}
    valid = {order: dates for order, dates in readings.items() if dates is not None}
    day, month = fields["day"].astype(int), fields["month"].astype(int)
    if not valid:
        if day.between(13, 31).any() and month.between(13, 31).any():
            raise ValueError(
                f"The labels mix dates with the day first ({texts[day.argmax()]!r}) and with the "
                f"month first ({texts[month.argmax()]!r}). Write them in one way, or keep them "
                f"as text with {setting(labels='text')}."
            )
        return None
    if dayfirst is not None:
        if dayfirst not in valid:
            raise ValueError(
                f"The label {texts[(month if dayfirst else day).argmax()]!r} is no date with "
                f"{setting(dayfirst=dayfirst)}. Pass {setting(dayfirst=not dayfirst)}."
            )
        return valid[dayfirst]
    if len(valid) == 2 and like is not None:
        valid = {order: dates for order, dates in valid.items() if dates.isin(like).all()} or valid
    if len(valid) == 2 and (day != month).any():
        raise ValueError(
            f"The label {texts[(day != month).argmax()]!r} may have the day or the month first, "
            f"and no other label shows which. Pass {setting(dayfirst=True)} or "
            f"{setting(dayfirst=False)}, or keep the labels as text with {setting(labels='text')}."
        )
    return next(iter(valid.values()))


def _assemble(fields: pd.DataFrame) -> pd.DatetimeIndex | None:
    zoned = fields["zone"] != ""
    if zoned.any() != zoned.all() or (zoned & (fields["time"] == "")).any():
        return None
    stamps = [_iso(**row) for row in fields.to_dict("records")]
    try:
        # Offsets change with daylight saving, and name no zone.
        return pd.to_datetime(stamps, format="ISO8601", utc=bool(zoned.any()))
    except ValueError:
        return None


def _iso(year: str, month: str, day: str, time: str, zone: str) -> str:
    if len(year) == 2:
        year = ("19" if year >= "69" else "20") + year  # as in POSIX
    hour, _, rest = time.lstrip("T ").lower().partition(":")
    if rest.endswith("m"):
        hour, rest = str(int(hour) % 12 + 12 * rest.endswith("pm")), rest[:-2].strip()
    clock = f"T{hour:0>2}:{rest}{zone.strip().replace('UTC', 'Z')}" if time else ""
    return f"{year}-{_MONTHS.get(month.lower(), month):0>2}-{day or '1':0>2}{clock}"
