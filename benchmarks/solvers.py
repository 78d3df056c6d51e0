"""The two solvers beside ``solver="auto"``: ``python -m benchmarks.solvers``.

Each fits square matrices of a million entries until it is within a ten-thousandth of the same
objective. A "flat" matrix has as many equal singular values as the fit's rank. A "falling" one
has twice as many, which fall as 1/c, so that the penalty decides the rank. A solver that has
not arrived in twice the time of "auto" is cut off, which already shows it to be the worse one.
"""

import math
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse import coo_array

import dask_imr

from . import harness
from .harness import alternate, clock

_ENTRIES = 1_000_000
_NOISE = 0.5
_CASES = [
    *product(["flat"], (0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9), (5, 20, 50, 100)),
    *product(["falling"], (0.1, 0.5, 0.9), (5, 20, 50, 100)),
]


def low_rank(spectrum: str, share: float, rank: int) -> tuple[coo_array, float]:
    """The matrix, and a lambda_m of half the spectral norm of its noise."""
    rng, n = np.random.default_rng(0), round(math.sqrt(_ENTRIES / share))
    i, j = np.divmod(np.sort(rng.choice(n * n, _ENTRIES, replace=False)), n)
    sizes = np.ones(rank) if spectrum == "flat" else 1 / np.arange(1, 2 * rank + 1)
    left, right = rng.standard_normal((2, n, len(sizes)), np.float32)
    left *= sizes / np.linalg.norm(sizes)
    values = np.einsum("tr,tr->t", left[i], right[j]) + _NOISE * rng.standard_normal(_ENTRIES)
    return coo_array((values.astype(np.float32), (i, j)), (n, n)), _NOISE * math.sqrt(_ENTRIES / n)


def compare(spectrum: str, share: float, rank: int) -> dict[str, Any]:
    matrix, lambda_m = low_rank(spectrum, share, rank)
    fit = partial(dask_imr.fit, matrix, rank=rank, lambda_m=lambda_m, tol=0)
    with clock() as log:
        results = {"auto": fit(tol=1e-5, max_iter=100 if share > 0.2 else 12)}
    target, budget = 1.0001 * results["auto"].objective, 2 * sum(log.seconds("Iteration"))
    # Where "auto" never left the exact solver, the two are one and the same run.
    solvers = ["closed_form"] + ["exact"] * (fit(max_iter=1).solver == "closed_form")
    for solver in solvers:
        with clock() as log:
            fit(solver=solver, max_iter=2)
        allowed = math.ceil(budget / min(log.seconds("Iteration")))
        results[solver] = fit(solver=solver, tol=1e-6, max_iter=allowed)
    arrived = {
        name: r.history.index[r.history["objective"] <= target] for name, r in results.items()
    }
    counts = {name: int(steps[0]) for name, steps in arrived.items() if len(steps)}
    runs = {name: partial(fit, solver=name, max_iter=count) for name, count in counts.items()}
    # With no rival left, any time gives the same ratio.
    seconds = alternate(runs, 3 if len(runs) > 1 else 1)
    if "exact" not in solvers:
        seconds["exact"] = seconds["auto"]
    ratio = seconds["auto"] / min(time for name, time in seconds.items() if name != "auto")
    row = {"spectrum": spectrum, "share": share, "rank": rank, "chosen": results["auto"].solver}
    print(" ", row, counts, seconds, ratio, flush=True)
    return row | {"seconds": seconds, "ratio": ratio}


if __name__ == "__main__":
    harness.main({"solvers": lambda: [compare(*case) for case in _CASES]})
