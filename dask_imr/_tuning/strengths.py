"""Factors on the strengths of the similarities, which a search can treat as hyperparameters."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._model.terms import STRENGTHS, Terms
from .ladders import Ladder

_DOUBLINGS = 10  # on either side of the strength as given
_STRIDE = 2


def strength_ladder() -> Ladder:
    """At its bottom a similarity is as good as off, so only the top is open."""
    values = 2.0 ** np.arange(-_DOUBLINGS, _DOUBLINGS + 1)
    return Ladder(values, _DOUBLINGS, _STRIDE, (False, True))


def strengthened(terms: tuple[Terms, Terms], factors: Mapping[str, float]) -> tuple[Terms, Terms]:
    """The terms with these factors, by their names in `STRENGTHS`."""
    rows, cols = (
        replace(side, metric=side.metric.strengthened(factors[name]))
        if side.metric is not None and name in factors
        else side
        for name, side in zip(STRENGTHS, terms, strict=True)
    )
    return rows, cols


def headroom(terms: tuple[Terms, Terms], names: tuple[str, ...]) -> float:
    """How much higher the ceiling of lambda_m can lie, once these similarities are weakened."""
    return math.prod(
        math.sqrt(side.metric.bound.max() / side.metric.ridge)
        for name, side in zip(STRENGTHS, terms, strict=True)
        if side.metric is not None and name in names
    )
