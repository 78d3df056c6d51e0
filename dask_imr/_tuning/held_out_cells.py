"""A list of entries that are held out, for choices that hashed entries cannot judge."""

from dataclasses import dataclass

import numpy as np

from .._execution.holdout import Holdout
from .._execution.passes import Passes
from .._kernels.hashing import keep_entries
from .._store.matrix import Block

_SHARE = 0.1
_ENOUGH = 200_000


@dataclass(frozen=True, eq=False)
class Cells:
    """Entries, with their values in the user's units."""

    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    @classmethod
    def at_random(cls, passes: Passes, n_entries: int, seed: int) -> "Cells":
        holdout = Holdout(0, min(_SHARE, _ENOUGH / n_entries), seed)
        graph, chosen = passes.engine.graph(), passes.reading(holdout=holdout, held_out=True)
        parts = chosen.compute(graph, chosen.map(graph, 0, _listed))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def edit(self, block: Block, side: int, first: int) -> Block:
        """The block without these cells."""
        lines, positions = (self.cols, self.rows) if side else (self.rows, self.cols)
        inside = (lines >= first) & (lines < first + len(block.indptr) - 1)
        if not inside.any():
            return block
        own, position, _ = _listed(block, slice(first, first + len(block.indptr) - 1))
        keys = (lines[inside].astype(np.int64) << 31) + positions[inside]
        kept = np.ones(len(position), bool)
        kept[np.searchsorted((own << 31) + position, keys)] = False
        return Block(*keep_entries(block, kept))


def _listed(block: Block, lines: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    own = np.repeat(np.arange(lines.start, lines.stop), np.diff(block.indptr))
    return own, block.position, block.value
