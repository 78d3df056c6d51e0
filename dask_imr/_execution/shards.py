"""Which thread of which worker has which blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

PATCH_LINES = 2**15
"""A task works on so many lines at a time, so that its temporary arrays stay small."""
_LINE_COST = 20  # entries that take as long as the solve of one line


@dataclass(frozen=True)
class Shard:
    """Consecutive blocks of one side, which one task goes through."""

    home: str  # the address of its worker; empty on threads
    blocks: range
    edges: tuple[int, ...]  # of those blocks

    @property
    def lines(self) -> slice:
        return slice(self.edges[0], self.edges[-1])

    @property
    def spans(self) -> list[slice]:
        """The lines of each block, counted from the shard's first."""
        return [slice(a - self.edges[0], b - self.edges[0]) for a, b in pairwise(self.edges)]


def deal(edges: Sequence[int], sizes: Sequence[int], seats: Sequence[str]) -> tuple[Shard, ...]:
    """A shard for each seat, of about equal work. With few blocks, the last seats get none."""
    work = np.cumsum([0, *sizes]) + _LINE_COST * np.asarray(edges)
    cuts, count = [0], min(len(seats), len(sizes))
    for left in range(count, 1, -1):
        aim = work[cuts[-1]] + (work[-1] - work[cuts[-1]]) / left
        nearest = int(np.abs(work - aim).argmin())
        cuts.append(min(max(nearest, cuts[-1] + 1), len(sizes) - left + 1))
    return tuple(
        Shard(home, range(a, b), tuple(edges[a : b + 1]))
        for home, (a, b) in zip(seats, pairwise([*cuts, len(sizes)]), strict=False)
    )


def cut(span: slice, most: int = PATCH_LINES) -> Iterator[slice]:
    """The span in parts of at most so many lines."""
    for start in range(span.start, span.stop, most):
        yield slice(start, min(start + most, span.stop))
