"""The entries within a range of rows and columns, from the few blocks that hold them."""

import bisect
import itertools
from collections.abc import Iterator

import numpy as np

from ..._ingest.source import Entries
from ..._store.matrix import Block, Blocks, Matrix


def block_entries(block: Block, first: int) -> Entries:
    """The entries of a block of rows that begins at row `first`."""
    lines = np.arange(first, first + len(block.indptr) - 1, dtype=np.int32)
    return Entries(np.repeat(lines, np.diff(block.indptr)), block.position, block.value)


def blocks_here(matrix: Matrix) -> Iterator[tuple[Block, slice]]:
    """Each block of rows in turn, read in this process, with its rows."""
    blocks = matrix.blocks[0]
    for source, span in zip(blocks.sources, itertools.pairwise(blocks.edges), strict=True):
        yield source.read(), slice(*span)


def window(blocks: tuple[Blocks, Blocks], rows: range, cols: range) -> Entries:
    """Entries with their places counted from the corner, by way of the side that reads less."""
    ranges = rows, cols
    numbers = [_overlapping(blocks[side], ranges[side]) for side in (0, 1)]
    costs = [sum(blocks[side].sizes[number] for number in numbers[side]) for side in (0, 1)]
    side = int(costs[1] < costs[0])
    found = Entries.join(
        tuple(_cut(blocks[side], n, ranges[side], ranges[1 - side]) for n in numbers[side])
    )
    return Entries(found.col, found.row, found.value) if side else found


def _overlapping(blocks: Blocks, lines: range) -> range:
    first = bisect.bisect_right(blocks.edges, lines.start) - 1
    return range(first, bisect.bisect_left(blocks.edges, lines.stop))


def _cut(blocks: Blocks, number: int, lines: range, across: range) -> Entries:
    block, edge = blocks.sources[number].read(), blocks.edges[number]
    first = max(lines.start, edge)
    part = block.lines(first - edge, lines.stop - edge)
    line, position, value = block_entries(part, first - lines.start)
    inside = (position >= across.start) & (position < across.stop)
    return Entries(line[inside], position[inside] - across.start, value[inside])
