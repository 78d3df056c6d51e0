import pickle

import numpy as np
import pytest
import scipy.sparse

from dask_imr._model.precision import Precision
from dask_imr.similarity import from_graph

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


def shuffled_graph(edges, strength=3.0):
    weights = scipy.sparse.diags_array([1.0] * len(edges), offsets=edges, shape=(300, 300))
    order = np.random.default_rng(1).permutation(300)
    weights = (weights + weights.T).tocsr()[order][:, order]
    return Precision.of(from_graph(weights, strength=strength, ridge=0.5).precision)


@pytest.mark.parametrize(("edges", "is_narrow"), [([1], True), (list(range(1, 90)), False)])
def test_only_a_wide_graph_is_solved_by_iteration(monkeypatch, edges, is_narrow):
    calls, cg = [], scipy.sparse.linalg.cg
    monkeypatch.setattr(scipy.sparse.linalg, "cg", lambda *a, **k: calls.append(1) or cg(*a, **k))
    metric, shifts = shuffled_graph(edges), np.array([0.0, 2.0])
    targets = np.random.default_rng(2).normal(size=(300, 2))
    solution = metric.solve(targets, 0.3, shifts)
    np.testing.assert_allclose(0.3 * metric.apply(solution) + solution * shifts, targets, atol=1e-9)
    assert len(calls) == (0 if is_narrow else 2)


@pytest.mark.parametrize("factor", [0.0, 0.25, 8.0])
def test_a_factor_multiplies_the_strength_of_a_graph(factor):
    found, expected = (
        shuffled_graph([1, 7]).strengthened(factor),
        shuffled_graph([1, 7], 3 * factor),
    )
    np.testing.assert_allclose(found.matrix.toarray(), expected.matrix.toarray())
    np.testing.assert_allclose(found.bound, expected.bound)


def test_a_factor_keeps_the_least_eigenvalue_and_a_valid_bound(metric):
    stronger, values = metric.strengthened(5.0), np.linalg.eigvalsh(S)
    assert type(stronger.matrix) is type(metric.matrix)
    matrix = stronger.apply(np.eye(25))
    np.testing.assert_allclose(np.linalg.eigvalsh(matrix), values[0] + 5 * (values - values[0]))
    assert np.linalg.eigvalsh(np.diag(stronger.bound) - matrix)[0] > -1e-9
