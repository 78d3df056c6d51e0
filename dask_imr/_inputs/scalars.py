"""Checks on arguments that are single numbers."""

import math
import numbers
from typing import Any, cast


def check_number(value: Any, argument: str, *, zero: bool = True, below: float = math.inf) -> float:
    """A finite number from 0 up to, but not at, `below`. With ``zero=False``, above 0."""
    expected = "a finite number " + ("of at least 0" if zero else "above 0")
    if below < math.inf:
        expected += f" and below {below:g}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{argument} must be {expected}, got {value!r}.")
    if not 0 <= float(value) < below or (value == 0 and not zero):
        raise ValueError(f"{argument} must be {expected}, got {value}.")
    return float(value)


def check_count(value: Any, argument: str, *, least: int = 1) -> int:
    """A whole number. A float such as 1e9 counts as one."""
    expected = f"a whole number of at least {least}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{argument} must be {expected}, got {value!r}.")
    if not float(value).is_integer() or value < least:
        raise ValueError(f"{argument} must be {expected}, got {value}.")
    return int(cast(int, value))
