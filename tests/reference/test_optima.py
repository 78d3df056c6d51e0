"""Both solvers against the global optima that make_optima.py found with a convex solver."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array

import dask_imr
from dask_imr.similarity import from_precision

CASES = json.loads(Path(__file__).with_name("optima.json").read_text())
INPUTS = {name: np.array(values, float) for name, values in CASES.pop("inputs").items()}
INPUTS["dense"] = from_precision(INPUTS["dense"])
INPUTS["graph"] = from_precision(csr_array(INPUTS["graph"]))
RUNS = [
    (name, solver)
    for name, case in CASES.items()
    for solver in ("exact", "closed_form")
    if solver == "exact" or case["keywords"].get("orthonormalize", True)
]


@pytest.mark.parametrize(("name", "solver"), RUNS)
def test_the_convex_optimum_is_reached(name, solver):
    case, y = CASES[name], INPUTS["y"]
    keywords = {key: INPUTS.get(value, value) for key, value in case["keywords"].items()}
    result = dask_imr.fit(y, **keywords, rank=case["rank"] + 1, solver=solver, tol=1e-11)
    assert result.objective == pytest.approx(case["objective"], rel=1e-8)
    np.testing.assert_allclose(result.predict(*np.nonzero(~np.isnan(y))), case["fitted"], atol=2e-4)
    assert result.rank == case["rank"] > 0
    assert result.optimality < 1e-4
