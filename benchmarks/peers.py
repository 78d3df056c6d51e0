"""dask_imr beside cmfrec, Spark and implicit: ``python -m benchmarks.peers [NAME ...]``."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import dask_imr

from . import harness, matrices, tools
from .harness import THREADS, alternate, timed
from .matrices import Model, Split
from .race import Runner, race

_IMR_I: dict[str, Any] = {"rank": 13, "lambda_m": 16.7886}
_IMR_IXZ: dict[str, Any] = {"rank": 11, "lambda_m": 13.067, "lambda_beta": 0.11525}
_IMR_IXZ["lambda_gamma"] = 0.4
# Close to the best held-out error at each rank: spare components need a penalty above the noise.
_LAMBDAS = {10: 2.0, 32: 10.0, 64: 10.0}
_SPARK_REG = 0.01


def _target(published: float | None, best: float) -> float:
    """The objective of the authors' package, if the split is its own. Else 0.1% above the best."""
    return published if published and abs(published / best - 1) < 1e-4 else 1.001 * best


def against_cmfrec(
    data: Split, rank: int, lambda_m: float, target: float | None, **keywords: Any
) -> dict[str, Any]:
    """Both tools start from the same COO matrix in memory, so each pays for its own sorting."""
    score = partial(Model.objective, entries=data.train, lambda_m=lambda_m)
    us = Runner(tools.ours(data.train, rank=rank, lambda_m=lambda_m), score)
    peers = {
        name: Runner(tools.cmfrec(data.train, rank, lambda_m, cg=cg), score)
        for name, cg in (("cmfrec, Cholesky", False), ("cmfrec, CG", True))
    }
    long = dask_imr.fit(data.train, rank=rank, lambda_m=lambda_m, max_iter=50)
    best = score(Model.of(long))
    target = _target(target, best)
    us.guess = int((long.history["objective"] > target).sum()) + 1
    found = race(us, peers, target, **keywords)
    best = min(best, *(point[2] for curve in found["curves"].values() for point in curve))
    return found | {"best": best}


def movielens() -> dict[str, Any]:
    data = matrices.split(matrices.real_folder("movielens-1m"))
    return against_cmfrec(data, **_IMR_I, target=327_736, patience=8, repeats=5)


def bixi() -> dict[str, Any]:
    data = matrices.split(matrices.real_folder("bixi"))
    return against_cmfrec(data, 11, 0.775, target=252.174, patience=3, repeats=5)


def movielens_covariates() -> dict[str, Any]:
    """IMR-IXZ, which no peer fits, beside our own IMR-I. Both start from the table."""
    train, keywords = matrices.movielens()
    plain = {name: keywords[name] for name in ("row", "col", "value")}
    runs, iterations = {}, {}
    for name, given, published in (
        ("IMR-I", plain | _IMR_I, 327_736),
        ("IMR-IXZ", keywords | _IMR_IXZ, 316_322),
    ):
        objectives = dask_imr.fit(train, **given).history["objective"]
        target = _target(published, objectives.min())
        iterations[name] = int((objectives > target).sum()) + 1
        runs[name] = partial(dask_imr.fit, train, **given, max_iter=iterations[name])
    objective = _objective_with_covariates(runs["IMR-IXZ"](), train, keywords)
    return {"iterations": iterations, "seconds": alternate(runs, 7), "objective": objective}


def _objective_with_covariates(result: dask_imr.Result, train: pd.DataFrame, given: Any) -> float:
    found, model = result.dataset, Model.of(result)
    x = given["row_covariates"].loc[found["user"]].to_numpy(float)
    z = given["col_covariates"].loc[found["movie"]].to_numpy(float)
    beta = found["beta"].transpose(..., "movie").to_numpy()
    gamma = found["gamma"].transpose("user", ...).to_numpy()
    i = found.indexes["user"].get_indexer(train["user"])
    j = found.indexes["movie"].get_indexer(train["movie"])
    left, right = np.hstack([model.left, x, gamma]), np.hstack([model.right, beta.T, z])
    fitted = (left[i] * right[j]).sum(axis=1) + model.row_intercept[i] + model.col_intercept[j]
    penalty = _IMR_IXZ["lambda_m"] * found["d"].to_numpy().sum(dtype=float)
    penalty += _IMR_IXZ["lambda_beta"] * np.abs(np.linalg.qr(x, mode="r") @ beta).sum()
    penalty += _IMR_IXZ["lambda_gamma"] * np.abs(np.linalg.qr(z, mode="r") @ gamma.T).sum()
    return float(((train["rating"] - fitted) ** 2).sum() / 2 + penalty)


