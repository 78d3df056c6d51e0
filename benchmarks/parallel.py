"""A cluster beside threads, and its traffic: ``python -m benchmarks.parallel [NAME ...]``."""

import statistics
from functools import partial
from typing import Any

import dask
import numpy as np
import psutil
from distributed import Worker

import dask_imr
from dask_imr._execution.engine import Engine
from dask_imr._model.terms import Terms
from dask_imr._solvers.memory import Budget
from dask_imr._store.entries import open_store
from dask_imr._store.location import Location

from . import harness, matrices
from .harness import THREADS, clock, cluster
from .scale import MODEL


def workers() -> dict[str, Any]:
    """Seconds for a whole fit of 100 million entries, and for one of its iterations."""
    source, store = matrices.hundred_million() / "train", harness.WORK / "large-blocks.zarr"
    with cluster(2, "8GB") as two, dask.config.set(num_workers=THREADS):
        if not store.exists():  # with blocks that suit these workers
            dask_imr.ingest(source, store, **matrices.LONG, client=two)
        setups = {"two_workers": two, "two_threads": None}
        for client in setups.values():  # to load the kernels
            dask_imr.fit(np.eye(40, dtype="f4"), **MODEL, block_size=100, client=client)
        runs: dict[str, list[tuple[float, float]]] = {name: [] for name in setups}
        for _ in range(3):
            for name, client in setups.items():
                with clock() as log:
                    fit = partial(dask_imr.fit, store, **MODEL, cache=True, client=client)
                    seconds, _ = harness.timed(fit)
                runs[name].append((seconds, statistics.median(log.seconds("Iteration"))))
                print(" ", name, runs[name][-1], flush=True)
    medians = {name: np.median(times, axis=0) for name, times in runs.items()}
    return {name: {"fit": fit, "iteration": one} for name, (fit, one) in medians.items()}


def _sent(dask_worker: Worker) -> int:
    return dask_worker.transfer_outgoing_bytes_total


def _on_loopback() -> int:
    return psutil.net_io_counters(pernic=True)["lo"].bytes_sent


def _traffic(shape: tuple[int, int], entries: int, count: int) -> dict[str, Any]:
    """Bytes by iteration within one fit: on the loopback interface, and out of each worker."""
    folder = matrices.synthetic(shape, entries)
    store, samples = folder.with_suffix(".traffic.zarr"), []
    if not store.exists():
        dask_imr.ingest(folder / "train", store, **matrices.LONG, block_size=entries // 24)
    with cluster(count, "2GB") as client:

        def sample(text: str) -> None:
            if text.startswith(("Started", "Iteration")):
                samples.append([_on_loopback(), *client.run(_sent).values()])

        with clock(sample):
            dask_imr.fit(store, **MODEL, tol=0, max_iter=17, client=client)
        matrix, terms = open_store(Location.of(store)), (Terms(True), Terms(True))
        budget = Budget(matrix, terms, matrix.dtype, Engine.of(client))
    steps, summed = np.diff(samples, axis=0)[1:], budget.is_summed(MODEL["rank"])
    found = {
        "shape": shape,
        "entries": entries,
        "workers": count,
        "summed": summed,
        "formula": (count - 1) * budget.traffic(MODEL["rank"], summed=summed),
        "all": steps[:, 0].mean(),
        "most": steps[:, 0].max(),
        "busiest": steps[:, 1:].mean(axis=0).max(),
    }
    print(" ", found, flush=True)
    return found


def traffic() -> list[dict[str, Any]]:
    """The formulas of docs/scaling.md beside the bytes measured. Only Linux has the interface."""
    tall = [((rows, 5_000), 6 * rows, 6) for rows in (1_000_000, 2_000_000)]
    square = [((n, n), 6_000_000, count) for n in (500_000, 100_000) for count in (2, 8)]
    return [_traffic(*case) for case in tall + square]


if __name__ == "__main__":
    harness.main({"workers": workers, "traffic": traffic})
