"""Passes in which each thread keeps the same blocks, and the lines of the model that go with them.

A pass has one task for each shard. So Dask finds nothing to move to another worker, and a task can
add up its blocks in one array.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from .._store.matrix import Block, DenseBlock
from .exchange import View, needed_lines, needed_share, view_at
from .graph import Call, Graph, Handle, listed
from .heap import reusing_memory
from .passes import SIDE_NAMES, Passes, Reader, logger
from .sharded_table import Piece, ShardedTable, stacked
from .shards import PATCH_LINES, Shard, cut, deal


class Patch(NamedTuple):
    """Some consecutive lines of a block, with all that is known of them."""

    block: Any  # a `Block` or a `DenseBlock`, with positions in `opposite`
    opposite: np.ndarray
    table: np.ndarray  # of these lines; not to be changed
    counts: np.ndarray
    first: int  # the number of its first line
    span: slice  # within the shard


class ShardData(NamedTuple):
    """What the task of a shard works on."""

    shard: Shard
    blocks: Iterator[Block | DenseBlock]
    piece: Piece
    view: View

    def patches(self, most: int = PATCH_LINES) -> Iterator[Patch]:
        for span, block in zip(self.shard.spans, self.blocks, strict=True):
            renumbered = self.view.renumbered(block)
            for lines in cut(span, most):
                part = renumbered.lines(lines.start - span.start, lines.stop - span.start)
                own = self.piece.read(lines), self.piece.counts[lines]
                yield Patch(part, self.view.table, *own, self.shard.edges[0] + lines.start, lines)


@dataclass(frozen=True)
class Placing:
    """How blocks are to be placed, on whatever workers there are."""

    cache: bool = False  # read each block once, and keep it at its home
    summed: int | None = None  # a side that is one piece, and whose blocks are never read
    renumber: bool = True  # a worker may hold only the opposite lines that it needs
    dense: bool = False  # the tasks can work on a `DenseBlock`


@dataclass(frozen=True, eq=False)
class Placement:
    """The blocks of some passes, dealt to these seats."""

    passes: Passes
    placing: Placing
    seats: tuple[str, ...]
    _kept: dict[tuple[str, int], Any] = field(default_factory=dict, repr=False)

    @functools.cached_property
    def shards(self) -> tuple[tuple[Shard, ...], ...]:
        """By side."""
        sides = enumerate(zip(self.passes.edges, self.passes.sizes, strict=True))
        return tuple(
            deal(edges, sizes, self.seats[:1] if side == self.placing.summed else self.seats)
            for side, (edges, sizes) in sides
        )

    def map(
        self,
        graph: Graph,
        side: int,
        tables: Sequence[ShardedTable],
        function: Callable[..., Any],
        *arguments: Any,
        name: str,
    ) -> list[TaskRef]:
        """Add ``function(ShardData, *arguments)`` for each shard. The tables are by side.

        An argument that is a `ShardedTable` of this side comes as the shard's `Piece`.
        """
        name = name.strip("_")
        logger.debug("Pass over %s: %s.", SIDE_NAMES[side], name)
        shards, views = self.shards[side], self._views(graph, side, tables[1 - side])
        by_shard = [
            it.parts if isinstance(it, ShardedTable) else [it] * len(shards) for it in arguments
        ]
        add = functools.partial(graph.add, _on_shard, function, name=f"{name}-{SIDE_NAMES[side]}")
        rows = zip(shards, self._blocks(side), tables[side].parts, *by_shard, strict=True)
        return [
            add(shard, blocks, piece, views[shard.home], *rest, home=shard.home)
            for shard, blocks, piece, *rest in rows
        ]

    def update(
        self,
        graph: Graph,
        side: int,
        tables: Sequence[ShardedTable],
        function: Callable[..., tuple[np.ndarray | None, Any]],
        *arguments: Any,
        name: str,
    ) -> ShardedTable:
        """``function(Patch, *arguments)`` gives a patch's new lines, or None, and a note.

        An argument that is a `ShardedTable` of this side comes as the patch's lines.
        """
        tasks = self.map(graph, side, tables, _patched, function, *arguments, name=name)
        return ShardedTable(self.shards[side], tuple(tasks))

    def submit(
        self, graph: Graph, tables: Sequence[ShardedTable], outputs: Sequence[TaskRef] = ()
    ) -> tuple[tuple[ShardedTable, ...], list[Handle]]:
        """Start the tasks of these tables and outputs, and return both with handles instead."""
        groups = [group for it in tables for group in (it.pieces, *it.changes)]
        tasks = [item for group in (*groups, outputs) for item in group if type(item) is TaskRef]
        handles = self.passes.submit(graph, tasks) if tasks else []
        started = {task.key: handle for task, handle in zip(tasks, handles, strict=True)}

        def held(group: Sequence[Any]) -> tuple[Any, ...]:
            return tuple(started[it.key] if type(it) is TaskRef else it for it in group)

        kept = (ShardedTable(t.shards, held(t.pieces), (*map(held, t.changes),)) for t in tables)
        return tuple(kept), list(held(outputs))

    def _views(self, graph: Graph, side: int, opposite: ShardedTable) -> dict[str, Any]:
        """By home. The threads of a worker share one."""
        homes, needs = [shard.home for shard in self.shards[side]], self._needs(side)
        views: dict[str, Any] = {}
        for home in dict.fromkeys(homes):
            view = view_at(graph, home, opposite, needs.get(home))
            is_common = homes.count(home) > 1
            views[home] = (
                graph.add(view.function, *view.arguments, home=home) if is_common else view
            )
        return views

    def _needs(self, side: int) -> dict[str, Handle]:
        """By home, unless every worker takes all opposite lines."""
        shards, lines = self.shards[side], self.passes.edges[1 - side][-1]
        homes = list(dict.fromkeys(shard.home for shard in shards))
        share = needed_share(sum(self.passes.sizes[side]), lines, len(homes))
        takes_all = self.placing.summed is not None or self._is_dense or not self.placing.renumber
        if share == 1 or takes_all:
            return {}
        if ("needs", side) not in self._kept:
            graph, marks = self.passes.engine.graph(), dict[str, list]((it, []) for it in homes)
            for shard, blocks in zip(shards, self._blocks(side), strict=True):
                marks[shard.home].append(graph.add(needed_lines, blocks, lines, home=shard.home))
            tasks = [graph.add(_union, marks[home], home=home) for home in homes]
            self._kept["needs", side] = dict(zip(homes, graph.submit(tasks), strict=True))
        return self._kept["needs", side]

    def _blocks(self, side: int) -> list[Any]:
        """For each shard, an argument that yields its blocks."""
        passes, shards = self.passes, self.shards[side]
        if ("blocks", side) not in self._kept:
            how = passes.reader, side, self._is_dense, Call(listed, *passes.edits)
            blocks = [
                Call(_read, *how, it.edges, *passes.sources[side][it.blocks.start : it.blocks.stop])
                for it in shards
            ]
            if self.placing.cache:
                graph = passes.engine.graph()
                pairs = zip(blocks, shards, strict=True)
                tasks = [graph.add(list, read, name="cache", home=it.home) for read, it in pairs]
                blocks = passes.submit(graph, tasks)
            self._kept["blocks", side] = blocks
        return self._kept["blocks", side]

    @property
    def _is_dense(self) -> bool:
        passes = self.passes
        return (
            self.placing.dense and passes.is_dense and not (passes.edits or passes.reader.holdout)
        )


class Dealer:
    """Gives the placement for the workers of the moment, and the same one until they change."""

    def __init__(self, passes: Passes, placing: Placing) -> None:
        self.passes, self.placing = passes, placing
        self._last: Placement | None = None

    def now(self) -> Placement:
        seats = self.passes.engine.seats()
        return self.on(seats or (self._last.seats if self._last else ("",)))

    def on(self, seats: tuple[str, ...]) -> Placement:
        if self._last is None or self._last.seats != seats:
            self._last = Placement(self.passes, self.placing, seats)
        return self._last


def lines_of_pieces(arguments: Sequence[Any], lines: slice) -> list[Any]:
    """The arguments, with these lines in place of each `Piece`."""
    return [it.read(lines) if isinstance(it, Piece) else it for it in arguments]


def piece_of(results: Iterable[tuple[np.ndarray | None, Any]], counts: np.ndarray) -> Piece:
    """From each patch's new lines, or None, and its note."""
    notes = []

    def new_lines() -> Iterator[np.ndarray]:
        for lines, note in results:
            notes.append(note)
            if lines is not None:
                yield lines

    return Piece(stacked(new_lines(), len(counts)), counts, notes)


def _read(
    reader: Reader, side: int, dense: bool, edits: list, edges: Sequence[int], *sources: Any
) -> Iterator[Block | DenseBlock]:
    for source, first in zip(sources, edges, strict=False):
        if dense:
            yield DenseBlock(reader.standardised(source.read_dense().value, is_ours=True))
        else:
            yield reader.read(source, side, first, *edits)


def _union(marks: list[np.ndarray]) -> np.ndarray:
    return functools.reduce(np.bitwise_or, marks)


def _on_shard(
    function: Callable[..., Any], shard: Shard, blocks: Any, piece: Piece, view: View, *rest: Any
) -> Any:
    with reusing_memory():
        return function(ShardData(shard, iter(blocks), piece, view), *rest)


def _patched(data: ShardData, function: Callable[..., Any], *arguments: Any) -> Piece:
    results = (function(it, *lines_of_pieces(arguments, it.span)) for it in data.patches())
    return piece_of(results, data.piece.counts)
