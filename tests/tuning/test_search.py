import threading

import dask
import numpy as np
import pandas as pd
import pytest

import dask_imr
from dask_imr._execution.holdout import Holdout
from dask_imr._tuning import choosing as tuning
from dask_imr._tuning import trials as trials_module
from dask_imr.similarity import from_precision
from tests import dense
from tests.tuning.test_holdout import SHAPE, held_out

RNG = np.random.default_rng(0)
TRUTH = RNG.normal(size=(SHAPE[0], 4)) @ RNG.normal(size=(4, SHAPE[1])) / 2
TRUTH += RNG.normal(size=SHAPE[1]) / 2
WHOLE = TRUTH + RNG.normal(size=SHAPE) / 2
GAPS = RNG.random(SHAPE) < 0.6
Y = np.where(GAPS, np.nan, WHOLE)
FIXED = {"rank": 4, "lambda_m": 1.0, "lambda_intercept": 2.0}


def error(result):
    return np.sqrt(np.mean((dense.theta(result) - WHOLE)[GAPS] ** 2))


@pytest.fixture(scope="module")
def automatic():
    return dask_imr.fit(Y)


def test_the_choice_is_as_good_as_the_best_of_a_grid(automatic):
    grid = [{"rank": r, "lambda_m": 2.0**power} for r in (3, 4, 6) for power in range(-1, 4)]
    best = min(error(dask_imr.fit(Y, **given, lambda_intercept=2, tol=1e-4)) for given in grid)
    assert automatic.rank == 4
    assert error(automatic) < 1.005 * best


def test_params_give_the_same_model(automatic):
    again = dask_imr.fit(Y, **automatic.params)
    assert again.trials is None
    assert again.dataset.identical(automatic.dataset)
    chosen = automatic.trials.query("chosen").squeeze()
    assert chosen[list(automatic.params)].to_dict() == automatic.params


@pytest.mark.parametrize(("unit", "offset"), [(1e-6, 0), (1e6, 1e9)])
def test_no_range_depends_on_the_units(unit, offset):
    plain, other = (dask_imr.tune(y, holdout=0.2).params for y in (Y, Y * unit + offset))
    assert other == pytest.approx(plain | {"lambda_m": plain["lambda_m"] * unit}, rel=1e-4)


def test_only_what_is_not_given_is_tuned():
    trials = dask_imr.fit(Y, rank=5).trials
    assert set(trials["rank"]) == {5}
    assert trials["lambda_intercept"].nunique() > 2
    assert set(dask_imr.fit(Y, rank=5, lambda_intercept=0).trials["lambda_intercept"]) == {0}
    assert dask_imr.fit(Y, rank=5, lambda_m=1).params["lambda_intercept"] == 0


def test_pure_noise_has_no_rank_and_useless_covariates_cost_little(automatic):
    assert dask_imr.fit(np.where(GAPS, np.nan, WHOLE - TRUTH)).rank == 0
    x, z = (np.random.default_rng(n).normal(size=(n, 4)) for n in SHAPE)
    result = dask_imr.tune(Y, row_covariates=x, col_covariates=z, holdout=0.2).best
    assert error(result) < 1.01 * error(automatic)


def test_strong_covariates_do_not_hide_the_low_rank_part():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(SHAPE[0], 2))
    y = Y + 20 * x @ rng.normal(size=(2, SHAPE[1]))
    assert dask_imr.tune(y, row_covariates=x, holdout=0.2).best.rank in (4, 5, 6, 7)


def test_ranges_and_candidates_are_kept_and_their_edges_reported():
    with pytest.warns(UserWarning, match="edge") as caught:
        found = dask_imr.tune(Y, rank=[1, 2, 3], lambda_m=(8, 20), lambda_intercept=1, holdout=0.2)
    assert set(found.trials["rank"]) <= {1, 2, 3}
    assert found.trials["lambda_m"].between(8, 20).all()
    messages = " ".join(str(warning.message) for warning in caught)
    assert "rank, 3, is at the upper edge" in messages
    assert "lambda_m, 8, is at the lower edge" in messages
    assert "rank=3" in repr(found)


def test_a_search_with_a_scale_can_be_printed():
    assert "scale=col" in repr(dask_imr.tune(Y, **FIXED, holdout=0.2, scale="col"))


