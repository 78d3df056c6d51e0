"""The parameters and covariates of some lines, and the values of Theta where lines cross."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .terms import Lines, Terms

TERMS = ("row_intercept", "col_intercept", "row_covariates", "col_covariates", "low_rank")
"""The terms whose sum is Theta."""

_BATCH = 2**13  # pairs whose gathered vectors stay in the cache


@dataclass(frozen=True)
class Vectors:
    """Lines of one side. Covariates and coefficients are on the scale that the lasso sees."""

    factor: np.ndarray
    intercept: np.ndarray
    coefs: np.ndarray
    covariates: np.ndarray

    @classmethod
    def of(cls, lines: Lines, terms: Terms) -> "Vectors":
        basis = terms.basis
        covariates = np.empty((len(lines.intercept), 0)) if basis is None else basis.values
        return cls(lines.factor, lines.intercept, lines.coefs, covariates)

    def __len__(self) -> int:
        return len(self.intercept)

    def __getitem__(self, lines: Any) -> "Vectors":
        return Vectors(*(part[lines] for part in vars(self).values()))

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in vars(self).values())

    def average(self, chosen: np.ndarray) -> "Vectors":
        """One line with the mean effects of the chosen lines, and no low-rank part."""
        effects = (self.intercept, self.coefs, self.covariates)
        means = (part[chosen].mean(axis=0, dtype=np.float64, keepdims=True) for part in effects)
        return Vectors(np.zeros((1, self.factor.shape[1])), *means)

    def take(self, positions: np.ndarray, unknown: "Vectors") -> "Vectors":
        """A copy of these lines, with the `unknown` line at each position of -1."""
        taken = self[positions]
        if (missing := positions < 0).any():
            for part, filler in zip(vars(taken).values(), vars(unknown).values(), strict=True):
                part[missing] = filler
        return taken

    def table(self, side: int, terms: tuple[str, ...] = TERMS) -> np.ndarray:
        """Lines in float64, such that a row's times a column's is the sum of these terms."""
        ones, intercept = np.ones((len(self), 1)), self.intercept[:, None]
        of_rows = intercept, ones, self.covariates, self.coefs, self.factor
        of_cols = ones, intercept, self.coefs, self.covariates, self.factor
        parts = dict(zip(TERMS, (of_rows, of_cols)[side], strict=True))
        return np.concatenate([parts[term] for term in terms], axis=1, dtype=np.float64)


def at_pairs(
    sides: tuple[Vectors, Vectors],
    averages: tuple[Vectors, Vectors],
    positions: tuple[np.ndarray, np.ndarray],
    terms: tuple[str, ...] = TERMS,
) -> np.ndarray:
    """The sum of the terms at each pair of positions, of which -1 means an unknown line."""
    values = np.empty(len(positions[0]))
    for start in range(0, len(values), _BATCH):
        batch = slice(start, start + _BATCH)
        rows, cols = (
            sides[side].take(positions[side][batch], averages[side]).table(side, terms)
            for side in (0, 1)
        )
        np.einsum("ik,ik->i", rows, cols, out=values[batch])
    return values
