"""Each tool as a function from a number of iterations to a model, on two threads."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dask
import numpy as np
from scipy.sparse import coo_array, coo_matrix, csr_matrix
from threadpoolctl import threadpool_limits

import dask_imr

from .harness import THREADS, WORK
from .matrices import Model

Tool = Callable[[int], Callable[[], Model]]
"""Fits for so many iterations, and returns a way to read the model, which is not timed."""


def ours(data: Any, **keywords: Any) -> Tool:
    def run(iterations: int) -> Callable[[], Model]:
        with dask.config.set(num_workers=THREADS):
            result = dask_imr.fit(data, max_iter=iterations, tol=0, **keywords)
        return lambda: Model.of(result)

    return run


def cmfrec(entries: coo_array, rank: int, lambda_m: float, *, cg: bool) -> Tool:
    """With all but unpenalised biases it minimises the objective of IMR with intercepts."""
    from cmfrec import CMF

    matrix = coo_matrix(entries)

    def run(iterations: int) -> Callable[[], Model]:
        model = CMF(
            k=rank,
            lambda_=np.array([1e-6, 1e-6, *[lambda_m] * 4]),
            niter=iterations,
            use_cg=cg,
            finalize_chol=False,  # a last Cholesky step, which would only slow its CG mode
            use_float=entries.dtype == np.float32,
            precompute_for_predictions=False,
            nthreads=THREADS,
        )
        with threadpool_limits(1, "blas"):  # it has its own threads
            model.fit(matrix)
        parts = model.A_, model.B_, model.user_bias_ + model.glob_mean_, model.item_bias_
        return lambda: Model(*(np.asarray(part, float) for part in parts))

    return run


def implicit(entries: coo_array, rank: int, lambda_m: float, *, cg: bool) -> Callable[[int], None]:
    """It solves another problem, with confidences for values, so only its pace is of interest."""
    from implicit.cpu.als import AlternatingLeastSquares

    matrix = csr_matrix(abs(entries))

    def run(iterations: int) -> None:
        with threadpool_limits(1, "blas"):
            AlternatingLeastSquares(
                rank, lambda_m, use_cg=cg, iterations=iterations, num_threads=THREADS
            ).fit(matrix, show_progress=False)

    return run


@contextlib.contextmanager
def spark(train: Path, shape: tuple[int, int], rank: int, reg: float) -> Iterator[Tool]:
    """MLlib's ALS in local mode, on entries that it has already read and cached."""
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    from pyspark.ml.recommendation import ALS
    from pyspark.sql import SparkSession

    settings = {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.memory": "8g",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.local.dir": str(WORK / "spark"),
    }
    session = SparkSession.builder.master(f"local[{THREADS}]").config(map=settings).getOrCreate()
    session.sparkContext.setCheckpointDir(str(WORK / "spark"))
    entries = session.read.parquet(str(train)).cache()
    entries.count()

    def factor(frame: Any, lines: int) -> np.ndarray:
        table, values = frame.toArrow(), np.zeros((lines, rank))
        values[table["id"].to_numpy()] = np.stack(table["features"].to_numpy())
        return values

    def run(iterations: int) -> Callable[[], Model]:
        # A block for each core is faster here than its default of ten.
        als = ALS(rank=rank, maxIter=iterations, regParam=reg, seed=0).setNumBlocks(THREADS)
        model = als.setParams(userCol="row", itemCol="col", ratingCol="value").fit(entries)
        frames = model.userFactors, model.itemFactors
        return lambda: Model(*map(factor, frames, shape), *map(np.zeros, shape))

    try:
        yield run
    finally:
        session.stop()
