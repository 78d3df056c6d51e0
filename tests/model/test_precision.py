import pickle

import numpy as np
import pytest
import scipy.sparse

from dask_imr._model.precision import Precision

RNG = np.random.default_rng(0)
ROOT = RNG.normal(size=(25, 25))
S = ROOT @ ROOT.T + np.eye(25)
W = RNG.normal(size=(25, 3))


@pytest.fixture(params=[np.asarray, scipy.sparse.csr_array])
def metric(request):
    return pickle.loads(pickle.dumps(Precision.of(request.param(S))))


def test_apply_and_bound(metric):
    assert metric.apply(W.astype(np.float32)).dtype == np.float64
    np.testing.assert_allclose(metric.apply(W), S @ W)
    assert np.linalg.eigvalsh(np.diag(metric.bound) - S)[0] > -1e-10
    assert metric.nbytes > S.nbytes


def test_the_tighter_bound_is_chosen():
    np.testing.assert_allclose(Precision.of(S).bound, np.linalg.eigvalsh(S)[-1])
    assert Precision.of(np.diag([1.0, 9.0])).bound.tolist() == [1, 9]


@pytest.mark.parametrize("guess", [None, W])
def test_solve(metric, guess):
    shifts = np.array([0.0, 0.5, 100.0])
    solution = metric.solve(W, 0.3, shifts, guess)
    np.testing.assert_allclose(0.3 * S @ solution + solution * shifts, W, atol=1e-12)
    assert not metric.solve(0 * W, 0.3, shifts, guess).any()
    np.testing.assert_allclose(metric.solve(W, 0.0, shifts, guess), W * [0, 2, 0.01])
