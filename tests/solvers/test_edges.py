"""Problems at the edges of the model."""

import numpy as np
import pytest
import scipy.sparse

import dask_imr
from tests import dense


@pytest.fixture(params=["exact", "closed_form"])
def fit(request):
    def run(y, **model):
        return dask_imr.fit(y, **{"tol": 1e-12, "max_iter": 5000} | model, solver=request.param)

    return run


def test_stored_zeros_count(fit):
    y = np.round(dense.problem()[0] / 3)
    rows, cols = np.nonzero(~np.isnan(y))
    stored = scipy.sparse.coo_array((y[rows, cols], (rows, cols)), y.shape)
    model = {"rank": 8, "lambda_m": 2.0}
    result = fit(stored, **model)
    assert result.objective == pytest.approx(fit(y, **model).objective, rel=1e-10)
    assert result.objective > 1.1 * fit(np.where(y == 0, np.nan, y), **model).objective


def test_empty_lines_get_the_mean_intercept_and_change_nothing_else(fit):
    y = dense.problem()[0]
    y[3], y[:, 5] = np.nan, np.nan
    model = {"rank": 10, "lambda_m": 4.0}
    whole, cut = fit(y, **model), fit(np.delete(np.delete(y, 3, 0), 5, 1), **model)
    assert whole.objective == pytest.approx(cut.objective, rel=1e-10)
    found = dense.Model.of(whole)
    assert found.rows[3] == pytest.approx(np.delete(found.rows, 3).mean(), abs=1e-9)
    np.testing.assert_allclose(found.low_rank[3], 0, atol=1e-12)
    np.testing.assert_allclose(found.low_rank[:, 5], 0, atol=1e-12)


def test_a_row_with_one_entry_is_fitted_by_its_intercept(fit):
    y = dense.problem()[0]
    y[0], y[0, 4] = np.nan, 7.0
    result = fit(y, rank=10, lambda_m=4.0)
    assert result.predict([0], [4]) == pytest.approx(7.0, abs=1e-4)
    np.testing.assert_allclose(dense.Model.of(result).low_rank[0], 0, atol=1e-3)


def test_lambdas_of_zero_recover_a_matrix_without_noise(fit):
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(40, 1)), rng.normal(size=(30, 1))
    truth = rng.normal(size=(40, 2)) @ rng.normal(size=(2, 30)) + x * rng.normal(size=30) + 3
    y = np.where(rng.random(truth.shape) < 0.8, truth, np.nan)
    lambdas = {"lambda_m": 0, "lambda_beta": 0, "lambda_gamma": 0}
    result = fit(y, rank=2, **lambdas, row_covariates=x, col_covariates=z)
    np.testing.assert_allclose(dense.theta(result), truth, atol=1e-5)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_more_unknowns_than_entries_without_a_penalty(fit, dtype):
    y = dense.problem(12, 9, share=0.3)[0].astype(dtype)
    fitted = dense.theta(fit(y, rank=6, lambda_m=0, tol=1e-6))
    assert np.isfinite(fitted).all()
    np.testing.assert_allclose(fitted[~np.isnan(y)], y[~np.isnan(y)], atol=1e-3)


def test_a_full_matrix_with_a_rank_above_its_size_has_shrunk_singular_values(fit):
    y = dense.problem(9, 6, share=1)[0]
    result = fit(y, rank=50, lambda_m=3.0, row_intercept=False, col_intercept=False)
    expected = np.linalg.svdvals(y) - 3.0
    np.testing.assert_allclose(result.dataset["d"], expected[expected > 0], atol=1e-4)
    assert result.params["rank"] == 50


def test_lambdas_that_zero_everything_leave_the_intercepts(fit):
    y, x, z = dense.problem()
    lambdas = {"lambda_m": 1e4, "lambda_beta": 1e4, "lambda_gamma": 1e4}
    result = fit(y, rank=4, **lambdas, row_covariates=x, col_covariates=z)
    found = dense.Model.of(result)
    assert result.rank == 0
    assert not found.beta.any()
    assert not found.gamma.any()
    for axis in (0, 1):
        np.testing.assert_allclose(found.residuals(y).sum(axis), 0, atol=1e-4)


def test_a_model_with_no_term_predicts_zero(fit):
    y = dense.problem()[0]
    result = fit(y, rank=0, row_intercept=False, col_intercept=False)
    assert not dense.theta(result).any()
    assert result.objective == pytest.approx(np.nansum(y**2) / 2)


@pytest.mark.parametrize(
    "y", [[[5.0]], [[5.0, np.nan, 5.0]], np.full((4, 3), 5.0), np.zeros((3, 3))]
)
def test_constant_data(fit, y):
    result = fit(np.array(y), rank=2, lambda_m=1.0)
    np.testing.assert_allclose(dense.theta(result), np.nanmax(y), atol=1e-12)
    assert (result.rank, result.converged) == (0, True)
