"""`fit` with a field, and all that a result does with one."""

import pickle

import dask.dataframe as dd
import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_imr
from dask_imr._api import fitting
from dask_imr._results.lazy import field_arrays
from tests.faults.scenes import counting
from tests.field.cases import cube, linear, rmse, smooth, stations, with_gaps

TRUTH = stations(500)
GAPPY = with_gaps(TRUTH, (3, 0))
TEST = TRUTH.where(GAPPY.isnull()).to_series().dropna().reset_index()


@pytest.fixture(scope="module")
def result():
    return dask_imr.fit(GAPPY, field="auto")


@pytest.fixture(scope="module")
def filled(result):
    return result.impute().compute()


def test_it_beats_interpolation_and_keeps_what_was_observed(filled):
    assert rmse(filled, TRUTH, GAPPY) < 0.4 * rmse(linear(GAPPY), TRUTH, GAPPY)
    xr.testing.assert_identical(filled.where(GAPPY.notnull()), GAPPY)


def test_all_ways_to_a_prediction_agree(result, filled):
    expected = filled.to_series()[pd.MultiIndex.from_frame(TEST[["time", "site"]])].to_numpy()
    np.testing.assert_allclose(result.predict(TEST["time"], TEST["site"]), expected)
    np.testing.assert_allclose(result.predict(dd.from_pandas(TEST, 2)).compute(), expected)
    assert result.score(TEST)["rmse"] == pytest.approx(rmse(filled, TRUTH, GAPPY))
    whole = result.reconstruct().compute()
    np.testing.assert_allclose(result.components().to_array().sum("variable"), whole)
    np.testing.assert_allclose(result.residuals().data.compute().todense(), GAPPY - whole)


@pytest.mark.parametrize("method", ["score", "summary"])
def test_the_given_client_solves_the_field(result, quick_client, method):
    fresh = pickle.loads(pickle.dumps(result))  # it has kept no predictions
    with counting(quick_client) as runs:
        getattr(fresh, method)(*[TEST][: method == "score"], client=quick_client)
    assert any("field" in name for name in runs.last_worker)


@pytest.mark.parametrize(("tol", "expected"), [(None, 1e-3), (1e-6, 1e-6)])
def test_only_a_tol_that_is_left_out_is_loosened(monkeypatch, tol, expected):
    used, solve = [], fitting.solve
    monkeypatch.setattr(fitting, "solve", lambda *a, **k: used.append(a[2].tol) or solve(*a, **k))
    dask_imr.fit(GAPPY[:150], field=True, tol=tol)
    assert used == [expected]


def test_a_large_field_predicts_without_keeping_itself(result, monkeypatch):
    pairs = TEST[["time", "site"]][:5]
    expected = result.predict(pairs), result.interval(pairs)
    monkeypatch.setattr(field_arrays, "KEPT_CELLS", 0)
    np.testing.assert_allclose(result.predict(pairs), expected[0])
    np.testing.assert_allclose(result.interval(pairs), expected[1])


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_intervals_cover(result, level):
    low, high = result.interval(TEST["time"], TEST["site"], level=level)
    assert np.mean((low < TEST["level"]) & (TEST["level"] < high)) == pytest.approx(level, abs=0.07)


def test_std_and_draws_describe_the_same_errors(result, filled):
    std, draws, gaps = result.std().compute(), result.draws(40).compute(), GAPPY.isnull().values
    assert (std.values[~gaps] == 0).all()
    assert (draws.values[:, ~gaps] == GAPPY.values[~gaps]).all()
    assert ((filled - TRUTH) / std).values[gaps].std() == pytest.approx(1, abs=0.2)
    assert ((draws - filled) / std).values[:, gaps].std() == pytest.approx(1, abs=0.06)
    np.testing.assert_array_equal(result.draws(2), draws[:2])
    assert (result.draws(1, seed=1) != draws[:1]).values[:, gaps].all()


def test_the_summary_says_what_was_chosen(result):
    summary = result.summary()
    assert summary.field[["ordered_dims", "periods"]].tolist() == ["time", "24 hours, 7 days"]
    errors = summary.validation
    assert errors["model"] < errors["linear interpolation"] < errors["column mean"]
    assert summary.components["share"].sum() == pytest.approx(1)
    assert summary.fit["rmse"] == pytest.approx(result.score(GAPPY)["rmse"])
    assert "linear interpolation" in repr(summary)
    assert result.params["field"] is True


def test_a_plain_fit_says_when_a_field_would_help():
    plain = {"rank": 1, "lambda_m": 1.0}
    assert 'field="auto"' in dask_imr.fit(GAPPY, **plain).summary().advice
    shuffled = GAPPY.copy(data=np.random.default_rng(0).permutation(GAPPY.values))
    assert dask_imr.fit(shuffled, **plain).summary().advice is None


