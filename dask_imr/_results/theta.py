"""Theta as a function of positions."""

from dataclasses import dataclass

import numpy as np

from .._model.line_vectors import TERMS, Vectors, at_pairs
from .fitted import Fitted

Bounds = tuple[float, float] | None


@dataclass(frozen=True)
class Theta:
    """As much of a model as a task needs to predict."""

    sides: tuple[Vectors, Vectors]
    averages: tuple[Vectors, Vectors]

    @classmethod
    def of(cls, fitted: Fitted) -> "Theta":
        rows, cols = fitted.priors
        return cls((fitted.vectors(0), fitted.vectors(1)), (rows.average, cols.average))

    def at(self, rows: np.ndarray, cols: np.ndarray, terms: tuple[str, ...] = TERMS) -> np.ndarray:
        return at_pairs(self.sides, self.averages, (rows, cols), terms)


def terms_in(fitted: Fitted) -> tuple[str, ...]:
    """The terms that are on. A model with none has a low-rank part of zeros."""
    rows, cols = fitted.terms
    on = rows.intercept, cols.intercept, rows.n_covariates, cols.n_covariates, fitted.rank
    return tuple(term for term, is_on in zip(TERMS, on, strict=True) if is_on) or ("low_rank",)


def clipped(values: np.ndarray, bounds: Bounds) -> np.ndarray:
    return values if bounds is None else np.clip(values, *bounds, out=values)
