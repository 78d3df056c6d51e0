"""The scale on which the lasso sees the covariates, and the way back to the user's."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from .._store.matrix import Covariates

# The sine of the angle between a column and the span of those before it. The bound is wide enough
# to catch a column that was computed from the others in float32.
_COLLINEAR = 1e-7
_REMEDY = "Drop it, or pass orthonormalize=False, which allows this."


@dataclass(frozen=True)
class Basis:
    """``values = (X - shift) @ transform``, so X's coefficients are ``transform @`` theirs."""

    values: np.ndarray  # float64, (lines, p): what the solver sees
    shift: np.ndarray  # (p,)
    transform: np.ndarray  # (p, p), upper triangular

    def from_user_scale(self, coefs: np.ndarray) -> np.ndarray:
        """Coefficients of X, one line of them a line, as coefficients of `values`."""
        dropped = self.transform.diagonal() == 0
        solved = scipy.linalg.solve_triangular(self.transform + np.diag(dropped), coefs.T)
        return solved.T * ~dropped


def orthonormal_basis(covariates: Covariates, argument: str) -> Basis:
    """Q of X = QR, in the given order, uncentred, with a positive diagonal of R."""
    lines, p = covariates.values.shape
    if p > lines:
        raise ValueError(
            f"{argument} has {p:,} columns but only {lines:,} lines, so they are collinear. "
            "Use fewer columns, or pass orthonormalize=False, which allows this."
        )
    norms = _norms(covariates.values)
    if not norms.all():
        name = covariates.names[norms.argmin()]
        raise ValueError(f"{argument} has only zeros in column {name!r}. {_REMEDY}")
    q, r = scipy.linalg.qr(covariates.values / norms, mode="economic", overwrite_a=True)
    _check_independent(r, covariates.names, argument)
    signs = np.sign(np.diag(r))
    inverse = scipy.linalg.solve_triangular(r, np.diag(signs))
    return Basis(np.multiply(q, signs, order="C"), np.zeros(p), inverse / norms[:, None])


def standard_basis(covariates: Covariates, argument: str, *, centre: bool) -> Basis:
    """Each column, centred if asked, at unit norm. One that is then all zero stays zero."""
    values = covariates.values
    shift = np.zeros(values.shape[1])
    if centre:
        # The rounded mean of a constant would leave a residue, and scaling would blow that up.
        shift = np.where(np.ptp(values, axis=0) == 0, values[0], values.mean(axis=0))
    if not np.isfinite(shift).all():
        name = covariates.names[np.isfinite(shift).argmin()]
        raise ValueError(f"{argument} is too large to average in column {name!r}. Rescale it.")
    centred = np.subtract(values, shift, order="C")
    norms = _norms(centred)
    scales = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)
    return Basis(centred * scales, shift, np.diag(scales))


def _norms(values: np.ndarray) -> np.ndarray:
    """BLAS scales as it sums, so no unit is too large or too small."""
    return np.array([scipy.linalg.norm(column) for column in values.T])


def _check_independent(r: np.ndarray, names: tuple[str, ...], argument: str) -> None:
    dependent = np.abs(np.diag(r)) < _COLLINEAR
    if dependent.any():
        j = dependent.argmax()
        weights = np.abs(scipy.linalg.solve_triangular(r[:j, :j], r[:j, j]))
        others = ", ".join(repr(names[i]) for i in np.flatnonzero(weights > 1e-6 * weights.max()))
        raise ValueError(
            f"{argument} is collinear: column {names[j]!r} is a linear combination of {others}. "
            + _REMEDY
        )
