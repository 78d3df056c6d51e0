"""Write optima.json: small problems, and their global optima as a convex solver finds them.

    pip install cvxpy
    python tests/reference/make_optima.py

Nothing here uses dask_imr. The least penalty of any factors with the product M is the nuclear norm
of ``Sr^1/2 M Sc^1/2``, so without a bound on the rank the objective is convex.
"""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np
from scipy.linalg import sqrtm

N, M = 12, 9
ROW_EFFECTS = {"row_covariates": "x", "lambda_beta": 0.6}
COL_EFFECTS = {"col_covariates": "z", "lambda_gamma": 0.4}
SIMILARITIES = {"row_similarity": "dense", "col_similarity": "graph"}

# The keywords of `fit`, but for the rank. A text names one of the `inputs`.
CASES = {
    "soft_impute": {"row_intercept": False, "col_intercept": False},
    "shrunk_intercepts": {"lambda_intercept": 3.0},
    "one_intercept_shrunk_hard": {"row_intercept": False, "lambda_intercept": 40.0},
    "dense_similarity": {"row_similarity": "dense"},
    "sparse_similarity": {"col_similarity": "graph"},
    "covariates": ROW_EFFECTS | COL_EFFECTS,
    "standardised_covariates": ROW_EFFECTS | {"orthonormalize": False, "lambda_intercept": 1.0},
    "shared_beta": ROW_EFFECTS | {"shared_beta": True, "row_intercept": False},
    "shared_gamma": COL_EFFECTS | {"shared_gamma": True, "lambda_intercept": 4.0},
    "all_terms": ROW_EFFECTS | COL_EFFECTS | SIMILARITIES | {"lambda_intercept": 2.0},
    "all_terms_shared": ROW_EFFECTS
    | COL_EFFECTS
    | SIMILARITIES
    | {"shared_beta": True, "shared_gamma": True, "lambda_intercept": 5.0},
}


def inputs():
    """The matrix, covariates for both sides, a dense precision and that of a chain."""
    rng = np.random.default_rng(0)
    x, z = rng.normal(0.5, 1, (N, 2)), rng.normal(0, 1, (M, 2))
    y = 3 + rng.normal(size=(N, 1)) + rng.normal(size=M) + rng.normal(0, 0.3, (N, M))
    y += rng.normal(size=(N, 2)) @ rng.normal(size=(2, M))
    y += x @ rng.normal([[1], [0]], 0.3, (2, M)) + rng.normal([0, -1], 0.3, (N, 2)) @ z.T
    y[rng.random(y.shape) < 0.2] = np.nan
    root, steps = rng.normal(size=(N, N)), np.diff(np.eye(M), axis=0)
    dense, graph = root @ root.T / N / 2 + np.eye(N) / 2, steps.T @ steps / 4 + np.eye(M) / 2
    arrays = {"y": y, "x": x, "z": z, "dense": dense, "graph": graph}
    return {name: array.round(2) for name, array in arrays.items()}


def effects(covariates, lines, penalty, *, shared, orthonormal, centred):
    """A covariate term, with one column for each of `lines`, and its lasso."""
    if orthonormal:
        basis = np.linalg.qr(covariates)[0]
    else:
        basis = covariates - centred * covariates.mean(axis=0)
        basis /= np.linalg.norm(basis, axis=0)
    coefs = cp.Variable((basis.shape[1], 1 if shared else lines))
    coefs = coefs @ np.ones((1, lines)) if shared else coefs
    return basis @ coefs, penalty * cp.sum(cp.abs(coefs))


def side_terms(arrays, case, side):
    """The terms, and their penalties, that have one value or one set of effects for each line."""
    other, name = ("col", "gamma") if side == "row" else ("row", "beta")
    lines, length = (N, M) if side == "row" else (M, N)
    has_intercept = case.get(f"{side}_intercept", True)
    if has_intercept:
        intercepts, level = cp.Variable((1, lines)), cp.Variable()
        penalty = case.get("lambda_intercept", 0) / 2 * cp.sum_squares(intercepts - level)
        yield np.ones((length, 1)) @ intercepts, penalty
    if f"{other}_covariates" in case:
        yield effects(
            arrays[case[f"{other}_covariates"]],
            lines,
            case[f"lambda_{name}"],
            shared=case.get(f"shared_{name}", False),
            orthonormal=case.get("orthonormalize", True),
            centred=has_intercept,
        )


def solve(arrays, case):
    left = sqrtm(arrays.get(case.get("row_similarity"), np.eye(N)))
    right = sqrtm(arrays.get(case.get("col_similarity"), np.eye(M)))
    theta = low_rank = cp.Variable((N, M))
    objective = case["lambda_m"] * cp.normNuc(left @ low_rank @ right)
    for side in ("row", "col"):
        for term, penalty in side_terms(arrays, case, side):
            theta, objective = theta + (term.T if side == "row" else term), objective + penalty
    seen = ~np.isnan(arrays["y"])
    objective += cp.sum_squares(cp.multiply(seen, np.nan_to_num(arrays["y"]) - theta)) / 2
    problem = cp.Problem(cp.Minimize(objective))
    problem.solve(cp.SCS, eps=1e-10)
    if problem.status != cp.OPTIMAL:
        raise RuntimeError(f"The solver ended as {problem.status} on {case}.")
    return {
        "keywords": case,
        "objective": round(problem.value, 8),
        "rank": int(np.linalg.matrix_rank(low_rank.value, tol=1e-5)),
        "fitted": theta.value[seen].round(5).tolist(),
    }


def main():
    arrays = inputs()
    found = {
        "inputs": {name: np.where(np.isnan(a), None, a).tolist() for name, a in arrays.items()}
    }
    found |= {name: solve(arrays, {"lambda_m": 2.0} | case) for name, case in CASES.items()}
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(item)}" for name, item in found.items())
    Path(__file__).with_name("optima.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    main()
