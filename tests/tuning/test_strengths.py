"""What `fit` takes for series: runs of held-out cells, and the strength of a similarity."""

import numpy as np
import pandas as pd
import pytest

import dask_imr
from dask_imr._cli import main
from dask_imr.similarity import chain
from tests import dense

RNG = np.random.default_rng(0)
STEPS = np.arange(300)
TRUTH = np.sin(STEPS[:, None] / [15, 23]) @ RNG.normal(size=(2, 12))
GAPS = RNG.random(TRUTH.shape) < 0.6
Y = np.where(GAPS, np.nan, TRUTH + RNG.normal(size=TRUTH.shape) / 2)
FIXED = {"rank": 2, "lambda_m": 1.0, "lambda_intercept": 50.0}
OPEN = {"rank": 2, "lambda_intercept": 50.0, "holdout": 0.3}


def error(result):
    return np.sqrt(np.mean((dense.theta(result) - TRUTH)[GAPS] ** 2))


@pytest.mark.filterwarnings("ignore:The best row_strength")
def test_a_tuned_strength_fills_better_and_its_params_give_the_same_model(tmp_path):
    weak = {"row_similarity": chain(STEPS, strength=0.1)}
    tuned = dask_imr.tune(Y, **weak, **OPEN, row_strength="auto").best
    plain = dask_imr.tune(Y, **weak, **OPEN).best
    assert error(tuned) < 0.7 * error(plain)
    assert tuned.params["row_strength"] == tuned.trials.query("chosen")["row_strength"].item() > 8
    assert "row_strength" not in {*plain.params, *plain.trials}
    assert dask_imr.fit(Y, **weak, **tuned.params).dataset.identical(tuned.dataset)
    tuned.save(tmp_path / "model")
    assert dask_imr.load(tmp_path / "model").params == tuned.params


def test_a_useless_similarity_is_weakened_on_either_side():
    useless = chain(np.random.default_rng(1).permutation(300), strength=30)
    found = dask_imr.tune(Y.T, col_similarity=useless, col_strength="auto", **OPEN)
    assert found.params["col_strength"] < 1 / 30


def test_a_factor_gives_the_fit_of_a_stronger_graph():
    found = dask_imr.fit(Y, **FIXED, row_similarity=chain(STEPS, strength=2), row_strength=4)
    expected = dask_imr.fit(Y, **FIXED, row_similarity=chain(STEPS, strength=8))
    np.testing.assert_allclose(dense.theta(found), dense.theta(expected), atol=1e-9)


def test_a_strength_alone_is_tuned_and_resumed(tmp_path):
    call = FIXED | {"row_similarity": chain(STEPS), "checkpoint": tmp_path, "tol": 1e-2}
    first, again = (dask_imr.fit(Y, **call, row_strength="auto") for _ in range(2))
    assert first.trials["row_strength"].nunique() > 2
    assert first.trials["lambda_m"].nunique() == 1
    assert again.dataset.identical(first.dataset)
    with pytest.raises(ValueError, match="These differ: row_strength"):
        dask_imr.fit(Y, **call)


def test_fit_holds_out_runs_as_tune_does():
    call = {"rank": 0, "lambda_intercept": None, "col_covariates": STEPS[:12, None] / 12}
    runs = {"run_length": 3, "run_along": "col"}
    found = dask_imr.fit(Y, **call, **runs).trials
    pd.testing.assert_frame_equal(found, dask_imr.tune(Y, **call, **runs).trials)
    assert found["rmse"][0] != dask_imr.fit(Y, **call).trials["rmse"][0]
    with pytest.warns(UserWarning, match="run_length has no effect"):
        dask_imr.fit(Y, **FIXED, **runs)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"run_length": 0}, "run_length"),
        ({"run_along": "time"}, "run_along"),
        ({"col_strength": "auto"}, "needs a col_similarity"),
        ({"row_strength": "best"}, 'a number or "auto"'),
        ({"row_strength": -1}, "row_strength"),
    ],
)
def test_bad_runs_and_strengths_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        dask_imr.fit(Y, row_similarity=chain(STEPS), **keywords)


def test_the_flags_take_a_number_or_auto():
    words = [
        "data",
        "-o",
        "model",
        "--row-strength",
        "auto",
        "--col-strength",
        "0.5",
        "--run-length",
        "6",
    ]
    given = main.commands["fit"].make_context("fit", words).params
    assert (given["row_strength"], given["col_strength"], given["run_length"]) == ("auto", 0.5, 6)
