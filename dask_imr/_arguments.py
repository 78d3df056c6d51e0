"""Checks on arguments that are single numbers, flags or choices."""

import math
import numbers
from typing import Any, cast

import numpy as np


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


def check_choice(value: Any, argument: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{argument} must be one of {choices}, got {value!r}.")
    return value


def check_flag(value: Any, argument: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{argument} must be True or False, got {value!r}.")
    return bool(value)
