"""Signs beside a number that say what it measures: percent, currencies and degrees."""

import re
from collections.abc import Iterable

from ..._warnings import warn
from ..read_options import setting

POWERS = {"%": -2, "‰": -3}
"""The signs that are part of the number, so that 12% is 0.12 as in a spreadsheet."""

_SYMBOL = r"[A-Z]{0,2}\$|[¢£¥\u20a0-\u20bf]"
_CODE = r"USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|CZK|BRL|kr\.?|zł|Kč"
_BEFORE = re.compile(rf"(?P<open>[(+-]?) *(?P<unit>{_SYMBOL}|(?:{_CODE})(?= )|%) *(?P<rest>.+)")
_AFTER = re.compile(rf"(?P<open>.*[\d)]) *(?P<unit>{_SYMBOL}|{_CODE}|[%‰]|° ?[CF]?)(?P<rest>[)-]?)")
_LONGEST = 100
_MEASURED = re.compile(
    r"[<>≤≥~≈] ?-?\d[\d.,]*\D{0,8}|[-+]?\d+(?:[.,]\d+ ?| )[^\d\s]{1,8}|[-+]?\d+°.*"
)


def split_unit(text: str) -> tuple[str, str]:
    """A text without its unit sign, and the sign, which is empty if there is none."""
    if text[-1:].isdigit() and text[:1].isdigit():
        return text, ""
    match = len(text) <= _LONGEST and (_BEFORE.fullmatch(text) or _AFTER.fullmatch(text))
    if not match:
        return text, ""
    return match["open"] + match["rest"], match["unit"].replace(" ", "")


def can_mix(first: str, second: str) -> bool:
    """Whether two units may stand side by side. 5 beside $6 is clear, and 5 beside 6% is not."""
    return first == second or not ((first and second) or (first or second) in POWERS)


def are_measurements(texts: Iterable[str]) -> bool:
    """Whether most texts are numbers with something attached that is not read, as in 12 kg."""
    matches = [len(text) <= _LONGEST and bool(_MEASURED.fullmatch(text)) for text in texts]
    return 2 * sum(matches) > len(matches)


def warn_of_measurements(levels: list[str], name: object) -> None:
    """For the levels of a covariate that is about to be taken as categories."""
    if are_measurements(levels):
        warn(
            f"The covariate {name!r} has texts such as {levels[0][:80]!r}, and is read as "
            "categories. If they are numbers, remove their units. If they are categories, "
            f"confirm it with {setting(categories=[str(name)])}."
        )
