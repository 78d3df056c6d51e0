"""Theta as a function of positions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.line_vectors import TERMS, Vectors, at_pairs
from .._model.units import PLAIN, Units
from .fitted import Fitted

Bounds = tuple[float, float] | None


@dataclass(frozen=True)
class Theta:
    """As much of a model as a task needs to predict."""

    sides: tuple[Vectors, Vectors]
    averages: tuple[Vectors, Vectors]
    units: Units = PLAIN

    @classmethod
    def of(cls, fitted: Fitted) -> "Theta":
        rows, cols = fitted.priors
        sides = fitted.vectors(0), fitted.vectors(1)
        return cls(sides, (rows.average, cols.average), fitted.units)

    def at(self, rows: np.ndarray, cols: np.ndarray, terms: tuple[str, ...] = TERMS) -> np.ndarray:
        """On the model's scale."""
        return at_pairs(self.sides, self.averages, (rows, cols), terms)

    def expected(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """In the user's units."""
        return self.units.mean(self.at(rows, cols), rows, cols)


def term_in_user_units(
    term: str,
    terms: tuple[str, ...],
    total: Callable[[tuple[str, ...]], np.ndarray],
    units: Units,
    cells: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """One of the `terms`, such that they add up to the prediction. `total` sums some of them.

    The intercept that holds the level goes back through the units by itself, and the other terms
    share what they add to it.
    """
    if not units:
        return total((term,))
    anchor = next((name for name in ("col_intercept", "row_intercept") if name in terms), None)
    theta = total(TERMS)
    level = np.zeros_like(theta) if anchor is None else total((anchor,))
    share: Any = 0 if term == anchor else units.share(total((term,)), level, theta, *cells)
    return share + (units.mean(level, *cells) if term == (anchor or terms[0]) else 0)


def terms_in(fitted: Fitted) -> tuple[str, ...]:
    """The terms that are on. A model with none has a low-rank part of zeros."""
    rows, cols = fitted.terms
    on = rows.intercept, cols.intercept, rows.n_covariates, cols.n_covariates, fitted.rank
    return tuple(term for term, is_on in zip(TERMS, on, strict=True) if is_on) or ("low_rank",)


def parts_of(fitted: Fitted) -> tuple[str, ...]:
    """The terms that are on, and the field if there is one."""
    return terms_in(fitted) + ("field",) * (fitted.field is not None)


def clipped(values: np.ndarray, bounds: Bounds) -> np.ndarray:
    return values if bounds is None else np.clip(values, *bounds, out=values)
