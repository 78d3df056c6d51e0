"""The two simulation settings of Fouda, Labbe and Oualkacha."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .._arguments import check_count, check_number


class _Setting(NamedTuple):
    size: int
    rank: int
    p: int
    q: int
    test_share: float  # the most that the test cells take of the matrix


_SETTINGS = {1: _Setting(400, 10, 4, 0, 1.0), 2: _Setting(1000, 5, 5, 5, 0.7)}


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A partly observed matrix, and the truth ``theta = X beta + gamma Z' + low_rank``.

    Attributes
    ----------
    observed : ndarray of shape (n, m)
        `theta` plus noise, with NaN in the gaps.
    row_covariates : ndarray of shape (n, p)
        X.
    col_covariates : ndarray of shape (m, q) or None
        Z; None in setting 1.
    theta, low_rank : ndarray of shape (n, m)
    beta : ndarray of shape (p, m)
    gamma : ndarray of shape (n, q) or None
        None in setting 1.
    rank : int
        The rank of `low_rank`.
    noise : float
        The standard deviation of the noise, which equals that of `theta`.
    test : ndarray of bool, shape (n, m)
        The gaps on which the paper measures its test error: all of them in setting 1, and in
        setting 2 those that are already there at 70% missing.
    """

    observed: np.ndarray
    row_covariates: np.ndarray
    col_covariates: np.ndarray | None
    theta: np.ndarray
    beta: np.ndarray
    gamma: np.ndarray | None
    low_rank: np.ndarray
    rank: int
    noise: float
    test: np.ndarray

    def __repr__(self) -> str:
        (n, m), missing = self.observed.shape, np.isnan(self.observed).mean()
        return f"<Simulation: {n} x {m}, {missing:.0%} missing, noise {self.noise:.3g}>"


def simulate(
    setting: Literal[1, 2] = 1,
    *,
    n: int | None = None,
    m: int | None = None,
    missing: float = 0.8,
    distributions: Literal["text", "code"] = "text",
    seed: int = 0,
) -> Simulation:
    """Draw one replicate of a simulation setting of the paper.

    Parameters
    ----------
    setting : {1, 2}
        Setting 1 has 4 row covariates and a low-rank part of rank 10. Setting 2 has 5 row
        covariates, 5 column covariates and rank 5. The signal-to-noise ratio is 1 in both.
    n, m : int, optional
        The shape. `n` is 400 in setting 1 and 1,000 in setting 2 unless given; `m` follows `n`.
    missing : float
        The chance that a cell is a gap. For one seed, a higher rate only removes more cells.
    distributions : {"text", "code"}
        The paper's text draws the factors from U(0, 1) and the coefficients' variances from
        U(0.025, 1). Its authors' code draws the factors from U(-1, 1) and the coefficients'
        standard deviations from U(0.5, 1).
    seed : int

    Returns
    -------
    Simulation

    Examples
    --------
    >>> data = dask_imr.datasets.simulate(n=60, m=40)
    >>> data.observed.shape, data.row_covariates.shape
    ((60, 40), (60, 4))
    """
    if setting not in tuple(_SETTINGS):
        raise ValueError(f"setting must be 1 or 2, got {setting!r}.")
    if distributions not in ("text", "code"):
        raise ValueError(f"distributions must be 'text' or 'code', got {distributions!r}.")
    size, rank, p, q, test_share = _SETTINGS[setting]
    n = check_count(size if n is None else n, "n", least=2)
    m = check_count(n if m is None else m, "m", least=2)
    missing = check_number(missing, "missing", below=1)
    rng = np.random.default_rng(check_count(seed, "seed", least=0))

    low = 0.0 if distributions == "text" else -1.0
    low_rank = rng.uniform(low, 1, (n, rank)) @ rng.uniform(low, 1, (rank, m))
    x, beta = rng.random((n, p)), _coefficients(rng, m, p, distributions).T
    z, gamma = rng.random((m, q)), _coefficients(rng, n, q, distributions)
    theta = x @ beta + gamma @ z.T + low_rank
    noise = float(theta.std(ddof=1))
    # One draw a cell, compared with the rate, is what nests the gaps.
    draws = rng.random((n, m))
    return Simulation(
        observed=np.where(draws < missing, np.nan, rng.normal(theta, noise)),
        row_covariates=x,
        col_covariates=z if q else None,
        theta=theta,
        beta=beta,
        gamma=gamma if q else None,
        low_rank=low_rank,
        rank=min(rank, n, m),
        noise=noise,
        test=draws < min(missing, test_share),
    )


def _coefficients(
    rng: np.random.Generator, lines: int, covariates: int, distributions: str
) -> np.ndarray:
    means = rng.uniform(0.1, 1, covariates) * rng.choice([-1, 1], covariates)
    if distributions == "text":
        deviations = np.sqrt(rng.uniform(0.025, 1, covariates))
    else:
        deviations = rng.uniform(0.5, 1, covariates)
    return rng.normal(means, deviations, (lines, covariates))
