"""`scale` and `transform`."""

import numpy as np
import pandas as pd
import pytest

import dask_imr
from dask_imr._model.units import Transform

MODEL = {"rank": 2, "lambda_m": 0.5}


def table(noise=0.3, shape=(120, 12)):
    rng = np.random.default_rng(0)
    signal = rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1])) / 2
    return pd.DataFrame(rng.normal(signal, noise)), rng.random(shape) < 0.2


@pytest.mark.parametrize("name", ["sqrt", "log"])
def test_means_and_spreads_go_back_as_those_of_draws_do(name):
    centres, transform = np.array([0.1, 1.5, 4]), Transform(name)
    draws = transform.back(np.random.default_rng(0).normal(centres, 0.5, (400_000, 3)), None)
    np.testing.assert_allclose(transform.mean(centres, 0.25, None), draws.mean(axis=0), rtol=0.01)
    np.testing.assert_allclose(
        transform.std(centres, 0.25, None)[1:], draws.std(axis=0)[1:], rtol=0.01
    )


@pytest.mark.parametrize("scale", ["col", "row"])
def test_a_scaled_fit_is_the_fit_of_the_standardised_table(scale):
    values, gaps = table()
    gappy = (values * np.logspace(-3, 3, 12) + 50).mask(gaps)
    gappy = gappy.T if scale == "row" else gappy
    result = dask_imr.fit(gappy, scale=scale, **MODEL)
    offset, spread = result.dataset["offset"], result.dataset["scale"]
    np.testing.assert_allclose(spread, gappy.std(axis=int(scale == "row")), rtol=0.01)
    array = result.impute().copy(data=gappy.values)
    plain = dask_imr.fit(((array - offset) / spread).values, **MODEL)
    assert result.objective == pytest.approx(plain.objective)
    np.testing.assert_allclose(
        (result.reconstruct() - offset) / spread, plain.reconstruct(), atol=1e-6
    )


@pytest.mark.parametrize(
    "keywords", [{"scale": "col"}, {"transform": "log"}, {"scale": "col", "transform": "sqrt"}]
)
def test_all_results_are_in_the_data_s_units(keywords, tmp_path):
    values, gaps = table()
    gappy = (np.exp(values) * np.arange(1, 13)).mask(gaps)
    dask_imr.fit(gappy, **keywords, **MODEL).save(tmp_path / "model")
    result = dask_imr.load(tmp_path / "model")
    assert result.params.items() >= keywords.items()
    whole, (rows, cols) = result.reconstruct().values, gaps.nonzero()
    np.testing.assert_allclose(result.predict(rows, cols), whole[gaps])
    np.testing.assert_allclose(result.impute(), np.where(gaps, whole, gappy))
    np.testing.assert_allclose(result.components().to_array().sum("variable"), whole, atol=1e-5)
    np.testing.assert_allclose(
        result.residuals().data.compute().todense(), gappy - whole, atol=1e-12
    )
    rmse = np.sqrt(np.nanmean((gappy - whole) ** 2))
    assert (result.score(gappy)["rmse"], result.summary().fit["rmse"]) == pytest.approx(
        (rmse, rmse)
    )
    best = result.recommend(k=1, exclude_observed=False)
    np.testing.assert_allclose(best["score"], whole.max(axis=1))
    np.testing.assert_allclose(
        result.fold_in(gappy[:5]).reconstruct(), whole[:5], atol=1e-3, rtol=1e-3
    )


def test_a_log_predicts_the_mean_and_not_the_median():
    values, gaps = table(noise=0.8, shape=(300, 40))
    truth = np.exp(values)
    filled = dask_imr.fit(truth.mask(gaps), transform="log", rank=2).impute().values
    assert filled[gaps].mean() == pytest.approx(truth.values[gaps].mean(), rel=0.08)


def test_a_square_root_never_gives_a_negative_count():
    values, gaps = table()
    counts = pd.DataFrame(np.random.default_rng(1).poisson(np.exp(2 * values - 1))).mask(gaps)
    assert dask_imr.fit(counts, **MODEL).reconstruct().min() < 0
    assert dask_imr.fit(counts, transform="sqrt", **MODEL).reconstruct().min() >= 0


def test_values_outside_the_domain_are_refused():
    values = pd.DataFrame({"a": [1.0, 2, 3], "b": [4.0, 0, 5]}, [*"xyz"])
    with pytest.raises(
        ValueError, match=r"above 0, but the column 'b' has 0\. Use transform=.sqrt"
    ):
        dask_imr.fit(values, transform="log", rank=0)
    with pytest.raises(ValueError, match=r"of 0 or more, but the column 'b' has -1\."):
        dask_imr.fit(values - 1, transform="sqrt", rank=0)
    with pytest.raises(ValueError, match="the lowest is -1"):
        dask_imr.fit(values, transform="sqrt", rank=0).fold_in(values - 1)
    with pytest.raises(ValueError, match="new ones lack"):
        dask_imr.fit(values, scale="row", rank=0).fold_in(values)


def test_auto_takes_what_the_data_needs_and_no_more():
    values, gaps = table(shape=(200, 30))
    automatic = {"scale": "auto", "transform": "auto", **MODEL}
    cases = {
        (): values,
        ("scale",): values * np.logspace(0, 4, 30),
        ("transform",): np.exp(1.5 * values),
    }
    for wanted, data in cases.items():
        params = dask_imr.fit(data.mask(gaps), **automatic).params
        assert {*wanted} <= params.keys()
        assert bool(wanted) == bool(params.keys() & {"scale", "transform"})
