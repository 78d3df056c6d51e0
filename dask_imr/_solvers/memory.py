"""How much memory a fit needs on each worker, known before it starts."""

import logging
from dataclasses import dataclass

import numpy as np
from dask.utils import format_bytes

from .._execution.engine import Engine
from .._limits import MAX_RANK, check_rank
from .._model.terms import Terms
from .._store.matrix import Matrix
from .table_layout import TableLayout

logger = logging.getLogger("dask_imr")

_TABLE_COPIES = 3  # the old tables, the blocks' pieces, and the new tables joined from them
_BLOCK_COPIES = 2  # as stored, and decoded
_CACHE_SHARE = 0.25  # of the workers' memory
_USABLE = 0.8  # Dask pauses a worker above this share of its memory


@dataclass(frozen=True)
class Budget:
    """The memory that one matrix and one model take on an engine."""

    matrix: Matrix
    terms: tuple[Terms, Terms]
    dtype: np.dtype
    engine: Engine

    def tables(self, rank: int) -> int:
        """The bytes of both sides' tables, which every worker holds."""
        rows, cols = self.terms
        width = TableLayout.of(rows, cols, rank, self.dtype).width
        return sum(self.matrix.shape) * width * self.dtype.itemsize

    def fixed(self, rank: int) -> int:
        """The counts, the covariates, and each similarity with the priors that come from it."""
        total = 0
        for lines, side in zip(self.matrix.shape, self.terms, strict=True):
            total += lines * (4 + 8 * side.n_covariates)
            if side.metric is not None:
                total += side.metric.nbytes + 4 * 8 * lines * (rank + 1)
        return total

    def blocks(self) -> int:
        """The blocks that a worker's threads have open at once."""
        largest = max(size for blocks in self.matrix.blocks for size in blocks.sizes)
        threads = -(-self.engine.threads // self.engine.workers)
        return threads * _BLOCK_COPIES * largest * (4 + self.dtype.itemsize)

    def total(self, rank: int) -> int:
        return _TABLE_COPIES * self.tables(rank) + self.fixed(rank) + self.blocks()

    def fits(self, rank: int) -> bool:
        return self.total(rank) <= _room(self.engine)

    def most_rank(self, wanted: int) -> int:
        return next((rank for rank in range(min(wanted, MAX_RANK), 0, -1) if self.fits(rank)), 0)

    def has_room_to_cache(self, rank: int, copies: int = 1) -> bool:
        entries = 2 * copies * self.matrix.n_entries * (4 + self.dtype.itemsize)
        share, memory = entries / self.engine.workers, self.engine.worker_memory
        most = min(memory / 2, _room(self.engine))
        return share <= _CACHE_SHARE * memory and share + self.total(rank) <= most

    def require(self, rank: int) -> None:
        """Log the estimate, and refuse a fit that would only get its workers killed."""
        check_rank(rank)
        n, m = self.matrix.shape
        estimate = (
            f"A fit of {n:,} x {m:,} at rank {rank} in {self.dtype} needs about "
            f"{format_bytes(self.total(rank))} of memory on each worker: {_TABLE_COPIES} copies "
            f"of {format_bytes(self.tables(rank))} of factors, {format_bytes(self.blocks())} of "
            f"blocks and {format_bytes(self.fixed(rank))} of side information."
        )
        logger.info(estimate)
        if not self.fits(rank):
            raise _too_large(estimate, self.engine)


def require_room(shape: tuple[int, int], rank: int, dtype: np.dtype, engine: Engine) -> None:
    """Refuse, by the shape alone and so before an ingest, what `Budget.require` would refuse."""
    rank = min(rank, *shape)
    check_rank(rank)
    bare = Terms(intercept=False)
    line = TableLayout.of(bare, bare, rank, dtype).width * dtype.itemsize
    if (least := sum(shape) * (_TABLE_COPIES * line + 4)) > _room(engine):
        raise _too_large(
            f"A fit of {shape[0]:,} x {shape[1]:,} at rank {rank} in {dtype} needs at least "
            f"{format_bytes(least)} of memory on each worker for its factors.",
            engine,
        )


def _room(engine: Engine) -> float:
    """Without a worker nothing pauses, so the process's own size may use up the margin."""
    usable = _USABLE * engine.worker_memory
    if engine.client is None:
        return min(usable, engine.worker_memory - engine.process_memory)
    return usable - engine.process_memory


def _too_large(estimate: str, engine: Engine) -> ValueError:
    return ValueError(
        f"{estimate} The smallest worker has {format_bytes(engine.worker_memory)}, of which Dask "
        f"uses {_USABLE:.0%}, and its process takes {format_bytes(engine.process_memory)} "
        'already. Use fewer and larger workers, a lower rank, dtype="float32" or a smaller '
        "block_size."
    )
