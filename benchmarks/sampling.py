"""The sampler's accuracy, coverage and speed: ``python -m benchmarks.sampling [NAME ...]``.

DASK_IMR_DATA names the folder with the splits of MovieLens, Douban and BIXI. Every call has the
default settings, but for the number of sweeps in a race.
"""

import statistics
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

import dask_imr
from dask_imr.datasets import simulate

from . import harness, matrices
from .harness import clock, cluster, timed
from .scale import held_out_rmse, phase

RATINGS = (1, 5)
PEER_RANK, PEER_SECONDS = 32, 170


def _split(name: str) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """The training and the test entries, and the keywords that read them with their covariates."""
    folder = matrices.real_folder(name)
    train, test = (pd.read_parquet(folder / f"{part}.parquet") for part in ("train", "test"))
    keywords: dict[str, Any] = dict(zip(("row", "col", "value"), train.columns, strict=True))
    for side, file in (("row", "users.csv"), ("col", "genres.csv")):
        if (folder / file).exists():
            keywords[f"{side}_covariates"] = pd.read_csv(folder / file, index_col=0)
    return train, test, keywords


def _error(result: dask_imr.Result, test: pd.DataFrame) -> float:
    """RMSE within the scale for ratings, and otherwise RRMSE."""
    if "rating" in test:
        return result.score(test, unknown="baseline", clip=RATINGS)["rmse"]
    return result.score(test)["rrmse"]


def _inside(truth: Any, low: Any, high: Any) -> np.ndarray:
    return np.asarray((low <= truth) & (truth <= high))


def accuracy() -> dict[str, Any]:
    found = {}
    for name in ("movielens-100k", "douban", "bixi", "movielens-1m"):
        train, test, keywords = _split(name)
        seconds, result = timed(partial(dask_imr.sample, train, **keywords))
        inside = _inside(test[keywords["value"]], *result.interval(test, unknown="baseline"))
        found[name] = {"error": _error(result, test), "coverage": inside.mean()}
        found[name] |= {"seconds": seconds} | result.params
        print(" ", name, found[name], flush=True)
    return found


def coverage() -> dict[str, Any]:
    """Of 90% intervals: for rows with few entries, and for the effects in the paper's settings."""
    random, (n, m) = np.random.default_rng(0), (4000, 300)
    theta = random.normal(size=(n, 4)) @ random.normal(size=(4, m)) / 2
    values = theta + random.normal(0, 0.5, (n, m))
    seen = random.random((n, m)) < random.lognormal(2, 1, (n, 1)) / m
    result = dask_imr.sample(np.where(seen, values, np.nan))
    rows, cols = np.nonzero(~seen & (random.random((n, m)) < 0.05))
    inside = _inside(values[rows, cols], *result.interval(rows, cols))
    found = {"all rows": inside.mean(), "under 5 entries": inside[seen.sum(1)[rows] < 5].mean()}
    for setting in (1, 2):
        truth = simulate(setting)
        covariates = {name: getattr(truth, name) for name in ("row_covariates", "col_covariates")}
        effects = dask_imr.sample(truth.observed, **covariates).dataset
        for name in ("beta", "gamma")[:setting]:
            ends = effects[f"{name}_low"].values, effects[f"{name}_high"].values
            found[f"{name}, setting {setting}"] = _inside(getattr(truth, name), *ends).mean()
    return found


def wild() -> dict[str, Any]:
    """The error on MovieLens 100K when one training rating in a hundred is replaced."""
    train, test, keywords = _split("movielens-100k")
    random, spoilt = np.random.default_rng(0), train.astype({"rating": float})
    chosen = random.random(len(train)) < 0.01
    spoilt.loc[chosen, "rating"] = random.normal(0, 100, chosen.sum())
    runs = {
        "clean": (train, "normal"),
        "normal": (spoilt, "normal"),
        "student": (spoilt, "student"),
    }
    return {
        name: _error(dask_imr.sample(data, noise=noise, **keywords), test)
        for name, (data, noise) in runs.items()
    }


def _relation_blocks(train: pd.DataFrame, keywords: dict[str, Any]) -> tuple[Callable, list[int]]:
    """For myFM: each side's ids, covariates, and what it rated or who rated it (as in SVD++)."""
    import myfm

    tables = {keywords[side]: keywords[f"{side}_covariates"] for side in ("row", "col")}
    places = [table.index.get_indexer(train[name]) for name, table in tables.items()]
    rated = scipy.sparse.csr_matrix((np.ones(len(train)), places), tuple(map(len, tables.values())))
    features, groups = [], []
    for table, mask in zip(tables.values(), (rated, rated.T.tocsr()), strict=True):
        implicit = scipy.sparse.diags(np.maximum(mask.getnnz(axis=1), 1) ** -0.5) @ mask
        parts = (
            scipy.sparse.eye(len(table)),
            scipy.sparse.csr_matrix(table.to_numpy(float)),
            implicit,
        )
        features.append(scipy.sparse.hstack(parts, format="csr"))
        groups += [part.shape[1] for part in parts]

    def blocks(entries: pd.DataFrame) -> list[Any]:
        return [
            myfm.RelationBlock(table.index.get_indexer(entries[name]), own)
            for (name, table), own in zip(tables.items(), features, strict=True)
        ]

    return blocks, groups


