"""How much memory a fit needs on each worker, and how it is best laid out there."""

import logging
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from dask.utils import format_bytes

from .._execution.engine import Engine
from .._execution.exchange import needed_share
from .._execution.placement import Placing
from .._execution.shards import deal
from .._kernels.tables import padded_width
from .._limits import MAX_RANK, check_rank
from .._model.terms import Terms
from .._store.matrix import Matrix, side_order
from .side_pass import FAN_IN
from .table_layout import TableLayout

logger = logging.getLogger("dask_imr")

_OWN_COPIES = 2  # of a worker's own lines: before a pass, and after it
_BLOCK_COPIES = 2  # as stored, and decoded
_SUMS_GAIN = 2  # sums must save this factor in traffic
_CACHED_SUMS = 2**23  # bytes; larger sums leave the processor's cache, and are slow to add to
_SENT_IN_THAT_TIME = 1 / 80  # adding an entry to such sums takes as long as sending this share
_CACHE_SHARE = 0.25  # of the workers' memory
_USABLE = 0.8  # Dask pauses a worker above this share of its memory


@dataclass(frozen=True)
class Budget:
    """The memory that one matrix and one model take on an engine."""

    matrix: Matrix
    terms: tuple[Terms, Terms]
    dtype: np.dtype
    engine: Engine

    def line(self, rank: int) -> int:
        """The bytes of one line of a table, with its count."""
        return self._layout(rank).width * self.dtype.itemsize + 4

    def sums(self, rank: int) -> int:
        """The bytes of the short side's sums in the exact solver."""
        layout = self._layout(rank)
        k = layout.n_smooth + layout.n_coefs
        return min(self.matrix.shape) * padded_width((k + 1) * (k + 2) // 2, self.dtype) * 8

    def traffic(self, rank: int, *, summed: bool) -> float:
        """The bytes that an iteration sends, for each worker but the first."""
        if summed:
            return self.sums(rank) + min(self.matrix.shape) * self.line(rank)
        return float(self._needed.sum()) * self.line(rank)

    def is_summed(self, rank: int) -> bool:
        """Whether the short side is updated from sums. One worker sends nothing in either case."""
        if self.engine.workers == 1 and not self.matrix.is_dense:
            return False
        exchanged = self._tables(rank, summed=False)
        if self._tables(rank, summed=True) > exchanged:
            return False
        if exchanged + self.fixed(rank) + self.blocks() > _room(self.engine):
            return True
        with_sums, without = (self.traffic(rank, summed=summed) for summed in (True, False))
        added = self.sums(rank) / min(self.matrix.shape) * self.matrix.n_entries
        is_quick = self.matrix.is_dense or self.sums(rank) <= _CACHED_SUMS
        delay = 0 if is_quick else _SENT_IN_THAT_TIME * added / self.engine.threads
        return _SUMS_GAIN * with_sums + delay <= without

    def tables(self, rank: int) -> int:
        """The bytes of factors on the fullest worker."""
        return self._tables(rank, summed=self.is_summed(rank))

    def fixed(self, rank: int) -> int:
        """Each similarity, with its side's whole table and the priors that come from it."""
        return sum(
            side.metric.nbytes + 4 * 8 * lines * (rank + 1)
            for lines, side in zip(self.matrix.shape, self.terms, strict=True)
            if side.metric is not None
        )

    def blocks(self) -> int:
        """The blocks that a worker's threads have open at once."""
        largest = max(size for blocks in self.matrix.blocks for size in blocks.sizes)
        return self._threads * _BLOCK_COPIES * largest * (4 + self.dtype.itemsize)

    def total(self, rank: int) -> int:
        return self.tables(rank) + self.fixed(rank) + self.blocks()

    def fits(self, rank: int) -> bool:
        return self.total(rank) <= _room(self.engine)

    def most_rank(self, wanted: int) -> int:
        return next((rank for rank in range(min(wanted, MAX_RANK), 0, -1) if self.fits(rank)), 0)

    def placing(self, rank: int, cache: bool | None, copies: int = 1) -> Placing:
        """For ranks up to this one. Unless told, so many copies are cached if there is room."""
        summed = self.is_summed(rank)
        if cache is None:
            entries = (1 if summed else 2) * copies * self.matrix.n_entries
            share = entries * (4 + self.dtype.itemsize) / self.engine.workers
            memory = self.engine.worker_memory
            most = min(memory / 2, _room(self.engine))
            cache = share <= _CACHE_SHARE * memory and share + self.total(rank) <= most
        return Placing(cache, self._order[0] if summed else None, dense=True)

    def require(self, rank: int) -> None:
        """Log the estimate, and refuse a fit that would only get its workers killed."""
        check_rank(rank)
        n, m = self.matrix.shape
        estimate = (
            f"A fit of {n:,} x {m:,} at rank {rank} in {self.dtype} needs about "
            f"{format_bytes(self.total(rank))} of memory on each worker: "
            f"{format_bytes(self.tables(rank))} of factors, {format_bytes(self.blocks())} of "
            f"blocks and {format_bytes(self.fixed(rank))} of side information."
        )
        rows, cols = (len(blocks.sizes) for blocks in self.matrix.blocks)
        logger.info("%s Its rows lie in %d blocks, and its columns in %d.", estimate, rows, cols)
        if not self.fits(rank):
            raise _too_large(estimate, self.engine)

    def _tables(self, rank: int, *, summed: bool) -> int:
        (short, long), own, line = self._order, self._own, self.line(rank)
        if summed:
            lines = _OWN_COPIES * own[long] + (_OWN_COPIES + 1) * self.matrix.shape[short]
            return int(lines * line + (1.5 * self._threads + FAN_IN) * self.sums(rank))
        # Fetched pieces stay for the iteration. Where lines are picked, so are those for others.
        fetched = self._needed * (1 - own / self.matrix.shape)
        picked = (fetched * (self._needed < self.matrix.shape)).max()
        return int((_OWN_COPIES * own.sum() + fetched.sum() + picked + self._needed.max()) * line)

    def _layout(self, rank: int) -> TableLayout:
        short, long = (self.terms[side] for side in self._order)
        return TableLayout.of(short, long, rank, self.dtype)

    @property
    def _order(self) -> tuple[int, int]:
        return side_order(self.matrix.shape)

    @property
    def _threads(self) -> int:
        return -(-self.engine.threads // self.engine.workers)

    @cached_property
    def _own(self) -> np.ndarray:
        """By side, the most lines that are at home on one worker."""
        seats = [str(seat % self.engine.workers) for seat in range(self.engine.threads)]
        homes: list[Counter] = [Counter(), Counter()]
        for lines, blocks in zip(homes, self.matrix.blocks, strict=True):
            for shard in deal(blocks.edges, blocks.sizes, seats):
                lines[shard.home] += shard.lines.stop - shard.lines.start
        return np.array([max(lines.values()) for lines in homes])

    @cached_property
    def _needed(self) -> np.ndarray:
        """By side, the lines that a worker needs for a pass over the other side."""
        matrix, needed = self.matrix, []
        for lines, opposite in zip(matrix.shape, matrix.blocks[::-1], strict=True):
            workers = min(self.engine.workers, len(opposite.sizes))
            needed.append(lines * needed_share(matrix.n_entries, lines, workers))
        return np.array(needed)


def require_room(shape: tuple[int, int], rank: int, dtype: np.dtype, engine: Engine) -> None:
    """Refuse, by the shape alone and so before an ingest, what `Budget.require` would refuse."""
    rank = min(rank, *shape)
    check_rank(rank)
    bare = Terms(intercept=False)
    line = TableLayout.of(bare, bare, rank, dtype).width * dtype.itemsize
    if (least := sum(shape) * _OWN_COPIES * (line + 4) // engine.workers) > _room(engine):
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
        'already. Use more or larger workers, a lower rank, dtype="float32" or a smaller '
        "block_size."
    )
