"""A pass over the lines of one side: by their own blocks, or by sums from the opposite ones.

Where one side is much the shorter, each shard of the long side adds up what its entries say about
every short line. Only those sums and the short table then travel.
"""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from .._execution.graph import Graph
from .._execution.placement import Patch, Placement, ShardData, lines_of_pieces, piece_of
from .._execution.sharded_table import Piece, ShardedTable
from .._kernels.passes.cross_sums import CrossSums, Wanted
from .._kernels.passes.dense_sums import add_dense_sums
from .._store.matrix import DenseBlock
from .evidence import Gridded, Listed, Summed
from .table_layout import TableLayout

FAN_IN = 4
"""The sums that one task adds."""


def side_pass(
    graph: Graph,
    placement: Placement,
    side: int,
    tables: Sequence[ShardedTable],
    layouts: Sequence[TableLayout],
    wanted: Wanted,
    function: Callable[..., tuple[np.ndarray | None, Any]],
    *arguments: Any,
) -> ShardedTable:
    """``function(evidence, table, layout, *arguments)`` gives some lines' new table and a note.

    The tables and the layouts are by side. An argument that is a `ShardedTable` of this side comes
    as the same lines of it.
    """
    name, rest = function.__name__, (wanted, function, layouts[side], *arguments)
    if side != placement.placing.summed:
        return placement.update(graph, side, tables, _on_patch, *rest, name=name)
    own = tables[side]
    sums = placement.map(graph, 1 - side, tables, _cross_sums, layouts, side, wanted, name="sums")
    total = _added(graph, [shard.home for shard in placement.shards[1 - side]], sums)
    parts = [it.parts[0] if isinstance(it, ShardedTable) else it for it in (own, *rest)]
    return ShardedTable(own.shards, (graph.add(_on_sums, total, *parts, name=name, home=own.home),))


def _on_patch(patch: Patch, wanted: Wanted, function: Callable[..., Any], *arguments: Any) -> Any:
    known = patch.opposite, patch.counts, wanted
    if isinstance(patch.block, DenseBlock):
        return function(Gridded(patch.block.value, *known), patch.table, *arguments)
    return function(Listed(patch.block, *known), patch.table, *arguments)


def _on_sums(
    sums: np.ndarray, piece: Piece, wanted: Wanted, function: Callable[..., Any], *arguments: Any
) -> Piece:
    evidence = Summed(sums, piece.counts, wanted)
    result = function(evidence, *lines_of_pieces([piece, *arguments], slice(None)))
    return piece_of([result], piece.counts)


def _cross_sums(
    data: ShardData, layouts: Sequence[TableLayout], side: int, wanted: Wanted
) -> np.ndarray:
    short = data.view.table
    sums, own = CrossSums(wanted, len(short), short.dtype), layouts[side].to_own(short)
    # Whole blocks, as each patch ends with a sweep over all sums.
    for patch in data.patches(most=len(data.piece.counts)):
        if isinstance(patch.block, DenseBlock):
            add_dense_sums(patch.block.value.T, patch.table, own, wanted, sums.total)
        else:
            sums.add(patch.block, short, layouts[1 - side].to_own(patch.table), patch.table)
    return sums.total


def _added(graph: Graph, homes: list[str], sums: list[TaskRef]) -> TaskRef:
    """First within each worker, and then in a tree whose root is the first shard's home."""

    def add(group: list[tuple[str, TaskRef]]) -> tuple[str, TaskRef]:
        home, tasks = group[0][0], [task for _, task in group]
        return home, graph.add(_add_sums, tasks, home=home) if len(tasks) > 1 else tasks[0]

    pairs = sorted(zip(homes, sums, strict=True), key=lambda pair: homes.index(pair[0]))
    level = [add(list(group)) for _, group in groupby(pairs, key=lambda pair: pair[0])]
    while len(level) > 1:
        level = [add(level[start : start + FAN_IN]) for start in range(0, len(level), FAN_IN)]
    return level[0][1]


def _add_sums(sums: list[np.ndarray]) -> np.ndarray:
    total = sums[0].copy()
    for part in sums[1:]:
        total += part
    return total