def ten_million(rank: int) -> dict[str, Any]:
    data = matrices.split(matrices.ten_million(), "")
    return against_cmfrec(data, rank, _LAMBDAS[rank], None, patience=45)


def against_spark() -> dict[str, Any]:
    """Spark fits no intercepts, so nor do we. It starts from its cache, and we from our store."""
    folder = matrices.ten_million()
    data = matrices.split(folder, "")
    score = partial(Model.rmse, entries=data.test)
    with (
        harness.cluster(THREADS) as client,
        tools.spark(folder / "train", data.train.shape, 10, _SPARK_REG) as spark,
    ):
        store = folder.with_suffix(".zarr")
        ingest = partial(dask_imr.ingest, folder / "train", store, **matrices.LONG, overwrite=True)
        ingest_seconds = timed(partial(ingest, client=client))[0]
        model = {"rank": 10, "lambda_m": 1.5, "row_intercept": False, "col_intercept": False}
        us, peer = Runner(tools.ours(store, **model, client=client), score), Runner(spark, score)
        us.tool(1), spark(1)  # to load the kernels and warm the JVM
        best = min(peer.at(iterations) for iterations in (8, 12, 16))
        # Spark is let off the last thousandth, over which it is slow. We are not.
        needed = us.needs(best, 60), peer.needs(1.001 * best, 300)
        if needed[0] is None or needed[1] is None:
            raise RuntimeError(f"Spark's best RMSE, {best}, was not reached.")
        seconds = alternate({"us": partial(us.tool, needed[0]), "peer": partial(spark, needed[1])})
    return {
        "target": best,
        "iterations": needed[0],
        "seconds": seconds["us"],
        "peer": "Spark ALS",
        "peer_iterations": needed[1],
        "peer_seconds": seconds["peer"],
        "curves": {"dask_imr": us.curve(), "Spark ALS": peer.curve()},
        "ingest_seconds": ingest_seconds,
    }


def pace() -> list[dict[str, Any]]:
    """Seconds an iteration on ten million entries: the difference of three iterations and one."""
    train, rows = matrices.split(matrices.ten_million(), "").train, []
    for rank in _LAMBDAS:
        # A small penalty keeps all of our components alive, so that each tool has the same rank.
        runners: dict[str, Any] = {
            "dask_imr": tools.ours(train, rank=rank, lambda_m=2.0, solver="exact"),
            "implicit, CG": tools.implicit(train, rank, 2.0, cg=True),
        }
        runs = {f"{name}{n}": partial(run, n) for name, run in runners.items() for n in (1, 3)}
        seconds = alternate(runs)
        each = {name: (seconds[f"{name}3"] - seconds[f"{name}1"]) / 2 for name in runners}
        rows.append({"rank": rank} | each)
    return rows


_START = """
import json, time
marks = [time.perf_counter()]
import numpy, dask_imr
marks.append(time.perf_counter())
for rank in (2, 9):
    dask_imr.fit(numpy.random.default_rng(0).random((30, 20), "f4"), rank=rank, lambda_m=0.1)
    marks.append(time.perf_counter())
print(json.dumps(dict(zip(["import", "first_fit", "other_rank"], numpy.diff(marks)))))
"""


def start_up() -> dict[str, Any]:
    """A new process with an empty cache of kernels, and then another."""
    with tempfile.TemporaryDirectory() as cache:
        command, env = [sys.executable, "-c", _START], os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, warm = (json.loads(subprocess.check_output(command, env=env)) for _ in range(2))
    return {"cold": cold, "warm": warm}


if __name__ == "__main__":
    harness.main(
        {
            "movielens": movielens,
            "movielens_covariates": movielens_covariates,
            "bixi": bixi,
            **{f"rank_{rank}": partial(ten_million, rank) for rank in _LAMBDAS},
            "spark": against_spark,
            "pace": pace,
            "start_up": start_up,
        }
    )
