"""Time the compiled kernels on one thread: ``python -m benchmarks.kernels``.

Every time is in nanoseconds an entry, by the thread's CPU clock, and is the median of runs that
alternate between the things compared. Blocks are random, with lines of equal length.
"""

import ctypes
import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import get_cython_function_address
from threadpoolctl import threadpool_limits

from dask_imr._kernels.passes.closed_form_pass import step_lines
from dask_imr._kernels.passes.exact_pass import solve_lines
from dask_imr._kernels.passes.residuals import line_gradients
from dask_imr._kernels.simd.gram import line_grams
from dask_imr._kernels.tables import Block, empty_table, padded_width

from . import harness

RUNS = 7
ENTRIES = 300_000
RIDGE, L1, RELAX = 10.0, 1.0, 1.5

Row = dict[str, Any]


class Case(NamedTuple):
    """A block's shape. The defaults are close to the users of MovieLens 1M."""

    k: int
    dtype: str = "float32"
    line_entries: int = 150
    table_lines: int = 4_000
    lasso: int = 0


def measure() -> dict[str, Any]:
    """Return one core's GEMM rates, and a list of rows for each of the other measurements."""
    with threadpool_limits(1):
        gemm = {dtype: _gemm_gflops(dtype) for dtype in ("float32", "float64")}
        return {
            "gemm_gflops": gemm,
            "gram": [_gram(Case(k, dtype), gemm[dtype]) for dtype in gemm for k in (16, 32)],
            "between_tiles": [_gram(Case(k), gemm["float32"]) for k in (11, 14, 17, 33, 65)],
            "short_lines": [_passes(Case(k, line_entries=n)) for k in (11, 33) for n in (2, 5, 20)],
            "large_tables": [
                _passes(Case(k, table_lines=lines))
                for k in (11, 33, 65)
                for lines in (4_000, 2_000_000)
            ],
            "shares": [_shares(case) for case in (Case(17), Case(30, lasso=18), Case(65))],
            "closed_form": [_passes(Case(k)) for k in (6, 14, 101)],
        }


def _medians(calls: dict[str, Callable[[], object]], entries: int) -> dict[str, float]:
    times: dict[str, list[int]] = {name: [] for name in calls}
    for _ in range(RUNS + 1):
        for name, call in calls.items():
            start = time.thread_time_ns()
            call()
            times[name].append(time.thread_time_ns() - start)
    # The first run compiles.
    return {name: statistics.median(runs[1:]) / entries for name, runs in times.items()}


def _gemm_gflops(dtype: str, size: int = 1024) -> float:
    matrix, other = np.ones((2, size, size), dtype)
    return 1 / _medians({"gemm": lambda: matrix @ other}, 2 * size**3)["gemm"]


