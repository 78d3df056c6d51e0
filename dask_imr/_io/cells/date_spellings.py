"""The ways in which people and spreadsheets write a date, taken apart into its fields."""

import re
from enum import Enum, auto
from typing import NamedTuple


class Form(Enum):
    CLEAR = auto()
    EITHER_ORDER = auto()  # 01/02/2024; `day` holds the first number
    MONTH = auto()  # 2024-01, Jan-24
    LOOSE = auto()  # 20240131 could be anything, unless the labels are known to be dates


class WrittenDate(NamedTuple):
    form: Form
    year: str
    month: int
    day: int
    clock: str  # as ISO 8601 writes it, or empty
    zone: str

    def swapped(self) -> "WrittenDate":
        if self.form is not Form.EITHER_ORDER:
            return self
        return self._replace(month=self.day, day=self.month)

    def iso(self) -> str:
        year = self.year
        if len(year) == 2:
            year = ("19" if year >= "69" else "20") + year  # as in POSIX
        return f"{year}-{self.month:02}-{self.day:02}{self.clock}{self.zone}"


_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"
}
_NAME = rf"(?P<month>{'|'.join(sorted(_MONTHS, key=len, reverse=True))})\.?"
_DAY, _MONTH, _YEAR = r"(?P<day>\d\d?)", r"(?P<month>\d\d?)", r"(?P<year>\d{4}|\d\d)"
_FULL_YEAR = r"(?P<year>\d{4})"
_NTH = rf"{_DAY}(?:st|nd|rd|th|\.)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? )?"
_TIME = (
    r"(?:(?:T|,? +|:)(?P<hour>\d\d?):(?P<rest>\d\d(?::\d\d(?:[.,]\d+)?)?)(?: ?(?P<half>[ap])m)?"
    r" ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?"
)
_PATTERNS = [
    (form, re.compile(_WEEKDAY + pattern + _TIME, re.IGNORECASE))
    for form, pattern in (
        (Form.CLEAR, rf"{_FULL_YEAR}[-/.]{_MONTH}[-/.]{_DAY}"),
        (Form.EITHER_ORDER, rf"{_DAY}(?:[-/]|\. ?){_MONTH}(?:[-/]|\. ?){_FULL_YEAR}"),
        (Form.EITHER_ORDER, rf"{_DAY}/{_MONTH}/{_YEAR}"),
        (Form.EITHER_ORDER, rf"(?=\d\d.\d\d){_DAY}[-.]{_MONTH}[-.]{_YEAR}"),
        (Form.CLEAR, rf"{_NTH}[-/ ]?{_NAME},?[-/ ]?{_YEAR}"),
        (Form.CLEAR, rf"{_NAME}[-/ ]{_NTH},?[-/ ]{_YEAR}"),
        (Form.CLEAR, rf"{_FULL_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}"),
        (Form.CLEAR, rf"{_FULL_YEAR}[年년] ?{_MONTH}[月월] ?{_DAY}[日일]"),
        (Form.MONTH, rf"{_NAME}[-/ ]{_YEAR}"),
        (Form.MONTH, r"(?P<year>(?:1[6-9]|2[01])\d\d)[-/](?P<month>0[1-9]|1[0-2])"),
        (Form.MONTH, r"(?P<month>0?[1-9]|1[0-2])/(?P<year>(?:19|20)\d\d)"),
        (Form.LOOSE, rf"{_FULL_YEAR}(?P<month>\d\d)(?P<day>\d\d)"),
        (Form.LOOSE, rf"{_FULL_YEAR}-(?P<month>\d\d)"),
    )
]
# Without its zeros, 1.2.10 is more often a version or a section than a date.
_UNPADDED = Form.EITHER_ORDER, re.compile(rf"{_DAY}[-.]{_MONTH}[-.]{_YEAR}{_TIME}", re.IGNORECASE)
_NO_YEAR = re.compile(rf"\d\d?\.?[- ]{_NAME}|{_NAME.replace('?P<month>', '')}[- ]\d\d?", re.I)


def split_date(text: str, expected: bool = False) -> WrittenDate | None:
    """The fields of a text with the shape of a date. More shapes count if a date is `expected`."""
    for form, pattern in [*_PATTERNS, _UNPADDED] if expected else _PATTERNS:
        if match := pattern.fullmatch(text):
            fields = match.groupdict("")
            month = fields["month"]
            number = int(month) if month.isdecimal() else _MONTHS.get(month.lower(), 0)
            zone = fields["zone"].upper().replace("UTC", "Z").replace("GMT", "Z")
            day = int(fields.get("day", 1))
            return WrittenDate(form, fields["year"], number, day, _clock(fields), zone)
    return None


def looks_like_date(text: str) -> bool:
    written = split_date(text)
    return written.form is not Form.LOOSE if written else bool(_NO_YEAR.fullmatch(text))


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(1[89]|2[01])\d\d", text))


def _clock(fields: dict[str, str]) -> str:
    if not fields["hour"]:
        return ""
    hour = int(fields["hour"])
    if fields["half"] and hour <= 12:
        hour = hour % 12 + 12 * (fields["half"].lower() == "p")
    return f"T{hour:02}:{fields['rest'].replace(',', '.')}"
