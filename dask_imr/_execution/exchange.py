"""Bringing each worker the opposite lines that its entries refer to, straight from their homes."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._kernels.sorting import look_up
from .._store.matrix import Block, DenseBlock
from .graph import Call, Graph, Handle
from .sharded_table import Piece, ShardedTable, joined, run_at

_WORTH_PICKING = 0.9  # of the lines; if a worker needs more, it takes whole pieces


class View(NamedTuple):
    """What one worker has of the opposite table."""

    table: np.ndarray
    places: np.ndarray | None = None  # of each line in that table, unless it has them all

    def renumbered(self, block: Any) -> Block | DenseBlock:
        """The block with positions in this table."""
        if self.places is None:
            return block
        return block._replace(position=look_up(block.position, 0, self.places)[0])


def needed_share(entries: int, lines: int, workers: int) -> float:
    """The share of a side's lines that a worker fetches, if entries fall on workers at random."""
    share = 1 - math.exp(-entries / lines / workers)
    return share if workers > 1 and share < _WORTH_PICKING else 1.0


def needed_lines(blocks: Iterable[Block], lines: int) -> np.ndarray:
    """A bit for each opposite line, set if one of these blocks refers to it."""
    needed = np.zeros(lines, bool)
    for block in blocks:
        needed[block.position] = True
    return np.packbits(needed)


def view_at(graph: Graph, home: str, table: ShardedTable, needs: Handle | None) -> Call:
    """The `View` for tasks at this home. Without `needs`, from `needed_lines`, it has all lines."""
    if needs is None:
        return Call(_view, None, *table.parts)
    picked = (
        run_at(graph, shard.home, home, _pick, part, needs, shard.lines)
        for shard, part in zip(table.shards, table.parts, strict=True)
    )
    return Call(_view, needs, *picked)


def _pick(piece: Piece, needs: np.ndarray, lines: slice) -> Piece:
    skipped = lines.start // 8
    bits = np.unpackbits(needs[skipped:], count=lines.stop - 8 * skipped)
    return piece.part(np.flatnonzero(bits[lines.start - 8 * skipped :]))


def _view(needs: np.ndarray | None, *pieces: Piece) -> View:
    table = joined(*pieces).table
    if needs is None:
        return View(table)
    return View(table, np.unpackbits(needs).cumsum(dtype=np.int32) - 1)
