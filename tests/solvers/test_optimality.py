"""Variants of the model meet their optimality conditions, checked on dense matrices."""

import numpy as np
import pytest

import dask_imr
from tests import dense

TIGHT = {"rank": 15, "lambda_m": 5.0, "tol": 1e-14, "max_iter": 5000}
both_solvers = pytest.mark.parametrize("solver", ["exact", "closed_form"])


@both_solvers
@pytest.mark.parametrize("weight", [0.5, 8.0, 1e6])
def test_intercepts_shrink_to_a_free_level(solver, weight):
    y = dense.problem()[0] + 100
    result = dask_imr.fit(y, **TIGHT, lambda_intercept=weight, solver=solver)
    found = dense.Model.of(result)
    e = found.residuals(y)
    rows, cols = found.rows - found.rows.mean(), found.cols - found.cols.mean()
    np.testing.assert_allclose(e.sum(axis=1), weight * rows, atol=1e-4)
    np.testing.assert_allclose(e.sum(axis=0), weight * cols, atol=1e-4)
    dense.assert_low_rank_optimal(found.low_rank, e, 5.0)
    objective = np.sum(e**2) / 2 + 5.0 * np.linalg.norm(found.low_rank, "nuc")
    assert result.objective == pytest.approx(objective + weight / 2 * (rows @ rows + cols @ cols))


@both_solvers
@pytest.mark.parametrize("intercepts", [False, True])
@pytest.mark.parametrize("penalty", [0.01, 0.03])
def test_shared_effects(solver, intercepts, penalty):
    y, x, z = dense.problem()
    model = {"row_covariates": x, "col_covariates": z, "shared_beta": True, "shared_gamma": True}
    model |= {"row_intercept": intercepts, "col_intercept": intercepts, "solver": solver}
    model |= {"lambda_beta": penalty, "lambda_gamma": penalty, "lambda_intercept": 3.0 * intercepts}
    result = dask_imr.fit(y, **TIGHT, **model)
    found = dense.Model.of(result)
    e, lasso = found.residuals(y, x, z), 0
    for covariates, coefs, residuals in ((x, found.beta, e), (z, found.gamma.T, e.T)):
        q, r = np.linalg.qr(covariates)
        assert np.ptp(coefs, axis=1).max() == 0
        gradient = q.T @ residuals.sum(axis=1)
        dense.assert_lasso_optimal(r @ coefs[:, 0], gradient, penalty * coefs.shape[1])
        lasso += penalty * np.abs(r @ coefs).sum()
    assert found.beta.any()
    dense.assert_low_rank_optimal(found.low_rank, e, 5.0)
    ridge = 1.5 * (len(y) * found.rows.var() + y.shape[1] * found.cols.var())
    nuclear = 5.0 * np.linalg.norm(found.low_rank, "nuc")
    assert result.objective == pytest.approx(np.sum(e**2) / 2 + nuclear + lasso + ridge)
    assert result.optimality < 1e-5


def test_an_unpenalised_intercept_makes_a_shared_effect_unidentifiable():
    y, x, _ = dense.problem()
    with pytest.raises(ValueError, match=r"unidentifiable.*row_intercept=False"):
        dask_imr.fit(y, rank=0, row_covariates=x, lambda_beta=1, shared_beta=True)


@pytest.mark.parametrize("intercepts", [True, False])
def test_the_lasso_on_standardised_covariates_that_are_collinear(intercepts):
    y, x, z = dense.problem()
    x = np.c_[x, x[:, 0] - 2 * x[:, 1]] * [1, 1e3, 1e-3]
    model = {"row_covariates": x, "col_covariates": z, "lambda_beta": 1.0, "lambda_gamma": 1.5}
    model |= {"row_intercept": intercepts, "col_intercept": intercepts}
    found = dense.Model.of(dask_imr.fit(y, **TIGHT, **model, orthonormalize=False))
    e = found.residuals(y, x, z)
    for covariates, coefs, residuals, penalty in (
        (x, found.beta, e, 1.0),
        (z, found.gamma.T, e.T, 1.5),
    ):
        centred = covariates - covariates.mean(axis=0) * intercepts
        norms = np.linalg.norm(centred, axis=0)
        dense.assert_lasso_optimal(coefs * norms[:, None], (centred / norms).T @ residuals, penalty)
        assert 0 < np.mean(coefs == 0) < 1
    dense.assert_low_rank_optimal(found.low_rank, e, 5.0)


@both_solvers
def test_a_sparse_similarity_gives_the_fit_of_the_dense_one(solver):
    y = dense.problem()[0]
    y[7] = np.nan
    chain = dask_imr.similarity.chain(np.arange(len(y)))
    full = dask_imr.similarity.from_precision(chain.precision.toarray())
    fits = [dask_imr.fit(y, **TIGHT, row_similarity=s, solver=solver) for s in (chain, full)]
    np.testing.assert_allclose(*map(dense.theta, fits), atol=1e-4)
    assert np.abs(dense.Model.of(fits[0]).low_rank[7]).max() > 0.05  # from its neighbours


def test_optimality_falls_with_tol_and_max_iter_warns():
    y = dense.problem()[0]
    with pytest.warns(dask_imr.ConvergenceWarning, match="max_iter=1") as caught:
        early = dask_imr.fit(y, rank=10, lambda_m=4, max_iter=1)
    assert caught[0].filename == __file__
    assert (early.converged, early.n_iter) == (False, 1)
    loose, tight = (dask_imr.fit(y, rank=10, lambda_m=4, tol=tol) for tol in (1e-4, 1e-12))
    assert early.optimality > loose.optimality > 100 * tight.optimality
    assert 0 < loose.objective / tight.objective - 1 < 1e-4
