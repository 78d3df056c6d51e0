"""Copies of sharded tables that outlive every worker.

Dask remembers how each piece was made, to make it again if its worker dies. A table that is read
from a safe copy has no such past. The copy is cut by blocks, so other shards can take it up.
"""

import contextlib
import logging
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._store.arrays import StoredArray, write_array
from .._store.folder import discard
from .._store.location import Location
from .engine import Engine
from .graph import Graph
from .placement import Placement
from .sharded_table import Piece, ShardedTable, stacked
from .shards import Shard
from .shared_folders import Lease, is_shared, new_folder

logger = logging.getLogger("dask_imr")

_SCHEDULER_BYTES = 2**23  # up to here, files would take longer


def secured(
    tables: Sequence[ShardedTable], nbytes: int, placement: Placement
) -> tuple[tuple[ShardedTable, ...], Lease | None]:
    """The same tables, by side, in this placement. Whatever derives from them needs the lease.

    Large ones go to a temporary folder, if all workers can write there. The rest go through the
    client to the scheduler.
    """
    engine, copies, lease = placement.passes.engine, None, None
    if nbytes > _SCHEDULER_BYTES:
        copies, lease = _in_folder(tables, engine)
    graph, restored = engine.graph(), []
    for side, (table, shards) in enumerate(zip(tables, placement.shards, strict=True)):
        blocks = copies[side] if copies else _on_scheduler(table, engine)
        pieces = (
            graph.add(_restore, *blocks[it.blocks.start : it.blocks.stop], home=it.home)
            for it in shards
        )
        changes = (tuple(map(engine.value_of, change)) for change in table.changes)
        restored.append(ShardedTable(shards, tuple(pieces), tuple(changes)))
    return placement.submit(graph, restored)[0], lease


def _in_folder(tables: Sequence[ShardedTable], engine: Engine) -> tuple[list | None, Lease | None]:
    with contextlib.suppress(OSError):  # a full disk is no reason to fail
        folder = new_folder(engine.temp_dir)
        remove = partial(discard, folder)
        engine.leftovers.callback(remove)
        lease = Lease(remove)
        if is_shared(folder, engine):
            graph = engine.graph()
            return [_written(graph, it, folder, s) for s, it in enumerate(tables)], lease
    logger.debug("Not every worker can write to temp_dir, so the scheduler keeps the copy.")
    return None, None


def _written(graph: Graph, table: ShardedTable, folder: Location, side: int) -> list[Any]:
    tasks = [
        graph.add(_write, piece, shard, folder, side, home=shard.home)
        for shard, piece in zip(table.shards, table.pieces, strict=True)
    ]
    return [block for blocks in graph.compute(tasks) for block in blocks]


def _write(piece: Piece, shard: Shard, folder: Location, side: int) -> list[Any]:
    return [
        (
            write_array(folder, f"{side}.{number}.table", piece.table[span]),
            write_array(folder, f"{side}.{number}.counts", piece.counts[span]),
        )
        for number, span in zip(shard.blocks, shard.spans, strict=True)
    ]


def _on_scheduler(table: ShardedTable, engine: Engine) -> list[Any]:
    graph, published = engine.graph(), {}
    tasks = [
        graph.add(_block, piece, span, home=shard.home)
        for shard, piece in zip(table.shards, table.pieces, strict=True)
        for span in shard.spans
    ]
    graph.deliver(tasks, lambda number, block: published.update({number: engine.publish(block)}))
    return [published[number] for number in range(len(tasks))]


def _block(piece: Piece, span: slice) -> tuple[np.ndarray, np.ndarray]:
    return piece.table[span], piece.counts[span]


def _restore(*blocks: tuple[Any, Any]) -> Piece:
    counts = np.concatenate([_loaded(counts) for _, counts in blocks])
    return Piece(stacked((_loaded(table) for table, _ in blocks), len(counts)), counts)


def _loaded(array: np.ndarray | StoredArray) -> np.ndarray:
    return array.read() if isinstance(array, StoredArray) else array
