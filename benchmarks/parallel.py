"""What workers, a cluster and the cache bring: ``python -m benchmarks.parallel [NAME ...]``."""

import statistics
from typing import Any

import dask
import numpy as np
from distributed import Client, Worker

import dask_imr
from dask_imr._execution.engine import Engine
from dask_imr._model.terms import Terms
from dask_imr._solvers.memory import Budget
from dask_imr._store.entries import open_store
from dask_imr._store.location import Location

from . import harness, matrices
from .harness import THREADS, clock, cluster
from .scale import MODEL, phase


def workers() -> dict[str, Any]:
    """Seconds for a whole fit of 100 million entries, and for one of its iterations."""
    source, store = matrices.hundred_million() / "train", harness.WORK / "large-blocks.zarr"
    with cluster(1, "10GB") as one, cluster(2, "8GB") as two:
        if not store.exists():  # with blocks that suit these workers
            dask_imr.ingest(source, store, **matrices.LONG, client=two)
        setups: dict[str, dict[str, Any]] = {
            "one_worker": {"client": one, "cache": True},
            "two_workers": {"client": two, "cache": True},
            "one_thread": {"cache": True},
            "two_threads": {"cache": True},
            "two_workers_uncached": {"client": two, "cache": False},
        }
        for client in (one, two, None):  # to load the kernels
            dask_imr.fit(np.eye(40, dtype="f4"), **MODEL, block_size=100, client=client)
        runs: dict[str, list[tuple[float, float]]] = {name: [] for name in setups}
        for _ in range(3):
            for name, setup in setups.items():
                with clock() as log, dask.config.set(num_workers=1 if "one" in name else THREADS):
                    seconds, _ = harness.timed(lambda s=setup: dask_imr.fit(store, **MODEL, **s))
                runs[name].append((seconds, statistics.median(log.seconds("Iteration"))))
                print(" ", name, runs[name][-1], flush=True)
    medians = {name: np.median(times, axis=0) for name, times in runs.items()}
    return {name: {"fit": fit, "iteration": one} for name, (fit, one) in medians.items()}


def _traffic(client: Client, store: str, iterations: int) -> int:
    """The bytes that workers fetch from each other in a fit."""

    def so_far(dask_worker: Worker) -> int:
        return sum(transfer["total"] for transfer in dask_worker.transfer_incoming_log)

    client.run(lambda dask_worker: dask_worker.transfer_incoming_log.clear())
    dask_imr.fit(store, **MODEL, tol=0, max_iter=iterations, cache=False, client=client)
    return sum(client.run(so_far).values())


def traffic() -> list[dict[str, Any]]:
    """The formulas of docs/scaling.md beside the bytes measured, on 30 million entries."""
    rows, folder = [], matrices.synthetic((1_000_000, 100_000), 30_000_000)
    for count in (2, 4):
        with cluster(count, "1GB") as client:
            store = matrices.store_of(folder, client)
            matrix, terms = open_store(Location.of(store)), (Terms(True), Terms(True))
            budget = Budget(matrix, terms, matrix.dtype, Engine.of(client))
            dask_imr.fit(np.eye(40, dtype="f4"), **MODEL, block_size=100, client=client)
            with phase(client) as idle:
                pass
            with phase(client) as fit:
                short, long = (_traffic(client, store, iterations) for iterations in (3, 7))
        rows.append(
            {
                "workers": count,
                "tables": [
                    lines * budget.tables(10) // sum(matrix.shape) for lines in matrix.shape
                ],
                "traffic": (long - short) / 4,
                "estimate": budget.total(10),
                "idle": idle["worker_peak"],
                "peak": fit["worker_peak"],
            }
        )
    return rows


if __name__ == "__main__":
    harness.main({"workers": workers, "traffic": traffic})
