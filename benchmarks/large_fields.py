"""`impute` from Zarr to Zarr on two workers of 1 GB: ``python -m benchmarks.large_fields NAME``.

Give each measurement a process of its own, for the sake of the client's peak memory.
"""

import os
import shutil
import signal
import threading
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client

import dask_imr

from . import harness
from .harness import THREADS, WORK, cluster
from .scale import phase

SOURCE, TARGET = WORK / "gappy.zarr", WORK / "filled.zarr"


def _smooth(shape: tuple[int, ...], chunks: Any, scales: tuple[float, ...], seed: int) -> da.Array:
    """A field of variance 1: random numbers every so many steps, spread by Gaussian bumps."""
    knots = [int(n / scale) + 4 for n, scale in zip(shape, scales, strict=True)]

    def chunk(block_info: Any = None) -> np.ndarray:
        bumps, firsts = [], []
        for (start, stop), scale in zip(block_info[None]["array-location"], scales, strict=True):
            near = np.arange(int(start / scale), int(stop / scale) + 4)
            weights = np.exp(-np.square(np.arange(start, stop)[:, None] / scale + 1.5 - near))
            bumps.append((weights / np.linalg.norm(weights, axis=1, keepdims=True)).astype("f4"))
            firsts.append(near)
        slabs = (
            np.random.default_rng([seed, i]).standard_normal(knots[1:], "f4") for i in firsts[0]
        )
        values = np.array([slab[np.ix_(*firsts[1:])] for slab in slabs])
        for weights in bumps:
            values = np.tensordot(values, weights, (0, 1))
        return values

    return da.map_blocks(
        chunk, chunks=da.empty(shape, chunks=chunks).chunks, meta=np.empty((0,) * len(shape), "f4")
    )


def _noise(like: da.Array, size: float) -> da.Array:
    return size * da.random.default_rng(0).standard_normal(
        like.shape, chunks=like.chunks, dtype="f4"
    )


def _cube(shape: tuple[int, int, int]) -> tuple[xr.DataArray, da.Array]:
    """Daily maps with features of three sizes, 40% of them under clouds some 30 cells wide."""
    smooth = partial(_smooth, shape, (25, 250, 250))
    values = 3 * smooth((60, 80, 80), 1) + smooth((8, 15, 15), 2) + 0.4 * smooth((2, 4, 4), 3)
    times = pd.date_range("2020-01-01", periods=shape[0])
    truth = xr.DataArray(288 + values + _noise(values, 0.1), {"time": times}, ("time", "y", "x"))
    return truth, smooth((1.5, 20, 20), 4) + 0.3 * smooth((1, 5, 5), 5) > 0.27


def _stations(shape: tuple[int, int]) -> tuple[xr.DataArray, da.Array]:
    """Hourly series along a road, with a daily cycle, and outages of some ten hours."""
    smooth = partial(_smooth, shape, (1000, 2500))
    cycle = da.from_array(np.sin(np.arange(shape[0], dtype="f4") * np.float32(np.pi / 12)), 1000)
    values = 2 * smooth((100, 200), 1) + smooth((6, 10), 2) + 0.4 * smooth((3, 1), 3)
    values += cycle[:, None] * np.random.default_rng(0).uniform(0, 2, shape[1]).astype("f4")
    times = pd.date_range("2020-01-01", periods=shape[0], freq="h")
    names = [f"S{number}" for number in range(shape[1])]
    truth = xr.DataArray(values + _noise(values, 0.2), {"time": times, "station": names})
    return truth, smooth((8, 1), 4) > 0.7


def _fill(client: Client) -> None:
    filled = dask_imr.impute(SOURCE, fill_empty=True, client=client, temp_dir=WORK)
    dask_imr.write(filled, TARGET, client=client, overwrite=True)


def _clear() -> None:
    for path in (SOURCE, TARGET):
        shutil.rmtree(path, ignore_errors=True)


def measure(make: Any, shape: tuple[int, ...]) -> dict[str, Any]:
    truth, gaps = make(shape)
    try:
        truth.where(~gaps).rename("value").to_zarr(SOURCE, mode="w", consolidated=False)
        with cluster(THREADS, "1GB") as client, phase(client) as figures:
            _fill(client)
        part = slice(shape[0] // 2, shape[0] // 2 + shape[0] // 20)
        filled = xr.open_zarr(TARGET, consolidated=False)["value"].data
        errors = (filled - truth.data)[part][gaps[part]].compute()
        return figures | {
            "shape": shape,
            "microseconds": figures["seconds"] * THREADS / truth.size * 1e6,
            "rmse": np.sqrt(np.mean(errors**2)),
            "gaps_left": da.isnan(filled).sum().compute(),
        }
    finally:
        _clear()


def killed() -> dict[str, Any]:
    """The same fill twice, the second time with a worker killed while it learns and as it fills."""
    truth, gaps = _cube((120, 200, 200))
    try:
        truth.where(~gaps).rename("value").to_zarr(SOURCE, mode="w", consolidated=False)
        with cluster(THREADS, "1GB") as client:
            with phase(client) as calm:
                _fill(client)
            expected, victims = xr.load_dataset(TARGET, engine="zarr", consolidated=False), []

            def kill() -> None:
                victims.append(min(client.run(os.getpid).values()))
                os.kill(victims[-1], signal.SIGKILL)

            threading.Timer(calm["seconds"] / 4, kill).start()
            filled = dask_imr.impute(SOURCE, fill_empty=True, client=client, temp_dir=WORK)
            threading.Timer(2, kill).start()
            dask_imr.write(filled, TARGET, client=client, overwrite=True)
        found = xr.load_dataset(TARGET, engine="zarr", consolidated=False)
        return {"kills": len(victims), "difference": abs(found - expected)["value"].max().item()}
    finally:
        _clear()


if __name__ == "__main__":
    harness.main(
        {
            "small_cube": partial(measure, _cube, (400, 250, 250)),
            "large_cube": partial(measure, _cube, (1000, 500, 500)),
            "few_stations": partial(measure, _stations, (50_000, 500)),
            "many_stations": partial(measure, _stations, (50_000, 5000)),
            "killed": killed,
        }
    )
