from types import SimpleNamespace

import numpy as np
import pytest

from dask_imr._solvers.stopping import has_converged


@pytest.mark.parametrize("rate", [0.5, 0.9, 0.98])
def test_a_slow_descent_stops_as_near_the_optimum_as_a_quick_one(rate):
    problem, tol = SimpleNamespace(survey=SimpleNamespace(n_entries=100), dtype=np.float64), 1e-6
    steps = []
    while not has_converged(problem, steps, tol):
        steps.append(SimpleNamespace(objective=1 + rate ** len(steps), gain=0.0))
    assert 0.4 * tol < steps[-1].objective - 1 < 1.01 * tol