@pytest.mark.parametrize("metric", ["rmse", "rrmse", "mae", "mape", "pearson"])
def test_a_trial_scores_what_a_fit_without_the_held_out_entries_scores(metric):
    hidden = held_out(Holdout(0.0, 0.2, 0))
    found = dask_imr.tune(Y, **FIXED, metric=metric, holdout=0.2)
    score = dask_imr.fit(np.where(hidden, np.nan, Y), **FIXED).score(np.where(hidden, Y, np.nan))
    assert found.trials[metric].item() == pytest.approx(score[metric], rel=2e-3)


@pytest.mark.parametrize("runs", [{}, {"run_length": 5, "run_along": "col"}])
def test_nothing_held_out_leaks_into_a_trial(monkeypatch, runs):
    hidden = held_out(Holdout(0.0, 0.2, 0, runs.get("run_length", 1), int(bool(runs))))
    seen = []

    def first_trial(trials, noise):
        rungs = {name: ladder.first for name, ladder in trials.ladders.items()} | {"rank": 4}
        trial, problem = trials.run(None, **rungs), trials.folds[0].problem
        arrays = [array for lines in trial.models[0] for array in vars(lines).values()]
        seen.append([problem.centre, problem.scale, trials.ladders["lambda_m"].values, *arrays])
        return trial

    monkeypatch.setattr(tuning, "search", first_trial)
    for y in (Y, Y + 1e3 * hidden):
        dask_imr.tune(y, holdout=0.2, tol=1e-2, **runs)
    np.testing.assert_equal(*seen)


def test_blocks_cache_and_cluster_do_not_change_the_trials(client):
    call = FIXED | {"lambda_m": [0.0, 1.0, 30.0], "folds": 2, "tol": 1e-3}
    plain = dask_imr.tune(Y, **call).trials
    other = dask_imr.tune(Y, **call, block_size=7000, cache=False, client=client).trials
    np.testing.assert_allclose(other.to_numpy(float), plain.to_numpy(float), rtol=1e-8)


def test_the_upper_ends_are_where_the_terms_vanish(monkeypatch):
    y, x, z = dense.problem(60, 40)
    model = {"row_covariates": x, "col_covariates": z, "lambda_intercept": 1.0}
    model["row_similarity"] = from_precision(dense.precision(60) * 9)
    ceilings, find = [], tuning.find_ceilings
    monkeypatch.setattr(
        tuning, "find_ceilings", lambda *a: ceilings.append(find(*a)) or ceilings[0]
    )
    dask_imr.tune(y, **model, holdout=0.002, rank=0, lambda_beta=1, lambda_gamma=1, seed=3)
    for factor in (1.05, 0.95):
        for name, variable in (
            ("lambda_m", "d"),
            ("lambda_beta", "beta"),
            ("lambda_gamma", "gamma"),
        ):
            lambdas = dict.fromkeys(["lambda_m", "lambda_beta", "lambda_gamma"], 1e9)
            lambdas[name] = factor * getattr(ceilings[0], name)
            result = dask_imr.fit(y, **model, **lambdas, rank=2)
            assert bool(result.dataset[variable].any()) == (factor < 1)


@pytest.mark.parametrize("y", [np.full((5, 4), 3.0), np.array([[1.0, 2.0], [3.0, np.nan]])])
def test_tiny_and_constant_data_can_be_tuned(y):
    assert np.isfinite(dense.theta(dask_imr.fit(y))).all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"metric": "r2"}, "metric"),
        ({"holdout": 1.0}, "holdout"),
        ({"folds": 1}, "folds"),
        ({"folds": 3, "holdout": 0.1}, "not both"),
        ({"run_along": "time"}, "run_along"),
        ({"rank": (5, 2)}, "low below high"),
        ({"lambda_m": []}, "no candidates"),
        ({"lambda_m": [1, -1]}, "at least 0"),
        ({"holdout": 1e-9}, "cannot be split"),
        ({"ranks": 3}, "unexpected keyword argument 'ranks'"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dask_imr.tune(Y, **keywords)


def test_folds_side_by_side_give_the_same_trials(monkeypatch):
    call, threads, fit = (
        FIXED | {"lambda_m": [1.0, 30.0], "folds": 3},
        set(),
        trials_module.Trials._fit,
    )
    in_turn = dask_imr.tune(Y, **call).trials
    monkeypatch.setattr(trials_module, "_WORTH_A_THREAD", 0)
    monkeypatch.setattr(
        trials_module.Trials, "_fit", lambda *a: threads.add(threading.current_thread()) or fit(*a)
    )
    with dask.config.set(num_workers=2):
        pd.testing.assert_frame_equal(dask_imr.tune(Y, **call).trials, in_turn, check_exact=True)
    assert threads - {threading.current_thread()}
