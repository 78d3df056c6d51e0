"""myFM on ratings: the least error of each of its settings, and the time that the best one takes.

Its draws follow from its seed, and all its sweeps do the same work. So the long runs that find the
errors need no idle machine, and a short run gives the time.
"""

import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.special import ndtr

SETTINGS = {("probit", 32): 512}
"""Sweeps, by model and rank. Its ordered probit suits ratings better than its "regression"."""
_TIMED = 16  # sweeps


def least_error(
    model: str, rank: int, train: pd.DataFrame, test: pd.DataFrame, keywords: dict[str, Any]
) -> dict[str, Any]:
    """Over any burn-in and length. Choosing both on the test ratings can only favour it."""
    at_test = _relation_blocks(train, keywords)[0](test)
    nothing, sums = scipy.sparse.csr_matrix((len(test), 0)), [np.zeros(len(test))]

    def note(draw: Any) -> bool:
        score = draw.predict_score(nothing, at_test)
        if model == "probit":
            score = 1 + ndtr(score[:, None] - draw.cutpoints[0]).sum(axis=1)
        sums.append(sums[-1] + score)
        return False

    _run(model, rank, train, keywords, note)
    truth = test["rating"].to_numpy()

    def error_at(stop: int) -> float:
        means = ((sums[stop] - sums[start]) / (stop - start) for start in range(0, stop, 8))
        return min(float(np.sqrt(np.mean((mean.clip(1, 5) - truth) ** 2))) for mean in means)

    curve = {stop: error_at(stop) for stop in range(8, len(sums), 8)}
    found = {"error": min(curve.values()), "sweeps": min(curve, key=curve.__getitem__)}
    return found | {"model": model, "rank": rank, "version": version("myfm"), "curve": curve}


def sweep_seconds(model: str, rank: int, train: pd.DataFrame, keywords: dict[str, Any]) -> float:
    """The median, without its set-up and its predictions."""
    times: list[float] = []

    def note(_: Any) -> bool:
        times.append(time.perf_counter())
        return len(times) > _TIMED

    _run(model, rank, train, keywords, note)
    return float(np.median(np.diff(times)))


def _run(
    model: str,
    rank: int,
    train: pd.DataFrame,
    keywords: dict[str, Any],
    stops: Callable[[Any], bool],
) -> None:
    import myfm

    blocks, groups = _relation_blocks(train, keywords)
    ratings = train["rating"].to_numpy()
    if model == "probit":
        machine, ratings = myfm.MyFMOrderedProbit(rank), ratings.astype(int) - 1
    else:
        machine = myfm.MyFMRegressor(rank)
    options = {"group_shapes": groups, "n_iter": SETTINGS[model, rank], "n_kept_samples": 1}
    machine.fit(
        None, ratings, blocks(train), callback=lambda _, draw, *__: (stops(draw), None), **options
    )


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
