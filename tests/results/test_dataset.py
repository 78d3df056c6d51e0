import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_imr
from tests.results.models import SMALL, full_model, ocean, ratings, theta_from

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"orthonormalize": False},
        {"row_intercept": False, "orthonormalize": False},
        {"shared_beta": True, "lambda_intercept": 1.0},
        {"rank": 0},
    ],
)
def test_it_and_the_covariates_give_theta(options):
    result, data = full_model(**options), ratings()
    theta = theta_from(result.dataset, data.x.values, data.z.values)
    np.testing.assert_allclose(theta, result.reconstruct(), atol=1e-10)
    loss = np.nansum((data.wide.values - theta) ** 2) / 2
    assert loss == pytest.approx(result._fitted.solution.loss)


def test_the_factors_are_a_signed_svd():
    dataset = full_model().dataset
    for factor in (dataset.u.values, dataset.v.values):
        np.testing.assert_allclose(factor.T @ factor, np.eye(2), atol=1e-12)
    assert dataset.d[0] > dataset.d[1] > 0
    assert (dataset.v.max("item") == abs(dataset.v).max("item")).all()


def test_the_zeros_of_the_lasso_stay_exact():
    result = full_model(orthonormalize=False)
    zeros = result._fitted.solution.parameters[1].coefs.T == 0
    assert 0 < zeros.sum() < zeros.size
    np.testing.assert_array_equal(result.dataset.beta == 0, zeros)
    assert list(result.dataset.row_covariate.values) == ["age", "income"]


def test_terms_that_are_off_add_nothing():
    off = {"rank": 0, "row_intercept": False}
    dataset = dask_imr.fit(ratings().wide, **off).dataset
    assert dataset.u.shape == dataset.gamma.shape == (30, 0)
    assert not dataset.row_intercept.any()


def test_a_cube_keeps_its_dims():
    cube = ocean()
    result = dask_imr.fit(cube, row="time", **SMALL)
    parts = result.dataset
    assert parts.v.dims == ("lat", "lon", "component")
    xr.testing.assert_identical(parts.depth, cube.depth)
    theta = xr.dot(parts.u, parts.d, parts.v, dim="component")
    theta += parts.row_intercept + parts.col_intercept
    xr.testing.assert_allclose(theta.transpose(*cube.dims), result.reconstruct())


@pytest.mark.parametrize(
    ("names", "dims"),
    [
        (("u", "component"), ("u_", "component_")),
        (("d", "d_"), ("d__", "d_")),
        (("station", "station"), ("row", "col")),
    ],
)
def test_the_users_names_make_way(names, dims):
    result = dask_imr.fit(ratings().wide.rename_axis(index=names[0], columns=names[1]), **SMALL)
    dataset = result.dataset
    assert (dataset.u.dims, dataset.v.dims) == tuple((dim, "component") for dim in dims)
    assert dataset.u.sel({dims[0]: "u03"}).shape == (2,)


@pytest.mark.parametrize("rank", [0, 2])
@pytest.mark.parametrize(
    "labels",
    [
        ratings().wide.index,
        pd.date_range("2020", periods=30, tz="Europe/Paris"),
        pd.Index([2**70 + i for i in range(30)]),
    ],
)
def test_it_writes_to_zarr_and_netcdf(labels, rank, tmp_path):
    data = ratings()
    keywords = {"col_covariates": data.z, "lambda_gamma": 0.3, "rank": rank, "lambda_m": 0.5}
    dataset = dask_imr.fit(data.wide.set_axis(labels), **keywords).dataset
    dataset.to_zarr(tmp_path / "a.zarr")
    dataset.to_netcdf(tmp_path / "a.nc")
    for name in ("a.zarr", "a.nc"):
        with xr.open_dataset(tmp_path / name) as written:
            np.testing.assert_array_equal(written.u, dataset.u)
            assert list(written.col_covariate.values) == ["year", "length"]