def _myfm(train: pd.DataFrame, test: pd.DataFrame, keywords: dict[str, Any]) -> dict[str, Any]:
    """Its least error over any burn-in and length. The time of its predictions is not counted."""
    import myfm

    blocks, groups = _relation_blocks(train, keywords)
    at_test, nothing = blocks(test), scipy.sparse.csr_matrix((len(test), 0))
    predictions, seconds, since = [], [0.0], time.perf_counter()

    def note(_: int, draw: Any, *__: Any) -> tuple[bool, None]:
        nonlocal since
        seconds.append(seconds[-1] + time.perf_counter() - since)
        predictions.append(draw.predict_score(nothing, at_test))
        since = time.perf_counter()
        return seconds[-1] > PEER_SECONDS, None

    options = {"group_shapes": groups, "n_iter": 1000, "n_kept_samples": 1, "callback": note}
    myfm.MyFMRegressor(PEER_RANK).fit(None, train["rating"].to_numpy(), blocks(train), **options)
    sums, truth = np.cumsum([0 * predictions[0], *predictions], axis=0), test["rating"].to_numpy()
    error, stop = min(
        (np.sqrt(np.mean((np.clip((sums[b] - sums[a]) / (b - a), *RATINGS) - truth) ** 2)), b)
        for b in range(1, len(sums))
        for a in range(0, b, 5)
    )
    return {"version": version("myfm"), "error": error, "seconds": seconds[stop], "sweeps": stop}


def race() -> dict[str, Any]:
    """On MovieLens 1M, from a table in memory: whole calls with more sweeps, then the default."""
    train, test, keywords = _split("movielens-1m")
    dask_imr.sample(train[:50_000], rank=2, burn_in=0, sweeps=1, **keywords)  # loads the kernels
    peer, runs = _myfm(train, test, keywords), []
    print("  myFM", peer, flush=True)
    for sweeps in (2, 4, 8, 16, None):
        seconds, result = timed(partial(dask_imr.sample, train, sweeps=sweeps, **keywords))
        runs.append({"sweeps": sweeps, "seconds": seconds, "error": _error(result, test)})
        print(" ", runs[-1], flush=True)
    ours = next((run["seconds"] for run in runs if run["error"] <= peer["error"]), np.inf)
    return {"myfm": peer, "runs": runs, "times_faster": peer["seconds"] / ours}


def pace() -> dict[str, Any]:
    """Median seconds of a sweep, and of an exact iteration with as many unknowns."""
    train, _, keywords = _split("movielens-1m")
    bare = {name: keywords[name] for name in ("row", "col", "value")}
    penalties = {"lambda_m": 5.0, "lambda_intercept": 1.0, "solver": "exact", "max_iter": 12}
    found = {}
    for rank in (12, 28, 60):
        with clock() as log:
            dask_imr.fit(train, rank=rank, dtype="float32", tol=0, **penalties, **bare)
            dask_imr.sample(train, rank=rank, burn_in=0, sweeps=12, **bare)
        sweep, iteration = (statistics.median(log.seconds(word)) for word in ("Sweep", "Iteration"))
        found[rank] = {"sweep": sweep, "iteration": iteration, "ratio": sweep / iteration}
    return found


def _on_small_workers(folder: Path) -> dict[str, Any]:
    """The sampler and then the search, from one store, each on two new workers of 1 GB."""
    found = {}
    for function in (dask_imr.sample, dask_imr.fit):
        with cluster(2, "1GB") as client:
            store = matrices.store_of(folder, client)
            with phase(client) as figures:
                result = function(store, client=client)
        figures |= {"rmse": held_out_rmse(result, folder), "n_iter": result.n_iter}
        found[function.__name__] = figures | {"params": result.params}
        print(" ", function.__name__, found[function.__name__], flush=True)
    return found


def sample_3m() -> dict[str, Any]:
    """As many entries in a row and in a column as `sample_100m` has."""
    return _on_small_workers(matrices.synthetic((30_000, 3_000), 3_000_000))


def sample_100m() -> dict[str, Any]:
    return _on_small_workers(matrices.hundred_million())


if __name__ == "__main__":
    quick = [accuracy, coverage, wild, race, pace]
    harness.main(
        {f"sample_{function.__name__}": function for function in quick}
        | {function.__name__: function for function in (sample_3m, sample_100m)},
        default=[f"sample_{function.__name__}" for function in quick],
    )
