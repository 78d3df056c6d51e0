"""Entries set aside for validation. They are recognised when a block is read, never stored."""

from dataclasses import dataclass

from .._kernels.hashing import drawn_cells, keep_entries
from .._store.matrix import Block


@dataclass(frozen=True)
class Holdout:
    """The cells whose seeded uniform draw lies in ``[low, high)``. Folds are disjoint intervals."""

    low: float
    high: float
    seed: int
    run_length: int = 1  # this many consecutive cells are held out together
    run_side: int = 0  # runs go over consecutive rows (0) or columns (1)

    def select(self, block: Block, side: int, first: int, *, held_out: bool) -> Block:
        """One part of a block whose lines begin at `first`."""
        swap = side != self.run_side
        drawn = drawn_cells(block, first, swap, self.run_length, self.seed, self.low, self.high)
        return Block(*keep_entries(block, drawn if held_out else ~drawn))
