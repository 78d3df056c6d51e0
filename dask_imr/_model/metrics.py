"""How well predictions match values, from sums that add up over blocks."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Sums(NamedTuple):
    """Over entries with values y and errors e. Less one common centre, y is c and Theta is p."""

    n: float
    ee: float
    abs_e: float
    n_nonzero: float
    abs_e_over_y: float
    yy: float
    c: float
    p: float
    cc: float
    pp: float
    cp: float

    @classmethod
    def of(cls, y: np.ndarray, e: np.ndarray, centre: float) -> "Sums":
        """`centre` lies near the mean of all values, so that a large mean costs no digits."""
        c, nonzero = y - centre, y != 0
        p, relative = c - e, np.abs(e[nonzero] / y[nonzero])
        errors = len(e), e @ e, np.abs(e).sum(), len(relative), relative.sum()
        return cls._make([*errors, y @ y, c.sum(), p.sum(), c @ c, p @ p, c @ p])


def _pearson(s: Sums) -> float:
    cc, pp, cp = s.cc - s.c**2 / s.n, s.pp - s.p**2 / s.n, s.cp - s.c * s.p / s.n
    # Rounding gives a constant a little spread.
    if cc <= 1e-13 * s.cc or pp <= max(1e-13 * s.pp, 1e-9 * cc):
        return math.nan
    return min(max(cp / math.sqrt(cc) / math.sqrt(pp), -1.0), 1.0)


METRICS: dict[str, Callable[[Sums], float]] = {
    "rmse": lambda s: math.sqrt(s.ee / s.n),
    "rrmse": lambda s: math.sqrt(s.ee / s.yy) if s.yy else math.nan,
    "mae": lambda s: s.abs_e / s.n,
    "mape": lambda s: s.abs_e_over_y / s.n_nonzero if s.n_nonzero else math.nan,
    "pearson": _pearson,
}
"""A metric is NaN where it is not defined."""
