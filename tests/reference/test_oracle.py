"""Global optima that a convex solver found."""

import json

import numpy as np
import pytest

import dask_imr

NAMES = [
    "col_similarity",
    "full",
    "full_similarity",
    "intercepts",
    "regression_only",
    "row_covariates_no_intercepts",
    "row_intercept_only",
    "soft_impute",
    "zeros_and_empty_lines",
]


@pytest.mark.parametrize("solver", ["exact", "closed_form"])
@pytest.mark.parametrize("name", NAMES)
def test_the_optimum_is_reached(shared, name, solver):
    case = json.loads((shared / "oracle" / f"{name}.json").read_text())
    y = np.full(case.pop("shape"), np.nan)
    cells = case.pop("row"), case.pop("col")
    y[cells] = case.pop("value")
    objective, fitted, rank = (case.pop(key) for key in ("objective", "fitted", "optimal_rank"))
    for side in ("row", "col"):
        if f"{side}_precision" in case:
            matrix = np.array(case.pop(f"{side}_precision"))
            case[f"{side}_similarity"] = dask_imr.similarity.from_precision(matrix)
    result = dask_imr.fit(y, **case, solver=solver, tol=1e-11)
    assert result.objective == pytest.approx(objective, rel=1e-9)
    np.testing.assert_allclose(result.predict(*cells), fitted, atol=1e-4)
    assert result.rank == rank
    assert result.optimality < 1e-5
