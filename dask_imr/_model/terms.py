"""Which terms a model has, how hard each is penalised, and the values that a fit gives them.

Pairs are always (rows, columns). A line's coefficients multiply the covariates of the opposite
side: the rows hold Gamma and the columns hold beta.
"""

from dataclasses import dataclass

import numpy as np

from .basis import Basis
from .precision import Precision

STRENGTHS = ("row_strength", "col_strength")
"""The names of the factors on the two similarities. See `Precision.strengthened`."""


@dataclass(frozen=True)
class Terms:
    """What one side brings to the model."""

    intercept: bool
    basis: Basis | None = None  # its own covariates, on the scale that the lasso sees
    metric: Precision | None = None  # its similarity
    shared: bool = False  # all its lines have the same coefficients

    @property
    def n_covariates(self) -> int:
        return 0 if self.basis is None else self.basis.values.shape[1]


@dataclass(frozen=True)
class Penalties:
    """The hyperparameters, under the names that `fit` takes."""

    rank: int = 0
    lambda_m: float = 0.0
    lambda_beta: float = 0.0
    lambda_gamma: float = 0.0
    lambda_intercept: float = 0.0

    def lasso(self, side: int) -> float:
        return (self.lambda_gamma, self.lambda_beta)[side]

    def for_scale(self, scale: float) -> "Penalties":
        """The penalties that pose the same problem for ``Y / scale``."""
        scaled = self.lambda_m / scale, self.lambda_beta / scale, self.lambda_gamma / scale
        return Penalties(self.rank, *scaled, self.lambda_intercept)


@dataclass(frozen=True)
class Lines:
    """The parameters of one side. For row i and column j, with the `Basis` values x and z::

    Theta = rows.factor[i] @ cols.factor[j] + rows.intercept[i] + cols.intercept[j]
            + x[i] @ cols.coefs[j] + rows.coefs[i] @ z[j]
    """

    factor: np.ndarray  # (lines, rank), in the fit's dtype: A or B
    intercept: np.ndarray  # (lines,), float64; zeros if it is off
    coefs: np.ndarray  # (lines, covariates of the opposite side), in the fit's dtype


Parameters = tuple[Lines, Lines]
