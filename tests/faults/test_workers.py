"""Workers that are killed, join or retire."""

import os
import signal

import dask
import pytest

import dask_imr
from dask_imr._execution import safe_copies
from dask_imr._solvers.memory import Budget
from dask_imr._store.entries import open_store
from dask_imr._store.location import Location
from tests.clusters import cluster
from tests.faults import scenes
from tests.faults.scenes import KEYS, MODEL, assert_same_fit, counting, during, fit, logged
from tests.ingest.matrices import assert_same

# The lineage is cut after iteration 8, so no loss after the 11th goes back more than three.
SETTINGS = MODEL | {"solver": "exact", "tol": 0, "max_iter": 13}
MOMENT = "Iteration 11:"


@pytest.fixture(scope="module")
def mortal():
    """Worker processes that may be killed. Their nannies start new ones."""
    scenes.warm_forks()
    settings = {
        "distributed.worker.multiprocessing-method": "forkserver",
        # Otherwise the cluster closes a nanny whose worker is down again 15 seconds after a death.
        "distributed.deploy.lost-worker-timeout": "1h",
    }
    with dask.config.set(settings), cluster() as client:
        yield client


@pytest.fixture
def pids(mortal):
    mortal.wait_for_workers(2, timeout=60)
    return mortal.run(os.getpid)


def join(client):
    client.cluster.scale(3)
    client.wait_for_workers(3, timeout=60)


def retire(client, worker):
    assert worker in client.retire_workers([worker])


def assert_same_store(found, expected):
    assert_same(open_store(Location.of(found)), open_store(Location.of(expected)))


@pytest.mark.parametrize(("cache", "victims"), [(False, "one"), (True, "one"), (True, "all")])
def test_a_fit_outlives_the_workers_with_its_factors(store, mortal, pids, cache, victims):
    def kill():
        for worker in pids if victims == "all" else [runs.last_worker["plan"]]:
            os.kill(pids[worker], signal.SIGKILL)

    with counting(mortal) as runs, logged(MOMENT, kill):
        result = fit(store, **SETTINGS, cache=cache, client=mortal)
    assert set(pids) - set(mortal.nthreads())
    assert_same_fit(result, fit(store, **SETTINGS))
    repeats = runs.repeats()
    assert 0 < repeats["solve-rows"] <= 2 * 3  # two shards, for three iterations
    assert not runs.repeats_of("survey-cols")
    scenes.assert_empties(mortal)


@pytest.mark.parametrize("after", ["row_block", "col_block"])
def test_an_ingest_outlives_a_worker(store, parquet, tmp_path, mortal, pids, after):
    killed = []

    def kill_once(name, worker):
        if name == after and not killed:
            killed.append(worker)
            os.kill(pids[worker], signal.SIGKILL)

    with counting(mortal, kill_once) as runs:
        written = dask_imr.ingest(parquet, tmp_path / "new", **KEYS, block_size=100, client=mortal)
    assert killed[0] not in mortal.nthreads()
    assert_same_store(written, store)
    finished = {"row_block": ["summarise_file"], "col_block": ["summarise_file", "row_block"]}
    assert not any(runs.repeats_of(name) for name in finished[after])
    scenes.assert_empties(mortal)


def test_a_fit_moves_to_a_worker_that_joins_as_the_others_retire(store, quick_client):
    first = set(quick_client.nthreads())

    def replace_workers():
        join(quick_client)
        for worker in first:
            retire(quick_client, worker)

    with counting(quick_client) as runs, logged(MOMENT, replace_workers):
        result = fit(store, **SETTINGS, cache=True, client=quick_client)
    assert_same_fit(result, fit(store, **SETTINGS))
    assert runs.last_worker["solve-rows"] not in first
    assert not runs.repeats()


@pytest.mark.parametrize("change", ["joins", "retires"])
def test_a_worker_may_come_or_go_during_a_shuffle(store, parquet, tmp_path, quick_client, change):
    def act():
        if change == "joins":
            return join(quick_client)
        return retire(quick_client, min(quick_client.nthreads()))

    keywords = KEYS | {"block_size": 100, "client": quick_client, "progress": True}
    with counting(quick_client) as runs, during("Writing rows", act):
        written = dask_imr.ingest(parquet, tmp_path / "new", **keywords)
    assert_same_store(written, store)
    assert not runs.repeats_of("summarise_file")


@pytest.mark.parametrize("place", ["folder", "scheduler"])
def test_a_safe_copy_of_summed_tables_outlives_all_workers(
    store, tmp_path, monkeypatch, mortal, pids, place
):
    def kill():
        copies.extend(tmp_path.glob("dask-imr-*/0.*"))
        for pid in pids.values():
            os.kill(pid, signal.SIGKILL)

    copies = []
    monkeypatch.setattr(Budget, "is_summed", lambda self, rank: True)
    monkeypatch.setattr(safe_copies, "_SCHEDULER_BYTES", 0)
    monkeypatch.setattr(safe_copies, "is_shared", lambda *_: place == "folder")
    with counting(mortal) as runs, logged(MOMENT, kill):
        result = fit(store, **SETTINGS, temp_dir=tmp_path, client=mortal)
    assert bool(copies) == (place == "folder")
    assert not list(tmp_path.iterdir())
    assert_same_fit(result, fit(store, **SETTINGS))
    assert 0 < runs.repeats()["solve-rows"] <= 2 * 3  # two shards, for three iterations
    scenes.assert_empties(mortal)