def test_it_is_saved_loaded_pickled_and_plotted(result, filled, tmp_path):
    result.save(tmp_path / "model")
    for copy in (dask_imr.load(tmp_path / "model"), pickle.loads(pickle.dumps(result))):
        xr.testing.assert_identical(copy.impute().compute(), filled)
        np.testing.assert_array_equal(copy.interval(TEST[:3]), result.interval(TEST[:3]))
    matplotlib.use("agg")
    np.testing.assert_array_equal(result.plot.imputed()[1].images[0].get_array(), filled)


def test_what_a_field_cannot_do_says_why(result):
    with pytest.raises(ValueError, match="neighbours"):
        result.fold_in(GAPPY[:3])
    with pytest.raises(ValueError, match="leave out the field"):
        result.recommend()
    with pytest.raises(ValueError, match="add its labels to the data"):
        result.interval(TEST["time"][:1], ["elsewhere"], unknown="baseline")
    assert result.predict(TEST["time"][:1], ["elsewhere"], unknown="baseline") == pytest.approx(
        10, abs=3
    )


def test_a_checkpoint_keeps_the_learned_field(tmp_path, monkeypatch):
    keywords = {"field": dask_imr.Field("time", []), "checkpoint": tmp_path / "work"}
    first = dask_imr.fit(GAPPY[:100], **keywords)
    monkeypatch.setattr("dask_imr._api.fitting.make_plan", None)
    np.testing.assert_array_equal(dask_imr.fit(GAPPY[:100], **keywords).impute(), first.impute())
    with pytest.raises(ValueError, match="These differ: field"):
        dask_imr.fit(GAPPY[:100], **keywords | {"field": dask_imr.Field("time", [24])})


def test_data_without_an_order_learns_no_field_and_gets_the_plain_fit(monkeypatch):
    rng = np.random.default_rng(0)
    values = rng.normal(rng.normal(size=(80, 2)) @ rng.normal(size=(2, 40)), 0.3)
    values[rng.random(values.shape) < 0.3] = np.nan
    plain = {"rank": 2, "lambda_m": 1.0}
    monkeypatch.setattr("dask_imr._field.selection.train", None)
    found = dask_imr.fit(values, field="auto", scale="auto", transform="auto", **plain)
    assert found.objective == dask_imr.fit(values, **plain).objective


def test_columns_of_like_size_side_by_side_are_no_order():
    values = np.random.default_rng(0).normal(5, 1, (100, 10)) * [1, 1, 1, 1, 1, 30, 30, 30, 30, 900]
    values[::7, 2] = np.nan
    params = dask_imr.fit(values, field="auto", scale="auto", rank=0).params
    assert (params.get("field"), params["scale"]) == (None, "col")


def test_covariates_reach_steps_at_which_nothing_is_observed():
    rain = np.random.default_rng(3).normal(size=200)
    truth = stations(200, 3) + 3 * rain[:, None]
    gappy = truth.where(xr.DataArray(np.arange(200) % 10 > 0, dims="time"))
    covariates = pd.DataFrame({"rain": rain}, truth.indexes["time"])
    found = dask_imr.fit(gappy, field=dask_imr.Field("time"), row_covariates=covariates)
    assert rmse(found.impute(), truth, gappy) < 0.3


def test_the_low_rank_part_is_blended_in_where_it_helps():
    rng = np.random.default_rng(0)
    sharp = np.outer(rng.normal(size=20), rng.normal(size=144)).reshape(20, 12, 12)
    gappy = with_gaps(cube((20, 12, 12), (2, 2, 2)) + sharp, (0, 1, 1))
    field = dask_imr.Field(("time", "lat", "lon"))
    errors = dask_imr.fit(gappy, field=field, rank=1, lambda_m=3.0).summary().validation
    assert errors["model"] < 0.9 * min(errors["field alone"], errors["without the field"])


def test_days_that_are_alike_help_each_other(tmp_path):
    rng = np.random.default_rng(0)
    shapes, kinds = rng.normal(size=(3, 12, 16)), rng.integers(3, size=20)
    truth = rng.normal(shapes[kinds].reshape(-1, 16), 0.1)
    gappy = np.where(rng.random((len(truth), 1)) < 0.2, np.nan, truth)
    dask_imr.fit(gappy, field=dask_imr.Field("row", 12), rank=0).save(tmp_path / "model")
    result = dask_imr.load(tmp_path / "model")
    assert result.summary().field["cycles_weight"] != "0"
    assert rmse(result.impute(), truth, gappy) < 0.3


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"field": "yes"}, "field must be"),
        ({"field": dask_imr.Field("depth")}, "not among the dims"),
        ({"field": dask_imr.Field(periods="30min")}, "steps of 3600 seconds"),
        ({"field": dask_imr.Field(periods=9000)}, "longer than the data"),
        ({"scale": "both"}, "scale must be"),
    ],
)
def test_bad_arguments_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        dask_imr.fit(GAPPY, **keywords)


def test_an_image_is_told_from_series():
    image = smooth((30, 34), (3, 3))
    found = dask_imr.fit(np.where(smooth(image.shape, (2, 2), 1) < 0.7, image, np.nan), field=True)
    assert found.summary().field["ordered_dims"] == "row, col"
