"""How good and how costly the search is: ``python -m benchmarks.tuning [NAME ...]``."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import dask_imr

from . import harness, matrices
from .harness import alternate
from .scale import held_out_rmse


class Case(NamedTuple):
    """A signal of variance 1, with intercepts of deviation 0.3, in other units."""

    n: int
    m: int
    share: float  # observed
    rank: int
    noise: float
    unit: float = 1.0
    offset: float = 0.0
    decay: float = 0.0  # component c has the size c ** -decay

    def draw(self) -> tuple[np.ndarray, np.ndarray]:
        """The observed matrix, and the whole one with the same noise."""
        rng = np.random.default_rng(self.n + self.m)
        sizes = np.arange(1.0, self.rank + 1) ** -self.decay
        left = rng.standard_normal((self.n, self.rank)) * sizes / (np.linalg.norm(sizes) or 1)
        whole = left @ rng.standard_normal((self.rank, self.m))
        whole += 0.3 * (rng.standard_normal((self.n, 1)) + rng.standard_normal(self.m))
        whole = (whole + self.noise * rng.standard_normal(whole.shape)) * self.unit + self.offset
        return np.where(rng.random(whole.shape) < self.share, whole, np.nan), whole


CASES = (
    Case(300, 300, 0.3, 5, 0.5),
    Case(2000, 60, 0.4, 4, 0.3, unit=1e-6),
    Case(80, 1500, 0.25, 3, 1.0, unit=1e6, offset=1e9),
    Case(1200, 1000, 0.03, 4, 0.5, unit=1e3, offset=-1e5),
    Case(250, 200, 0.8, 12, 0.02, unit=1e-3, offset=1.0),
    Case(400, 300, 0.3, 40, 0.3, decay=1.0),
    Case(500, 400, 0.15, 7, 1.5),
    Case(60, 50, 0.6, 2, 0.5),
)


def test_error(result: dask_imr.Result, observed: np.ndarray, whole: np.ndarray) -> float:
    model = matrices.Model.of(result)
    fitted = model.left @ model.right.T + model.row_intercept[:, None] + model.col_intercept
    return float(np.sqrt(np.mean((fitted - whole)[np.isnan(observed)] ** 2)))


def grid_best(case: Case, observed: np.ndarray, whole: np.ndarray) -> float:
    """The least test error on a grid: an oracle, since it chooses on the test cells."""
    edge = case.unit * (np.sqrt(case.n * case.share) + np.sqrt(case.m * case.share))
    lambdas = edge * max(case.noise, 0.3) * 2.0 ** -np.arange(-1, 8 - np.log2(case.noise), 0.5)
    near = {case.rank - 1, case.rank, case.rank + 1, case.rank + 3, 2 * case.rank}
    best = np.inf
    for rank in (4, 6, 8, 11, 15, 20, 30, 40) if case.decay else sorted(near):
        for lambda_intercept in (0.0, 3.0, 20.0):
            result, errors = None, []
            for lambda_m in lambdas:
                given = {"rank": rank, "lambda_m": lambda_m, "lambda_intercept": lambda_intercept}
                result = dask_imr.fit(observed, **given, tol=1e-4, max_iter=40, warm_start=result)
                errors.append(test_error(result, observed, whole))
                if errors[-1] > 1.01 * min(errors):
                    break
            best = min(best, *errors)
    return best


def accuracy() -> list[dict[str, Any]]:
    rows = []
    for case in CASES:
        observed, whole = case.draw()
        result = dask_imr.fit(observed)
        ratio = test_error(result, observed, whole) / grid_best(case, observed, whole)
        rows.append(case._asdict() | {"rank_found": result.rank, "ratio": ratio})
        print(" ", rows[-1], result.params, len(result.trials), flush=True)
    return rows


def noise() -> dict[str, Any]:
    """What covariates of pure noise cost, and the rank that data of pure noise is given."""
    rng, costs = np.random.default_rng(0), []
    for case in CASES[:4]:
        observed, whole = case.draw()
        x, z = rng.standard_normal((case.n, 5)), rng.standard_normal((case.m, 5))
        fits = dask_imr.fit(observed, row_covariates=x, col_covariates=z), dask_imr.fit(observed)
        errors = [(fit.reconstruct().to_numpy() - whole)[np.isnan(observed)] for fit in fits]
        costs.append(np.linalg.norm(errors[0]) / np.linalg.norm(errors[1]))
    ranks = [dask_imr.fit(case._replace(rank=0).draw()[0]).rank for case in CASES]
    return {"covariate_cost": costs, "ranks": ranks}


def _cost(data: Any, repeats: int, **keywords: Any) -> tuple[dask_imr.Result, dict[str, Any]]:
    fit = partial(dask_imr.fit, data, **keywords)
    result = fit()
    seconds = alternate({"search": fit, "cold": partial(fit, **result.params)}, repeats)
    return result, seconds | {"trials": len(result.trials), "params": result.params}


def cost_movielens() -> dict[str, Any]:
    train, keywords = matrices.movielens()
    return _cost(train, 3, **keywords)[1]


def cost_ten_million() -> dict[str, Any]:
    folder = matrices.ten_million()
    result, figures = _cost(matrices.store_of(folder), 1)
    return figures | {"rmse": held_out_rmse(result, folder)}


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The best .* edge")
    harness.main({f.__name__: f for f in (accuracy, noise, cost_movielens, cost_ten_million)})
