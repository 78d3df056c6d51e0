"""Once the rank is high, a higher one has to gain more. Below that, nothing depends on it."""

import functools
import math
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import dask_imr
from dask_imr._api import fitting
from dask_imr._model.terms import Penalties
from dask_imr._store.values import to_text
from dask_imr._tuning import choosing
from dask_imr._tuning.ladders import Ladder
from dask_imr._tuning.search import search
from dask_imr._tuning.trials import Trial, Trials
from tests import dense
from tests.faults.scenes import fit

pytestmark = pytest.mark.filterwarnings("ignore:The best")

CALL = {"holdout": 0.1, "dtype": "float32", "lambda_intercept": 50}
FINE = {"high_rank": math.inf, "coarse_rank": math.inf}


def matrix(sizes, noise, shape=(220, 160)):
    rng = np.random.default_rng(0)
    left, right = (rng.normal(size=(n, len(sizes))) for n in shape)
    whole = left * sizes @ right.T + noise * rng.normal(size=shape)
    return np.where(rng.random(shape) < 0.25, np.nan, whole), whole


def fine(monkeypatch, y, **keywords):
    with monkeypatch.context() as patch:
        patch.setattr(choosing, "Trials", functools.partial(Trials, **FINE))
        return dask_imr.tune(y, **CALL, **keywords).best


def test_a_high_rank_that_is_needed_is_still_found(monkeypatch):
    """The error falls steeply up to a rank that the entries only just determine."""
    y, whole = matrix(1 / np.arange(1, 81), 0.1 / 80**0.5)
    results = dask_imr.tune(y, **CALL).best, fine(monkeypatch, y)
    errors = [np.std((dense.theta(it) - whole)[np.isnan(y)]) for it in results]
    assert errors[0] < 1.02 * errors[1]
    assert results[0].rank > 64


@pytest.mark.parametrize(
    ("gain", "high_rank", "expected"), [(3e-3, 32, 34), (1e-2, 32, 86), (3e-3, math.inf, 86)]
)
def test_small_gains_do_not_raise_a_high_rank(gain, high_rank, expected):
    ranks = np.array([0, 3, 5, 8, 13, 21, 34, 54, 86])
    ladders = {item.name: Ladder(np.ones(1)) for item in fields(Penalties)}
    ladders["rank"] = Ladder(ranks)

    class Scripted(Trials):
        def run(self, start, **moves):
            rungs = (start.rungs if start else {}) | moves
            error = (1 - gain) ** rungs["rank"]
            return Trial(0, rungs, error, error, ranks[rungs["rank"]], 0, 1, 10**6, [])

    assert (
        search(Scripted([], ladders, "rmse", None, None, high_rank, high_rank), 1.0).rank
        == expected
    )


def test_an_error_that_keeps_falling_takes_few_trials(monkeypatch):
    y, whole = matrix(0.9 ** np.arange(80), 0.001, (160, 120))
    call = {"rank": (30, 44), "max_iter": 40}
    with pytest.warns(dask_imr.ConvergenceWarning):
        results = dask_imr.tune(y, **CALL, **call).best, fine(monkeypatch, y, **call)
    errors = [np.std((dense.theta(it) - whole)[np.isnan(y)]) for it in results]
    assert errors[0] < 1.02 * errors[1]
    assert len(results[0].trials) < 0.8 * len(results[1].trials)


def test_a_low_rank_takes_the_same_trials(monkeypatch):
    y, _ = matrix(np.ones(14), 1.0)
    found, expected = dask_imr.tune(y, **CALL).best, fine(monkeypatch, y)
    pd.testing.assert_frame_equal(found.trials, expected.trials)
    assert found.dataset.identical(expected.dataset)


def test_an_older_search_is_replayed_as_it_was_made(monkeypatch, tmp_path):
    y, _ = matrix(np.ones(34), 1.0, (90, 80))
    call, encode = {"rank": 34, "tol": 1e-2, "checkpoint": tmp_path}, Trials.encode
    with monkeypatch.context() as patch:
        patch.setattr(
            Trials,
            "encode",
            lambda *a, **k: {n: it for n, it in encode(*a, **k).items() if n not in FINE},
        )
        older = fine(monkeypatch, y, **call)
    resumed = dask_imr.tune(y, **CALL, **call).best
    pd.testing.assert_frame_equal(resumed.trials, older.trials)
    assert resumed.params == older.params
    trials = Trials([], {}, "rmse", None, None)
    trials.restore({"figures": to_text([]), "models": {}})
    assert trials.high_rank == trials.coarse_rank == math.inf


@pytest.mark.parametrize(("max_iter", "expected"), [(None, 5), (7, 7)])
def test_the_final_fit_goes_on_from_the_trial_for_a_while(monkeypatch, max_iter, expected):
    monkeypatch.setattr(fitting, "COARSE_ITERATIONS", 5)
    y, _ = matrix(np.ones(34), 1.0, (90, 80))
    with pytest.warns(dask_imr.ConvergenceWarning, match=f"max_iter={expected} "):
        tuned = dask_imr.tune(y, **CALL, rank=34, tol=0, max_iter=max_iter).best
    cold = fit(y, **tuned.params, max_iter=1)
    assert tuned.history["objective"].iloc[0] < cold.objective
