import numpy as np
import pytest
from scipy.sparse import coo_array

import dask_imr
from dask_imr._solvers import start

pytestmark = pytest.mark.filterwarnings("ignore::dask_imr.ConvergenceWarning")


def first_objective(data, **keywords):
    plain = {"row_intercept": False, "col_intercept": False, "solver": "exact"}
    return dask_imr.fit(data, **plain, **keywords, max_iter=1).objective


def test_taking_out_the_echo_finds_the_signal_among_few_entries(monkeypatch):
    rng, shape, rank = np.random.default_rng(0), (8000, 2000), 5
    left, right = (rng.standard_normal((lines, rank)) for lines in shape)
    i, j = np.divmod(rng.choice(np.prod(shape), 120_000, replace=False), shape[1])
    data = coo_array(((left[i] * right[j]).sum(axis=1), (i, j)), shape)
    found = first_objective(data, rank=rank, lambda_m=0.5)
    monkeypatch.setattr(start._Weighting, "echoes", lambda self, counts, loss: 0 * loss)
    assert found < 0.8 * first_objective(data, rank=rank, lambda_m=0.5)


def test_a_full_matrix_keeps_its_weak_components():
    rng, sizes = np.random.default_rng(0), 100 * 0.3 ** np.arange(12)
    left, right = (np.linalg.qr(rng.standard_normal((lines, 12)))[0] for lines in (90, 60))
    lambda_m = sizes[-1] / 1000
    best = (sizes[6:] ** 2).sum() / 2 + lambda_m * sizes[:6].sum()
    found = first_objective(left * sizes @ right.T, rank=6, lambda_m=lambda_m)
    assert found == pytest.approx(best, rel=0.01)
