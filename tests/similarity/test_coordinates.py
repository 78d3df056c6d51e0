import numpy as np
import pandas as pd
import pytest
import scipy.spatial.distance
import scipy.special
import xarray as xr

from dask_imr._store.matrix import Axis
from dask_imr.similarity import (
    LatLon,
    chain,
    from_graph,
    from_kernel,
    matern,
    nearest_neighbors,
    periodic,
    squared_exponential,
)
from dask_imr.similarity._align import align_similarity

DAYS = pd.date_range("2019-04-15", periods=10)
POINTS = np.random.default_rng(0).normal(size=(30, 2))
DISTANCES = scipy.spatial.distance.cdist(POINTS, POINTS)


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
def test_matern_equals_its_bessel_form(nu):
    s = np.sqrt(2 * nu) * DISTANCES[0, 1:] / 0.7
    expected = 2 ** (1 - nu) / scipy.special.gamma(nu) * s**nu * scipy.special.kv(nu, s)
    np.testing.assert_allclose(matern(POINTS, 0.7, nu)[0, 1:], expected)


@pytest.mark.parametrize(
    "days",
    [
        DAYS,
        DAYS.tz_localize("Asia/Tokyo").as_unit("s"),
        DAYS.strftime("%Y-%m-%d"),
        pd.Index(DAYS.date),
        DAYS - DAYS[0],
        xr.DataArray(DAYS, {"day": DAYS}),
    ],
)
def test_kernels_of_times_multiply_by_label(days):
    product = squared_exponential(days, "6.427D") * periodic(
        days[::-1], pd.Timedelta(days=7), 1.039
    )
    t = np.subtract.outer(np.arange(10), np.arange(10))
    expected = np.exp(-(t**2) / (2 * 6.427**2) - 2 * np.sin(np.pi * t / 7) ** 2 / 1.039**2)
    np.testing.assert_allclose(from_kernel(product).precision, from_kernel(expected).precision)


def test_model_calendars():
    pytest.importorskip("cftime")
    days = xr.date_range("2000-02-25", periods=10, calendar="360_day", use_cftime=True)
    np.testing.assert_allclose(matern(days, "2D"), matern(np.arange(10), 2))


def test_distances_on_the_globe_are_great_circles():
    lat = pd.Series({"pole": 90, "west": 0, "east": 0})
    lon = pd.Series({"east": 179.5, "west": -179.5, "pole": 0})
    kilometres = -1000 * np.log(matern(LatLon(lat, lon), 1000, 0.5))
    assert kilometres.loc["pole", "east"] == pytest.approx(10007.56, abs=0.01)
    assert kilometres.loc["west", "east"] == pytest.approx(111.195, abs=0.001)


@pytest.mark.parametrize(
    "build",
    [lambda x: from_kernel(matern(x, 300)), lambda x: nearest_neighbors(x, 5, length_scale=300)],
)
def test_a_grid_aligns_with_a_cube_in_either_order_of_dims(build):
    grid = xr.Dataset(coords={"lat": [50.0, 40.0], "lon": [0.0, 3.0, 7.0]})
    axis = Axis(("lon", "lat"), (grid.indexes["lon"], grid.indexes["lat"]), np.ones(6, bool))
    cells = axis.labels.to_frame().to_numpy()
    metric = align_similarity(build(LatLon(grid.lat, grid.lon)), axis, "S")
    expected = build(LatLon(cells[:, 1], cells[:, 0])).precision
    np.testing.assert_allclose(metric.apply(np.eye(6)), expected @ np.eye(6), atol=1e-12)


def test_nearest_neighbors_equal_brute_force():
    near = DISTANCES.argsort(axis=1).argsort(axis=1) <= 3
    expected = from_graph((near | near.T) * np.exp(-DISTANCES / 2), strength=3, ridge=0.1)
    found = nearest_neighbors(POINTS, 3, length_scale=2, strength=3, ridge=0.1)
    np.testing.assert_allclose(found.precision.toarray(), expected.precision)


def test_coincident_and_lone_points():
    assert (nearest_neighbors(np.zeros((20, 2)), 2).precision.diagonal() >= 3).all()
    assert nearest_neighbors([1.0]).precision.toarray().tolist() == [[1]]
    assert chain([1.0]).precision.toarray().tolist() == [[1]]


def test_a_chain_follows_the_sorted_order():
    similarity = chain(DAYS[[5, 0, 1]])
    assert similarity.labels.equals(DAYS[[5, 0, 1]])
    assert similarity.precision.toarray().tolist() == [[2, 0, -1], [0, 2, -1], [-1, -1, 3]]
    assert chain(DAYS[[5, 0, 1]], length_scale="2D").precision[0, 2] == pytest.approx(-np.exp(-2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: matern(DAYS, 7), "duration such as '7D'"),
        (lambda: matern(DAYS, "7"), "duration such as '7D'"),
        (lambda: matern(DAYS, "-1D"), "positive duration"),
        (lambda: matern(POINTS, "7D"), "length_scale must be a finite number"),
        (lambda: matern(POINTS, 1, nu=2), "nu must be"),
        (lambda: matern(pd.Series({"a": 1, "b": np.nan}), 1), "value at 'b'"),
        (lambda: matern(["01/02/2020"], "1D"), "YYYY-MM-DD"),
        (lambda: matern(LatLon([120], [45]), 1), "swapped"),
        (lambda: matern(np.arange(10**6), 1), "nearest_neighbors"),
        (lambda: matern(pd.DataFrame({"t": DAYS, "x": 1}), 1), "multiply"),
        (lambda: periodic(POINTS, 1), "one number or time"),
        (lambda: chain(POINTS), "one number or time"),
        (lambda: nearest_neighbors(POINTS, 0), "k must be"),
        (lambda: from_kernel(matern(DAYS, "1D") * matern(DAYS[1:], "1D")), "same labels"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
