"""MovieLens 1M and BIXI, against the paper and the optima of its authors' package."""

import numpy as np
import pandas as pd
import pytest

import dask_imr
from dask_imr import similarity

OBJECTIVE_SLACK = 2e-4


@pytest.fixture(scope="module")
def movielens(shared, client, tmp_path_factory):
    """The store, with its covariates, and the test ratings."""
    folder = shared / "data" / "movielens-1m"
    store = dask_imr.ingest(
        folder / "train.parquet",
        tmp_path_factory.mktemp("movielens") / "ratings.zarr",
        row="user",
        col="movie",
        value="rating",
        row_covariates=folder / "users.csv",
        col_covariates=folder / "genres.csv",
        client=client,
    )
    return store, pd.read_parquet(folder / "test.parquet")


@pytest.fixture(scope="module")
def bixi(shared, tmp_path_factory):
    """The store, the test entries, and the similarities by their keywords."""
    folder = shared / "data" / "bixi"
    train, test = (pd.read_parquet(folder / f"{part}.parquet") for part in ("train", "test"))
    path = tmp_path_factory.mktemp("bixi") / "departures.zarr"
    store = dask_imr.ingest(train, path, row="day", col="station", value="departures")

    days = pd.Index(train.day.unique())
    close = similarity.squared_exponential(days, pd.Timedelta(days=6.427))
    in_time = close * similarity.periodic(days, "7D", 1.039)
    places = pd.read_csv(folder / "bixi_spatial_locations.csv", index_col=0)
    places = places.loc[train.station.unique()]
    in_space = similarity.matern(similarity.LatLon(places.latitude, places.longitude), 2.0, nu=2.5)
    kernels = {"row_similarity": in_time, "col_similarity": in_space}
    return store, test, {name: similarity.from_kernel(k, 0.5) for name, k in kernels.items()}


def rmse(result, test):
    predictions = result.predict(test.user, test.movie)
    assert predictions.shape == (60_400,)
    assert np.isfinite(predictions).all()
    return np.sqrt(np.mean((predictions - test.rating.to_numpy()) ** 2))


def rrmse(result, test):
    errors = result.predict(test.day, test.station) - test.departures
    return np.linalg.norm(errors) / np.linalg.norm(test.departures)


def test_movielens_with_intercepts(movielens, client):
    store, test = movielens
    result = dask_imr.fit(
        store, rank=13, lambda_m=16.7886, row_covariates=False, col_covariates=False, client=client
    )
    assert result.objective == pytest.approx(327_736.2, rel=OBJECTIVE_SLACK)
    assert rmse(result, test) <= 0.867


def test_movielens_with_covariates(movielens, client):
    store, test = movielens
    result = dask_imr.fit(
        store, rank=11, lambda_m=13.067, lambda_beta=0.11525, lambda_gamma=0.4, client=client
    )
    assert result.objective == pytest.approx(316_321.8, rel=OBJECTIVE_SLACK)
    assert rmse(result, test) <= 0.861
    assert np.mean(result.dataset.beta.values == 0) == pytest.approx(0.547, abs=0.02)
    assert np.mean(result.dataset.gamma.values == 0) == pytest.approx(0.738, abs=0.02)


def test_movielens_with_nothing_given_matches_the_papers_tuned_model(movielens):
    store, test = movielens
    assert rmse(dask_imr.fit(store), test) <= 0.860


@pytest.mark.parametrize(
    ("sides", "objective", "error"),
    [
        ((), 252.174, 0.1721),
        (("row_similarity",), 254.734, 0.1711),
    ],
    ids=["plain", "days"],
)
def test_bixi_at_the_papers_values(bixi, sides, objective, error):
    store, test, kernels = bixi
    result = dask_imr.fit(store, rank=11, lambda_m=0.775, **{name: kernels[name] for name in sides})
    assert result.objective == pytest.approx(objective, rel=OBJECTIVE_SLACK)
    assert rrmse(result, test) == pytest.approx(error, abs=0.0005)


def test_bixi_with_both_kernels_reaches_the_listed_objective_and_goes_below(bixi):
    """The listed value lies on a plateau of this non-convex problem, where a loose tol stops."""
    store, test, kernels = bixi
    loose = dask_imr.fit(store, rank=11, lambda_m=0.775, **kernels, tol=1e-4)
    assert loose.objective == pytest.approx(272.971, rel=OBJECTIVE_SLACK)
    result = dask_imr.fit(store, rank=11, lambda_m=0.775, **kernels)
    assert 272.971 * (1 - 2 * OBJECTIVE_SLACK) < result.objective <= loose.objective
    assert rrmse(result, test) == pytest.approx(0.1713, abs=0.0005)


@pytest.mark.parametrize(
    ("sides", "most"), [((), 0.1725), (("row_similarity",), 0.1715)], ids=["plain", "days"]
)
def test_bixi_with_nothing_given(bixi, sides, most):
    store, test, kernels = bixi
    assert rrmse(dask_imr.fit(store, **{name: kernels[name] for name in sides}), test) <= most
