"""Small problems, and the model's mathematics in plain dense NumPy."""

from dataclasses import dataclass

import numpy as np


def problem(n=30, m=22, share=0.6, seed=0):
    """A matrix with gaps, and row and column covariates that act on it."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(1, 1, (n, 2)), rng.normal(0, 1, (m, 3))
    y = rng.normal(size=(n, 3)) @ rng.normal(size=(3, m)) + rng.normal(size=(n, 1)) + 2
    y += x @ rng.normal(size=(2, m)) + rng.normal(size=(n, 3)) @ z.T / 2
    y += rng.normal(size=(n, m)) / 2
    return np.where(rng.random((n, m)) < share, y, np.nan), x, z


def precision(size, seed=0):
    root = np.random.default_rng(seed).normal(size=(size, size))
    return root @ root.T / size + np.eye(size) / 2


def soft(values, threshold):
    return np.sign(values) * np.maximum(np.abs(values) - threshold, 0)


def theta(result):
    return result.reconstruct().to_numpy()


@dataclass
class Model:
    """A result's parameters as arrays, with covariates as the user gave them."""

    low_rank: np.ndarray
    beta: np.ndarray  # p x m
    gamma: np.ndarray  # n x q
    rows: np.ndarray
    cols: np.ndarray

    @classmethod
    def of(cls, result):
        found = {name: array.to_numpy() for name, array in result.dataset.items()}
        low_rank = found["u"] * found["d"] @ found["v"].T
        effects = found["beta"], found["gamma"], found["row_intercept"], found["col_intercept"]
        return cls(low_rank, *effects)

    def residuals(self, y, x=None, z=None):
        """E, with zeros in the gaps."""
        fitted = self.low_rank + self.rows[:, None] + self.cols
        fitted = fitted + (0 if x is None else x @ self.beta)
        fitted = fitted + (0 if z is None else self.gamma @ z.T)
        return np.nan_to_num(y - fitted)


def assert_lasso_optimal(coefs, gradient, penalty, atol=1e-4):
    """The gradient equals the penalty at each nonzero, and is within it at each zero."""
    nonzero = np.abs(coefs) > 1e-10
    np.testing.assert_allclose(gradient[nonzero], penalty * np.sign(coefs[nonzero]), atol=atol)
    assert (np.abs(gradient[~nonzero]) <= penalty + atol).all()


def assert_low_rank_optimal(low_rank, residuals, penalty, atol=1e-4):
    """E is a subgradient of the nuclear norm, which makes the optimum global."""
    assert np.linalg.norm(residuals, 2) <= penalty + atol
    nuclear = np.linalg.norm(low_rank, "nuc")
    np.testing.assert_allclose(
        np.sum(residuals * low_rank), penalty * nuclear, rtol=atol, atol=atol
    )
