"""A pass: one task for each block of rows, or of columns."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from dask.task_spec import TaskRef

from .._store.matrix import Block, BlockSource, Matrix
from .engine import Engine, Graph, Handle
from .holdout import Holdout

logger = logging.getLogger("dask_imr.passes")

SIDE_NAMES = ("rows", "cols")


class Edit(Protocol):
    """A change to each block as it is read. It leaves the given block as it is."""

    def edit(self, block: Block, side: int, first: int) -> Block: ...


@dataclass(frozen=True)
class Reader:
    """What a task sees of a block: one part of its entries, as ``(value - centre) / scale``."""

    dtype: np.dtype
    centre: float = 0.0
    scale: float = 1.0
    holdout: Holdout | None = None
    held_out: bool = False

    def read(self, source: BlockSource, side: int, first: int, *edits: Edit) -> Block:
        block = source.read()
        for change in edits:
            block = change.edit(block, side, first)
        if self.holdout is not None:
            block = self.holdout.select(block, side, first, held_out=self.held_out)
        return block._replace(value=self.standardised(block.value, is_ours=block is not source))

    def standardised(self, value: np.ndarray, *, is_ours: bool) -> np.ndarray:
        """An array that `is_ours` may be overwritten."""
        if (self.centre, self.scale, self.dtype) == (0.0, 1.0, value.dtype):
            return value
        # The centre goes before any rounding to a narrower type.
        value = value.astype(np.result_type(value, self.dtype), copy=not is_ours)
        value -= self.centre
        if self.scale != 1:
            value /= self.scale
        return value.astype(self.dtype, copy=False)


@dataclass(frozen=True)
class Passes:
    """The blocks of a matrix, where the tasks of an engine can reach them."""

    engine: Engine
    edges: tuple[tuple[int, ...], ...]  # by side
    sizes: tuple[tuple[int, ...], ...]
    sources: tuple[tuple[Handle, ...], ...]
    reader: Reader
    is_dense: bool = False  # see `Matrix`
    edits: tuple[Handle, ...] = ()  # unlike the reader they may be large, so they are published

    @classmethod
    def of(cls, matrix: Matrix, engine: Engine) -> "Passes":
        sources = tuple(
            tuple(engine.publish(s) if isinstance(s, Block) else s for s in blocks.sources)
            for blocks in matrix.blocks
        )
        edges = tuple(blocks.edges for blocks in matrix.blocks)
        sizes = tuple(blocks.sizes for blocks in matrix.blocks)
        return cls(engine, edges, sizes, sources, Reader(matrix.dtype), matrix.is_dense)

    def reading(self, **changes: Any) -> "Passes":
        """The same blocks through a changed `Reader`."""
        return replace(self, reader=replace(self.reader, **changes))

    def edited(self, edit: Edit | None) -> "Passes":
        """The same blocks after one more change. One that is None or false changes nothing."""
        return replace(self, edits=(*self.edits, self.engine.publish(edit))) if edit else self

    def map(
        self, graph: Graph, side: int, function: Callable[..., Any], *arguments: Any
    ) -> list[TaskRef]:
        """Add ``function(block, lines, *arguments)`` for each block; `lines` is its slice."""
        logger.debug("Pass over %s: %s.", SIDE_NAMES[side], function.__name__.strip("_"))
        add = partial(graph.add, _on_block, name=f"{function.__name__}-{SIDE_NAMES[side]}")
        blocks = zip(self.sources[side], pairwise(self.edges[side]), strict=True)
        rest = len(self.edits), *self.edits, *arguments
        return [add(function, self.reader, source, side, span, *rest) for source, span in blocks]

    def counts(self, graph: Graph, side: int) -> list[TaskRef]:
        """Add a task for each block that gives the entries of each of its lines."""
        if self.edits or self.reader.holdout:
            return self.map(graph, side, _count)
        return [graph.add(_count_source, source) for source in self.sources[side]]

    @property
    def is_serial(self) -> bool:
        """With one block a side, a pass has nothing for a second thread to do."""
        return max(map(len, self.sources)) == 1

    def submit(self, graph: Graph, outputs: list[TaskRef]) -> list[Handle]:
        return graph.submit(outputs, parallel=not self.is_serial)

    def compute(self, graph: Graph, outputs: list[TaskRef]) -> list[Any]:
        return self.engine.fetch(self.submit(graph, outputs))


def _count(block: Block, _: slice) -> np.ndarray:
    return block.counts()


def _count_source(source: BlockSource) -> np.ndarray:
    return source.counts()


def _on_block(
    function: Callable[..., Any],
    reader: Reader,
    source: BlockSource,
    side: int,
    span: tuple[int, int],
    n_edits: int,
    *rest: Any,
) -> Any:
    block = reader.read(source, side, span[0], *rest[:n_edits])
    return function(block, slice(*span), *rest[n_edits:])
