"""Matrices larger than the workers' memory: ``python -m benchmarks.scale [NAME ...]``.

Peak memory is each process's resident high-water mark, which only Linux reports. The scheduler
runs in the client's process and counts towards it. Give each measurement a process of its own.
"""

import contextlib
import shutil
import statistics
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client

import dask_imr

from . import harness, matrices
from .harness import WORK, clock, cluster, timed
from .matrices import LONG, NOISE

MODEL: dict[str, Any] = {"rank": 10, "lambda_m": 2.0}


def _peak() -> int:
    """The bytes at the high-water mark, which then starts again."""
    status = Path("/proc/self/status").read_text()
    Path("/proc/self/clear_refs").write_text("5")
    return 1024 * int(status.split("VmHWM:")[1].split()[0])


@contextlib.contextmanager
def phase(client: Client) -> Iterator[dict[str, Any]]:
    """Time a piece of work, and note the memory that it took and the workers that it lost."""
    figures: dict[str, Any] = {}
    workers, _ = client.run(_peak), _peak()
    with clock() as log:
        yield figures
        log.events.append((time.perf_counter(), "Finished"))
    peaks = client.run(_peak)
    figures |= {
        "seconds": log.events[-1][0] - log.events[0][0],
        "worker_peak": max(peaks.values()),
        "client_peak": _peak(),
        "restarts": len(workers.keys() - peaks.keys()),
    }
    if iterations := log.seconds("Iteration"):
        figures |= {
            "start_seconds": sum(log.seconds("Opened", "Surveyed", "Started")),
            "iteration_seconds": statistics.median(iterations),
            "finish_seconds": log.seconds("Finished")[0],
            "iterations": len(iterations),
            "passes": log.passes,
        }
    print(" ", figures, flush=True)


def held_out_rmse(result: dask_imr.Result, folder: Path) -> float:
    test = pd.read_parquet(folder / "test")
    errors = result.predict(test["row"], test["col"], unknown="baseline") - test["value"]
    return float(np.sqrt(np.mean(errors**2)))


def ingest_and_fit(folder: Path, memory: str, **keywords: Any) -> dict[str, Any]:
    store = folder.with_suffix(".zarr")
    shutil.rmtree(store, ignore_errors=True)
    with cluster(2, memory) as client:
        with phase(client) as ingest:
            dask_imr.ingest(folder / "train", store, **LONG, client=client)
        with phase(client) as fit:
            result = dask_imr.fit(store, **MODEL, **keywords, client=client)
    size = sum(file.stat().st_size for file in store.rglob("*"))
    rmse = held_out_rmse(result, folder)
    return {"ingest": ingest, "fit": fit, "store_bytes": size, "rmse": rmse, "noise": NOISE}


def hundred_million() -> dict[str, Any]:
    return ingest_and_fit(matrices.hundred_million(), "1GB")


def billion() -> dict[str, Any]:
    if (free := shutil.disk_usage(WORK).free) < 55e9:
        raise harness.MissingDataError(f"it needs 55 GB of disk, and {free / 1e9:.0f} GB are free.")
    seconds, folder = timed(partial(matrices.synthetic, (5_000_000, 200_000), 10**9))
    try:
        return ingest_and_fit(folder, "2GB") | {"generate_seconds": seconds}
    finally:
        for path in (folder, folder.with_suffix(".zarr")):
            shutil.rmtree(path, ignore_errors=True)


def large_model() -> dict[str, Any]:
    """Factors of 1.9 GB on eight workers of 1.5 GB, for long enough to make a safe copy."""
    folder = matrices.synthetic((30_000_000, 20_000), 300_000_000)
    found, model = {}, MODEL | {"rank": 14, "max_iter": 9}
    with cluster(8, "1.5GB") as client:
        if not folder.with_suffix(".zarr").exists():
            with phase(client) as found["ingest"]:
                matrices.store_of(folder, client)
        with phase(client) as found["fit"]:
            result = dask_imr.fit(matrices.store_of(folder), **model, client=client)
    # A factor in float32, an intercept in float64 and a label in int64.
    one_copy = sum(result.shape) * (4 * result.rank + 8 + 8)
    return found | {"one_copy": one_copy, "rmse": held_out_rmse(result, folder)}


def _field(shape: tuple[int, int, int]) -> da.Array:
    """A smooth field of rank 10 and variance 1."""
    rng = np.random.default_rng(0)
    courses = da.from_array(rng.standard_normal((shape[0], 10), np.float32), (25, 10))
    lat, lon = (np.sin(np.outer(rng.uniform(2, 40, 10), np.linspace(0, 1, n))) for n in shape[1:])
    patterns = (lat[:, :, None] * lon[:, None, :] * (4 / 10) ** 0.5).astype(np.float32)
    return da.map_blocks(
        lambda course, pattern: np.tensordot(course[:, 0, 0], pattern[0].transpose(2, 0, 1), 1),
        courses[:, None, None, :],
        da.from_array(patterns.transpose(1, 2, 0)[None], (1, 250, 500, 10)),
        drop_axis=3,
        chunks=(25, 250, 500),
        meta=np.empty((0, 0, 0), np.float32),
    )


def cube() -> dict[str, Any]:
    """2,000 x 500 x 1,000 cells of float32, 4 GB, with 30% gaps."""
    source, target, dims = WORK / "cube.zarr", WORK / "filled.zarr", ("time", "lat", "lon")
    truth, rng = _field((2000, 500, 1000)), da.random.default_rng(0)
    noise = NOISE * rng.standard_normal(truth.shape, chunks=truth.chunks, dtype=np.float32)
    gaps = rng.random(truth.shape, dtype=np.float32, chunks=truth.chunks) < 0.3
    try:
        field = xr.DataArray(da.where(gaps, np.nan, truth + noise), dims=dims, name="field")
        field.to_zarr(source, mode="w", consolidated=False)
        with cluster(2, "1GB") as client:
            with phase(client) as fit:
                keywords = MODEL | {"row": "time", "col": ("lat", "lon"), "temp_dir": WORK}
                result = dask_imr.fit(source, **keywords, client=client)
            with phase(client) as write, client.as_current():
                result.impute().to_zarr(target, mode="w", consolidated=False)
        filled = xr.open_zarr(target, consolidated=False)["field"].data
        errors = (filled - truth)[::40][gaps[::40]].compute()
        rmse, left = np.sqrt(np.mean(errors**2)), da.isnan(filled).sum().compute()
        return {"fit": fit, "write": write, "rmse_to_truth": rmse, "gaps_left": left}
    finally:
        for path in (source, target):
            shutil.rmtree(path, ignore_errors=True)


if __name__ == "__main__":
    usual = [hundred_million, cube]
    harness.main(
        {function.__name__: function for function in (*usual, large_model, billion)},
        default=[function.__name__ for function in usual],
    )
