"""A fit runs from wherever it is called, on the scheduler that Dask is set to use."""

import asyncio
import multiprocessing
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import dask.dataframe as dd
import distributed
import numpy as np
import pytest

import dask_imr
from dask_imr._execution.engine import Engine
from dask_imr._execution.graph import Call
from tests.faults import scenes
from tests.faults.scenes import KEYS, SLOW, fit, ratings

SMALL = KEYS | SLOW | {"max_iter": 2, "block_size": 350}


def total(table=None, **keywords):
    result = fit(ratings() if table is None else table, **SMALL | keywords)
    return result.objective


@pytest.fixture(scope="module")
def expected():
    return pytest.approx(total(), rel=1e-9)


def where_tasks_run():
    graph = Engine.of(None).graph()
    return set(graph.compute([graph.add(threading.get_ident) for _ in range(4)]))


def test_the_setting_comes_before_the_active_client_and_the_argument_before_both(client, expected):
    with client.as_current():
        assert Engine.of(None).client is client
        with dask.config.set(scheduler="synchronous"), scenes.counting(client) as runs:
            assert total() == expected
            assert total(dd.from_pandas(ratings(), 2)) == expected
            assert where_tasks_run() == {threading.get_ident()}
            assert not runs.counts
            assert Engine.of(client).client is client
        with dask.config.set(scheduler="threads", num_workers=3):
            assert (Engine.of(None).client, Engine.of(None).threads) == (None, 3)
            assert threading.get_ident() not in where_tasks_run()
    for setting in (client, client.get):
        with dask.config.set(scheduler=setting):
            assert Engine.of(None).client is client


def test_threads_are_kept_between_graphs_and_a_task_may_start_a_fit(expected):
    with dask.config.set(num_workers=2):
        used = set()
        for _ in range(3):
            graph = Engine.of(None).graph()
            used.update(graph.compute([graph.add(threading.current_thread) for _ in range(4)]))
        assert len(used) <= 2
        assert graph.compute([graph.add(total) for _ in range(3)]) == [expected] * 3


def test_a_scheduler_of_the_users_own(expected):
    with ThreadPoolExecutor(1) as pool, dask.config.set(scheduler=pool):
        assert where_tasks_run() == {pool.submit(threading.get_ident).result()}
        assert total(dd.from_pandas(ratings(), 2)) == expected
    with dask.config.set(scheduler="thread"), pytest.raises(ValueError, match="Expected one of"):
        total()


@pytest.mark.parametrize("spread", [False, True])
def test_fits_in_more_tasks_than_there_are_threads(quick_client, expected, spread):
    def task(_):
        return total(client=distributed.get_client() if spread else None)

    with scenes.counting(quick_client) as runs:
        futures = quick_client.map(task, range(3))
        assert [future.result(timeout=60) for future in futures] == [expected] * 3
    assert (len(runs.counts) > 3) == spread


def test_beside_an_asynchronous_client(client, expected):
    async def main():
        async with distributed.Client(client.scheduler.address, asynchronous=True) as other:
            assert total() == expected
            assert total(dd.from_pandas(ratings(), 2)) == expected
            with pytest.raises(ValueError, match=r"asynchronous.*to_thread"):
                total(client=other)
            assert await asyncio.to_thread(total, client=other) == expected

    asyncio.run(main())


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_in_a_forked_process(client, expected):
    def child():
        assert total() == expected
        with pytest.raises(ValueError, match="forked"):
            total(client=client)
        assert da.ones(4, chunks=1).sum().compute(scheduler="threads") == 4

    da.ones(4, chunks=1).sum().compute(scheduler="threads")
    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    with client.as_current():
        process.start()
    process.join(60)
    process.kill()
    assert process.exitcode == 0


def test_under_joblib_which_maps_arrays_read_only():
    joblib = pytest.importorskip("joblib")
    values = np.random.default_rng(0).normal(size=(30, 8))
    keywords = {"rank": 2, "lambda_m": 1, "lambda_beta": 1, "row_covariates": values[:, :1] ** 2}
    expected = dask_imr.fit(values, **keywords).reconstruct()
    for backend in ("threading", "multiprocessing"):
        calls = [joblib.delayed(dask_imr.fit)(values, **keywords)] * 2
        for result in joblib.Parallel(2, backend=backend, max_nbytes=0, timeout=60)(calls):
            np.testing.assert_allclose(result.reconstruct(), expected)


def test_a_dask_table_is_made_under_no_annotation(client, expected, monkeypatch):
    monkeypatch.setattr("dask.dataframe.dask_expr._collection._WARN_ANNOTATIONS", True)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*annotations")
        assert total(dd.from_pandas(ratings(), 2), client=client) == expected


@pytest.mark.parametrize("place", ["threads", "cluster"])
def test_chunks_delayed_tasks_and_calls_run_in_one_graph(client, place, capsys):
    graph = Engine.of(client if place == "cluster" else None).graph()
    chunks = graph.include(da.arange(6, chunks=2) * 2)
    graph.add(int, "not needed, and so not run")
    summed = graph.add(max, Call(np.sum, chunks[2]), dask.delayed(abs)(-3))
    *arrays, largest = graph.compute_with_bar([*chunks, summed], "Working", True)
    assert (np.concatenate(arrays).tolist(), largest) == ([0, 2, 4, 6, 8, 10], 18)
    assert "Working: 100%" in capsys.readouterr().err


def test_a_users_own_scheduler_delivers_each_result_as_it_is_made():
    """Otherwise a NetCDF file would be held in memory whole before it is written."""
    events = []
    with ThreadPoolExecutor(1) as pool, dask.config.set(scheduler=pool):
        graph = Engine.of(None).graph()
        tasks = [graph.add(lambda: events.append("made")) for _ in range(20)]
        graph.deliver(tasks, lambda *_: events.append("received"))
    assert events.count("received") == 20
    assert events[:20] != ["made"] * 20
