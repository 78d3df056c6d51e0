"""Checks on the options that the methods of a result share."""

import math
import numbers
from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np

from .._arguments import check_choice
from .theta import Bounds

Clip = tuple[float | None, float | None] | None
Names = Hashable | Sequence[Hashable]
Unknown = Literal["error", "baseline"]


def check_clip(clip: Any) -> Bounds:
    if clip is None:
        return None
    expected = f"clip must be a pair (low, high), with None for an open end, got {clip!r}."
    if not isinstance(clip, tuple | list | np.ndarray) or len(clip) != 2:
        raise TypeError(expected)
    if not all(end is None or isinstance(end, numbers.Real) for end in clip):
        raise TypeError(expected)
    low, high = clip
    low, high = -math.inf if low is None else float(low), math.inf if high is None else float(high)
    if not low <= high:
        raise ValueError(f"clip must have its low end first, and no NaN, got {clip!r}.")
    return low, high


def allows_unknown(unknown: Any) -> bool:
    return check_choice(unknown, "unknown", ("error", "baseline")) == "baseline"
