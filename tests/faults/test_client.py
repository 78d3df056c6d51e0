"""The client is killed or interrupted."""

import signal

import numpy as np
import pandas as pd
import pytest
from distributed import Client

import dask_imr
from dask_imr._solvers.checkpoint import Checkpoint
from tests.faults import scenes
from tests.faults.scenes import KEYS, MODEL, SLOW, assert_same_fit, during, fit, logged, ratings

pytestmark = pytest.mark.filterwarnings("ignore:The best")
SEARCH = {"rank": [1, 2, 3], "lambda_m": (0.1, 10), "lambda_intercept": 0, "holdout": 0.2}


def killed_at(moment, function, store, keywords, address=None):
    Checkpoint.is_due = True  # a write at every step, whatever the speed of the machine
    with logged(moment, scenes.die):
        function(store, **keywords, client=address and Client(address))


@pytest.mark.parametrize("solver", ["exact", "closed_form"])
def test_a_fit_resumes_after_its_client_is_killed(store, tmp_path, client, solver):
    settings = SLOW | {"solver": solver, "max_iter": 12}
    call = settings | {"checkpoint": tmp_path / "checkpoint"}
    address = client.scheduler.address
    assert scenes.exit_code(killed_at, "Iteration 7:", fit, store, call, address) == -signal.SIGKILL
    scenes.assert_empties(client)
    with logged("Iteration") as iterations:
        result = fit(store, **call)
    assert [int(line.split()[1][:-1]) for line in iterations] == list(range(7, 13))
    assert_same_fit(result, fit(store, **settings))


@pytest.mark.parametrize(("moment", "done"), [("Trial 5 ", 5), ("Iteration 3:", None)])
def test_a_search_resumes_without_repeating_trials(store, tmp_path, moment, done):
    with logged("Trial") as all_trials:
        expected = dask_imr.tune(store, **SEARCH)
    call = SEARCH | {"checkpoint": tmp_path / "checkpoint"}
    assert scenes.exit_code(killed_at, moment, dask_imr.tune, store, call) == -signal.SIGKILL
    with logged("Trial") as trials:
        tuning = dask_imr.tune(store, **call)
    assert len(trials) == (len(all_trials) - done if done else 0)
    pd.testing.assert_frame_equal(tuning.trials, expected.trials, rtol=1e-9)
    assert_same_fit(tuning.best, expected.best)


@pytest.fixture
def begun(store, tmp_path):
    """The keywords of a fit that has stopped after four iterations."""
    call = SLOW | {"max_iter": 4, "checkpoint": tmp_path / "checkpoint"}
    fit(store, **call)
    return call


@pytest.mark.parametrize(
    "change",
    [
        {"rank": 2},
        {"lambda_m": 0.6},
        {"lambda_intercept": 1.0},
        {"solver": "exact"},
        {"seed": 1},
        {"dtype": "float32"},
        {"row_intercept": False},
        {"row_covariates": np.arange(60.0)[:, None], "lambda_beta": 0.1},
        {"col_similarity": dask_imr.similarity.from_precision(2 * np.eye(40))},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_checkpoint_of_other_settings_is_refused_and_kept(store, begun, change):
    header = (begun["checkpoint"] / "zarr.json").read_bytes()
    with pytest.raises(ValueError, match=f"other data or settings.*{next(iter(change))}"):
        fit(store, **begun | change)
    assert (begun["checkpoint"] / "zarr.json").read_bytes() == header


@pytest.mark.parametrize("change", ["changed", "dropped", "swapped"])
def test_a_checkpoint_of_other_data_is_refused(begun, change):
    table = ratings()
    if change == "changed":
        table.loc[0, "rating"] += 1e-9
    elif change == "swapped":
        table.loc[[0, 1], "rating"] = table.loc[[1, 0], "rating"].to_numpy()
    with pytest.raises(ValueError, match="These differ: the entries"):
        fit(table[1:] if change == "dropped" else table, **KEYS, **begun)


def test_blocks_order_tol_and_max_iter_may_change(store, begun):
    further = {"max_iter": 9, "tol": 1e-12}
    with logged("Started") as messages:
        result = fit(ratings()[::-1], **KEYS, **begun | further, block_size=100)
    assert messages == ["Started at iteration 4."]
    assert_same_fit(result, fit(store, **SLOW | further))


@pytest.mark.parametrize(
    ("moment", "keywords"),
    [
        (lambda: during("Writing rows", scenes.interrupt), MODEL),
        (lambda: during("Writing columns", scenes.interrupt), MODEL),
        (lambda: logged("Iteration 4:", scenes.interrupt), MODEL | {"cache": True}),
        (lambda: logged("Trial 0 ", scenes.interrupt), {"rank": 1, "row_intercept": False}),
    ],
    ids=["rows", "columns", "descent", "search"],
)
def test_ctrl_c_leaves_the_cluster_usable_and_empty(parquet, tmp_path, client, moment, keywords):
    (scratch := tmp_path / "scratch").mkdir()
    where = {"client": client, "temp_dir": scratch, "progress": True, "block_size": 350}
    with scenes.bystander(client), pytest.raises(KeyboardInterrupt) as caught, moment():
        fit(parquet, **KEYS, **keywords, **where)
    scenes.assert_empties(client)
    # Each worker has one thread, so these run after any task that could not be cancelled.
    for worker in client.nthreads():
        assert client.submit(abs, -1, workers=[worker], pure=False).result() == 1
    assert not list(scratch.iterdir())
    assert caught.tb is not None  # kept, as a notebook keeps it, with all that its frames hold


def test_ctrl_c_while_waiting_for_tasks_cancels_them(store, client):
    def interrupted(futures):
        del client.gather
        raise KeyboardInterrupt

    with (
        scenes.bystander(client),
        pytest.raises(KeyboardInterrupt) as caught,
        logged("Iteration 3:", lambda: setattr(client, "gather", interrupted)),
    ):
        fit(store, **SLOW, client=client)
    scenes.assert_empties(client)
    assert_same_fit(fit(store, **SLOW, max_iter=3, client=client), fit(store, **SLOW, max_iter=3))
    assert caught.tb is not None
