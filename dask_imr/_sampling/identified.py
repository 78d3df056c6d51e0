"""A draw in the one form that the data can tell from all others with the same Theta.

Factors rotate, and any term can hand a part along the covariates to another. So:

- beta is the slopes of each column of Theta on X, over the rows with entries;
- Gamma is the slopes of each row of what is left on Z;
- the intercepts take the means, and the low-rank part is the rest.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._model.terms import Terms
from .gibbs import Draw, WeightedLayout

_COLLINEAR = 1e-10  # an eigenvalue of the covariates' Gram matrix, relative to the largest


class Identified(NamedTuple):
    """By side. The factors are orthogonal to the constant and the covariates."""

    factors: tuple[np.ndarray, ...]
    effects: tuple[np.ndarray, ...]  # the intercept, if it is on, and the coefficients


@dataclass(frozen=True)
class Regressions:
    """Least squares on each side's constant and covariates, over its lines with entries."""

    features: tuple[np.ndarray, ...]  # (lines, f)
    inverses: tuple[np.ndarray, ...]  # (f, lines)

    @classmethod
    def of(
        cls, terms: tuple[Terms, Terms], counts: tuple[np.ndarray, ...], dtype: np.dtype
    ) -> "Regressions":
        features = []
        for own, opposite, lines in zip(terms, terms[::-1], map(len, counts), strict=True):
            covariates = own.basis.values if own.basis else np.empty((lines, 0))
            features.append(
                np.hstack([np.ones((lines, int(opposite.intercept))), covariates], dtype=dtype)
            )
        return cls(tuple(features), tuple(map(left_inverse, features, (c > 0 for c in counts))))

    def identify(self, draw: Draw, layouts: tuple[WeightedLayout, ...]) -> Identified:
        (x, z), (on_x, on_z) = self.features, self.inverses
        a, b = (table[:, : draw.rank] for table in draw.tables)
        rows, cols = (t[:, layout.effects] for t, layout in zip(draw.tables, layouts, strict=True))
        a_on_x, b_on_z = on_x @ a, on_z @ b
        a = a - x @ a_on_x
        rows, cols = rows + a @ b_on_z.T, cols + b @ a_on_x.T
        # A product of a feature of each side goes to the columns, but the mean of Gamma stays.
        moved = on_x @ rows
        mean_gamma = slice(layouts[0].n_ones), slice(layouts[1].n_ones, None)
        moved[mean_gamma] = -(on_z @ cols).T[mean_gamma]
        return Identified((a, b - z @ b_on_z), (rows - x @ moved, cols + z @ moved.T))


def left_inverse(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The matrix that gives the weighted least-squares coefficients, the shortest if many do."""
    weighted = features.T.astype(np.float64) * weights
    inverse = np.linalg.pinv(weighted @ features, _COLLINEAR, hermitian=True)
    return (inverse @ weighted).astype(features.dtype)