def _problem(case: Case) -> tuple[Block, np.ndarray]:
    """Return a block, and a table of factor, ones, covariates and one fixed column."""
    random = np.random.default_rng(0)
    lines = min(ENTRIES // case.line_entries, 20_000)
    position = np.sort(random.integers(case.table_lines, size=(lines, case.line_entries))).ravel()
    indptr = np.arange(lines + 1) * case.line_entries
    value = random.normal(size=len(position)).astype(case.dtype)
    table = empty_table(case.table_lines, padded_width(case.k + 1, case.dtype), case.dtype)
    pattern = 0.3 * random.normal(size=(4_000, case.k + 1))
    table.reshape(-1, len(pattern), table.shape[1])[..., : case.k + 1] = pattern
    table[:, case.k - case.lasso - 1] = 1
    return (indptr, position.astype(np.int32), value), table


def _gram(case: Case, gemm_gflops: float) -> Row:
    """Compare the Gram with gathering each line's rows and calling the faster BLAS routine."""
    block, table = _problem(case)
    k, (indptr, position, _) = case.k, block
    # The peer gets a table without padding, which is the least that it can gather.
    narrow = np.ascontiguousarray(table[:, :k])
    rows, out = np.empty((case.line_entries, k), case.dtype), np.zeros((k, k), case.dtype)
    syrk = _blas_syrk(case.dtype)
    peers = {
        "gemm_ns": lambda: _gather_gemm(indptr, position, narrow, rows, out),
        "syrk_ns": lambda: _gather_syrk(indptr, position, narrow, rows, out, syrk),
    }
    for peer in peers.values():
        out[:] = 0
        peer()
        ours = line_grams(block, table, k, keep=1)[0]
        np.testing.assert_allclose(np.tril(ours), np.tril(out), atol=1e-3)
    times = _medians({"gram_ns": lambda: line_grams(block, table, k, 1), **peers}, len(position))
    return {
        "k": k,
        "dtype": case.dtype,
        **times,
        "speedup": min(times[name] for name in peers) / times["gram_ns"],
        # Only the k (k + 1) / 2 multiply-adds of the triangle count as work done.
        "share_of_gemm": k * (k + 1) / times["gram_ns"] / gemm_gflops,
    }


def _calls(case: Case) -> tuple[dict[str, Callable[[], object]], int]:
    """Return a call for each kind of pass, all starting from zero, and the number of entries."""
    block, table = _problem(case)
    k, rank = case.k, case.k - case.lasso - 1
    own = empty_table(len(block[0]) - 1, table.shape[1], case.dtype)
    inverse = np.eye(rank) / len(table)

    def solve(smooth: int) -> None:
        own[:] = 0
        ridge = np.full((1, smooth), RIDGE)
        solve_lines(block, table, own, k, ridge, 0 * ridge, L1, RELAX)

    def step() -> None:
        own[:] = 0
        step_lines(block, table, own, rank, True, k, L1, 0.0, 0.0, RIDGE, inverse, True)

    calls: dict[str, Callable[[], object]] = {
        "gram_ns": lambda: line_grams(block, table, k, keep=8),
        "gradient_ns": lambda: line_gradients(block, table, own, k, False),
        "exact_ns": lambda: solve(rank + 1),
        "closed_form_ns": step,
    }
    return calls | ({"no_lasso_ns": lambda: solve(k)} if case.lasso else {}), len(block[1])


def _passes(case: Case) -> Row:
    return case._asdict() | _medians(*_calls(case))


def _shares(case: Case) -> Row:
    """Split the exact pass by differences: the solve is what the other parts leave."""
    times = _medians(*_calls(case))
    total = times["exact_ns"]
    smooth = times.get("no_lasso_ns", total)
    return case._asdict() | {
        "exact_ns": total,
        "gram_share": times["gram_ns"] / total,
        "gradient_share": times["gradient_ns"] / total,
        "solve_share": (smooth - times["gram_ns"] - times["gradient_ns"]) / total,
        "lasso_share": (total - smooth) / total,
    }


@numba.njit(inline="always")
def _gather(position: Any, table: Any, rows: Any) -> Any:
    for t in range(len(position)):
        j = np.uint64(position[t])
        for c in range(table.shape[1]):
            rows[t, c] = table[j, c]
    return rows[: len(position)]


@numba.njit
def _gather_gemm(indptr: Any, position: Any, table: Any, rows: Any, out: Any) -> None:
    for i in range(len(indptr) - 1):
        features = _gather(position[indptr[i] : indptr[i + 1]], table, rows)
        np.dot(features.T, features, out)


def _blas_syrk(dtype: str) -> Any:
    name = "ssyrk" if dtype == "float32" else "dsyrk"
    address = get_cython_function_address("scipy.linalg.cython_blas", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 10)(address)


@numba.njit
def _gather_syrk(indptr: Any, position: Any, table: Any, rows: Any, out: Any, syrk: Any) -> None:
    # Fortran takes every argument by address, and its upper triangle is our lower one.
    upper, plain = np.full(1, ord("U"), np.uint8), np.full(1, ord("N"), np.uint8)
    one, zero = np.ones(1, out.dtype), np.zeros(1, out.dtype)
    k, count = np.full(1, len(out), np.int32), np.zeros(1, np.int32)
    for i in range(len(indptr) - 1):
        count[0] = len(_gather(position[indptr[i] : indptr[i + 1]], table, rows))
        a, c, n = rows.ctypes, out.ctypes, k.ctypes
        syrk(upper.ctypes, plain.ctypes, n, count.ctypes, one.ctypes, a, n, zero.ctypes, c, n)


if __name__ == "__main__":
    harness.main({"kernels": measure})
