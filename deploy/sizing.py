"""Print the sizing table of README.md, from the estimate that `fit` makes before it starts."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dask_imr._execution.engine import Engine
from dask_imr._ingest.sizes import block_count
from dask_imr._model.terms import Terms
from dask_imr._solvers.memory import Budget
from dask_imr._store.matrix import Axis, Block, Blocks, Frame, Matrix

GIB = 2**30
THREADS = 4
PROCESS_BYTES = GIB // 2  # Python, its libraries and the compiled kernels, with room to spare


@dataclass(frozen=True)
class Case:
    """A fit in float32 with both intercepts and no side information."""

    shape: tuple[int, int]
    entries: int
    rank: int
    workers: int

    def budget(self, worker_memory: int) -> Budget:
        engine, dtype = (
            Engine(None, self.workers, THREADS * self.workers, worker_memory),
            np.dtype("f4"),
        )
        # The estimate reads only the shape and the sizes of the blocks.
        rows, cols = (Axis(("line",), (pd.RangeIndex(n),), np.ones(n, bool)) for n in self.shape)
        count = block_count(self.entries, None, engine)
        sizes, source = (self.entries // count,) * count, Block(*np.zeros((3, 0)))
        by_row, by_col = (
            Blocks(tuple(n * b // count for b in range(count + 1)), sizes, (source,))
            for n in self.shape
        )
        terms = Terms(intercept=True), Terms(intercept=True)
        matrix = Matrix((rows, cols), (by_row, by_col), dtype, Frame(()))
        return Budget(matrix, terms, dtype, engine)

    def worker_memory(self) -> int:
        """The smallest power of two that passes the check with the process itself taken off."""
        sizes = (GIB << power for power in range(16))
        return next(size for size in sizes if self.budget(size - PROCESS_BYTES).fits(self.rank))

    def row(self) -> str:
        memory = self.worker_memory()
        budget = self.budget(memory)
        stored = 2 * self.entries * (4 + budget.dtype.itemsize)
        return (
            f"| {self.shape[0]:,} x {self.shape[1]:,} | {self.entries:,} | {self.rank} "
            f"| {self.workers} | {budget.total(self.rank) / GIB:.1f} | {memory // GIB} "
            f"| {math.ceil(stored / GIB):,} |"
        )


CASES = (
    Case((100_000, 10_000), 10**7, 10, 2),
    Case((1_000_000, 100_000), 10**8, 10, 2),
    Case((1_000_000, 100_000), 10**8, 50, 2),
    Case((5_000_000, 200_000), 10**9, 50, 8),
    Case((30_000_000, 20_000), 10**9, 50, 2),
    Case((30_000_000, 20_000), 10**9, 50, 16),
    Case((50_000_000, 1_000_000), 10**10, 30, 16),
)


def table() -> str:
    header = (
        "| rows x columns | entries | rank | workers | estimate (GiB) | worker (GiB) "
        "| store (GiB) |",
        "|---|--:|--:|--:|--:|--:|--:|",
    )
    return "\n".join([*header, *(case.row() for case in CASES)])


if __name__ == "__main__":
    print(table())
