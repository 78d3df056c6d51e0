"""`impute` gives back what it was given, filled."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import dask_imr
from tests.api.series import GAPPY, QUICK, TRUTH
from tests.field.cases import cube, linear, rmse, smooth, stations, with_gaps

pytestmark = pytest.mark.usefixtures("few_rounds")


@pytest.fixture(scope="module")
def expected():
    return dask_imr.fit(GAPPY, **QUICK).impute().compute()


def test_each_kind_comes_back_as_itself(expected, tmp_path):
    xr.testing.assert_identical(dask_imr.impute(GAPPY, **QUICK), expected)
    lazy = dask_imr.impute(GAPPY.chunk(time=50), **QUICK)
    assert lazy.chunks == ((50, 50, 20), (3,))
    dataset = GAPPY.to_dataset().assign(height=("site", [1.0, np.nan, 3.0]))
    xr.testing.assert_identical(dask_imr.impute(dataset, **QUICK), dataset.assign(level=expected))
    dataset.to_netcdf(tmp_path / "in.nc")
    from_file = dask_imr.impute(tmp_path / "in.nc", **QUICK)
    assert from_file["level"].chunks is not None
    xr.testing.assert_allclose(from_file, dataset.assign(level=expected))
    xr.testing.assert_allclose(
        dask_imr.impute(tmp_path / "in.nc", value="level", **QUICK), expected
    )
    np.testing.assert_array_equal(dask_imr.impute(GAPPY.values, **QUICK), expected)
    assert dask_imr.impute(GAPPY.values.astype("f4"), **QUICK).dtype == np.float32
    assert np.ma.isMaskedArray(dask_imr.impute(np.ma.masked_invalid(GAPPY.values), **QUICK))


def test_tables_keep_their_other_columns_and_their_order(expected):
    pd.testing.assert_frame_equal(dask_imr.impute(GAPPY.to_pandas(), **QUICK), expected.to_pandas())
    table, wanted = (
        it.to_pandas().reset_index().assign(note="text").iloc[::-1, ::-1]
        for it in (GAPPY, expected)
    )
    pd.testing.assert_frame_equal(dask_imr.impute(table, **QUICK), wanted, atol=0.02)
    found = dask_imr.impute(pl.from_pandas(table), **QUICK)
    np.testing.assert_allclose(found["s1"], wanted["s1"], atol=0.02)
    long = GAPPY.to_series().dropna().reset_index()
    found = dask_imr.impute(long, row="time", col="site", value="level", **QUICK)
    np.testing.assert_allclose(found["level"], expected.values.ravel())


def test_the_accessors_are_impute_unless_a_rank_is_given(expected):
    filled = dask_imr.impute(GAPPY)
    xr.testing.assert_identical(GAPPY.imr.impute(), filled)
    xr.testing.assert_identical(GAPPY.to_dataset().imr.impute()["level"], filled)
    xr.testing.assert_identical(GAPPY.imr.impute(rank=1, lambda_m=1.0), expected)


def test_a_single_series_is_filled_through_a_missing_day():
    hours = pd.date_range("2024-05-01", periods=240, freq="h", tz="Europe/Paris")
    truth = pd.Series(15 + 5 * np.sin(np.arange(240) * np.pi / 12), hours, name="warmth")
    filled = dask_imr.impute(truth.mask(truth.index.day == 4))
    pd.testing.assert_series_equal(filled, truth, atol=0.3)
    added = dask_imr.impute(truth[truth.index.day != 4], freq="1h")
    pd.testing.assert_series_equal(added, filled, check_freq=False, atol=0.05)


def test_a_single_image_and_a_missing_scene_are_filled():
    truth = cube()
    gappy = with_gaps(truth, (0, 1.5, 1.5))
    image = dask_imr.impute(gappy[0])
    assert rmse(image, truth[0], gappy[0]) < 0.3
    gappy[4] = np.nan
    filled = dask_imr.impute(gappy.transpose("lat", "time", "lon"), fill_empty=True)
    assert rmse(filled.isel(time=4), truth[4], gappy[4]) < rmse(
        linear(gappy)[4], truth[4], gappy[4]
    )


def test_land_stays_empty_and_a_falling_latitude_changes_nothing():
    gappy = with_gaps(cube((4, 16, 20)), (0, 1, 1), level=1)
    gappy[:, :4, :5] = np.nan
    filled = dask_imr.impute(gappy)
    assert (filled.isnull() == gappy.isnull().all("time")).all()
    flipped = dask_imr.impute(gappy[:, ::-1])[:, ::-1]
    assert abs(flipped - filled).mean() < 0.02


def test_absent_steps_count_as_time():
    truth = stations(400, 2)
    gappy = with_gaps(truth, (2, 0))
    days = truth.time.dt.hour.isin(range(6, 18))
    by_label = dask_imr.impute(gappy[days])
    with_nights = dask_imr.impute(gappy.where(days))[days]
    assert abs(by_label - with_nights).mean() < 0.01


def test_a_station_with_coordinates_and_no_data_follows_its_neighbours():
    order = np.random.default_rng(0).permutation(12)
    truth = stations(150, 12).assign_coords(
        lon=("site", np.arange(12.0)), lat=("site", np.zeros(12))
    )
    truth = (truth + np.arange(12))[:, order]
    gappy = truth.where(truth.site != "s4")
    assert rmse(dask_imr.impute(gappy), truth, gappy) < 0.4
    assert dask_imr.impute(gappy.drop_vars(["lat", "lon"])).sel(site="s4").isnull().all()


def test_a_related_variable_helps():
    first = stations(400, 2, noise=0.02)
    second = (-300 * first + 60 * smooth(first.shape, (15, 0), 5)).rename("flow")
    gappy = second.where(xr.DataArray(np.arange(400) // 20 % 5 == 0, dims="time"))
    together = dask_imr.impute(xr.Dataset({"level": first, "flow": gappy.T}))
    assert together["flow"].dims == ("site", "time")
    assert rmse(together["flow"].T, second, gappy) < 0.4 * rmse(
        dask_imr.impute(gappy), second, gappy
    )


@pytest.mark.parametrize("chunks", [None, 4])
@pytest.mark.parametrize("max_gap", [3, "3h"])
def test_long_gaps_stay_empty(max_gap, chunks):
    gappy = TRUTH[:40].copy()
    gappy[:3, 0] = gappy[10:13, 1] = gappy[20:24, 1] = gappy[-4:, 2] = gappy[30:32, 0] = np.nan
    gappy = gappy.drop_isel(time=[32, 33])
    found = dask_imr.impute(
        gappy.chunk(time=chunks) if chunks else gappy, max_gap=max_gap, flag=True, **QUICK
    )
    empty = [np.flatnonzero(series).tolist() for series in found["level"].isnull().values.T]
    assert empty == [[30, 31], [20, 21, 22, 23], [34, 35, 36, 37]]
    assert found["level_filled"].sum("time").values.tolist() == [3, 3, 0]


def test_freq_flag_and_std_make_a_cf_dataset(tmp_path):
    data = GAPPY.drop_isel(time=[50, 51]).to_dataset().assign(count=("time", np.arange(118)))
    found = dask_imr.impute(data, freq="1h", flag=True, std=True)
    assert found.indexes["time"].equals(TRUTH.indexes["time"])
    assert found["count"][50].isnull()
    assert (found["level_filled"] == (found["level_std"] > 0)).all()
    assert found["level_filled"][50].all()
    assert abs(found["level"] - TRUTH)[50:52].max() < 0.6
    dask_imr.write(found, tmp_path / "out.nc")
    back = xr.load_dataset(tmp_path / "out.nc")
    assert back["level"].attrs["ancillary_variables"] == "level_filled level_std"
    assert back["level_std"].attrs["units"] == "m"


def test_a_table_in_mixed_units_is_no_worse_than_its_means():
    rng = np.random.default_rng(0)
    signal = rng.normal(size=(150, 2)) @ rng.normal(size=(2, 6)) + 0.4 * rng.normal(size=(150, 6))
    truth = pd.DataFrame((5 + signal) * [300, 200, 100, 1, 0.1, 0.001], columns=[*"abcdef"])
    gappy = truth.mask(rng.random(truth.shape) < 0.2)
    found = dask_imr.impute(gappy, std=True)
    errors = found[truth.columns] - truth
    assert (errors.pow(2).sum() < (gappy.fillna(gappy.mean()) - truth).pow(2).sum()).all()
    standard = errors.values / found.filter(like="_std").mask(gappy.notna().values).values
    assert np.nanstd(standard) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("values", [[1.0, np.nan, 3.0], [2.0] * 20 + [np.nan] * 3 + [2.0] * 20])
def test_hardly_any_data_is_still_filled(values):
    for field in ("auto", True):
        np.testing.assert_allclose(
            dask_imr.impute(values, field=field)[np.isnan(values)], 2, atol=0.2
        )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"max_gap": "soon"}, "max_gap must be"),
        ({"max_gap": "6"}, "max_gap must be"),
        ({"freq": "fortnight"}, "freq must be"),
        ({"freq": "1ns"}, "Give a longer one"),
        ({"rnak": 2}, "unexpected keyword"),
        ({"std": True, **QUICK}, "takes no rank"),
    ],
)
def test_bad_options_are_refused(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dask_imr.impute(GAPPY, **keywords)


@pytest.mark.parametrize(
    ("times", "freq"), [([0, 1, 3], np.inf), (pd.to_timedelta([0, 1, 3], "D"), "MS")]
)
def test_a_frequency_that_does_not_suit_the_times_is_refused(times, freq):
    table = pd.DataFrame(np.eye(3), pd.Index(times, name="time"))
    with pytest.raises(ValueError, match="freq must"):
        dask_imr.impute(table, freq=freq)


@pytest.mark.parametrize(
    ("times", "freq"), [(pd.date_range("2020-01", periods=5, freq="ME"), "MS"), (range(5), 1.0)]
)
def test_an_added_step_is_labelled_like_the_others(times, freq):
    table = pd.DataFrame(np.eye(5), pd.Index(list(times), name="time"))
    filled = dask_imr.impute(table.drop(times[2]), freq=freq, **QUICK)
    pd.testing.assert_index_equal(filled.index, table.index)


def test_the_usual_tol_and_max_iter_leave_the_sampler_free():
    table = np.where(np.eye(12), np.nan, np.random.default_rng(0).normal(size=(12, 12)))
    call = {"std": True, "field": False, "transform": None, "scale": None}
    given = dask_imr.impute(pd.DataFrame(table), tol=1e-6, max_iter=1000, **call)
    assert given.notna().all(axis=None)
    with pytest.raises(ValueError, match="takes no tol"):
        dask_imr.impute(pd.DataFrame(table), tol=1e-3, **call)
