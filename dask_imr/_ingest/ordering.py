"""Entries in any order become sorted lines in which each cell comes once."""

import numpy as np

from .._kernels.sorting import group, transpose
from .._store.matrix import Block
from .cell_values import BadCellError, not_finite
from .recipe import KEEP
from .source import Entries

_REPEATED = (
    'comes more than once. Remove the repeats, or combine them with duplicates="mean", "sum" '
    'or "last".'
)


def sort_rows(entries: Entries, shape: tuple[int, int], duplicates: str, first: int = 0) -> Block:
    """The entries by row. They count rows from `first`, which matters only to name a cell."""
    # Both sorts are stable, so the repeats of a cell end side by side in the source's order.
    block = Block(*transpose(group(entries.col, shape[1], entries.row, entries.value), shape[0]))
    if duplicates is KEEP:
        return block
    new_cell = np.ones(len(block.position) + 1, bool)
    np.not_equal(block.position[1:], block.position[:-1], out=new_cell[1:-1])
    new_cell[block.indptr] = True
    if new_cell.all():
        return block
    if duplicates == "error":
        raise _bad_cell(_REPEATED, block, int(new_cell.argmin()), first)
    bounds = np.flatnonzero(new_cell)
    value = _combine(block.value, bounds, duplicates)
    block = Block(np.searchsorted(bounds, block.indptr), block.position[bounds[:-1]], value)
    if (infinite := ~np.isfinite(value)).any():
        raise _bad_cell(not_finite(value.dtype), block, int(infinite.argmax()), first)
    return block


def _combine(value: np.ndarray, bounds: np.ndarray, duplicates: str) -> np.ndarray:
    """One value for each run ``bounds[i]:bounds[i + 1]``."""
    combined = value[bounds[1:] - 1]
    if duplicates == "last":
        return combined
    lengths = np.diff(bounds)
    repeated = lengths > 1
    terms, lengths = value[np.repeat(repeated, lengths)].astype(np.float64), lengths[repeated]
    # Added in order of size, the sum does not depend on the order of the source.
    terms = terms[np.lexsort((terms, np.repeat(np.arange(len(lengths)), lengths)))]
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.add.reduceat(terms, np.cumsum(lengths) - lengths)
        combined[repeated] = sums / lengths if duplicates == "mean" else sums
    return combined


def _bad_cell(complaint: str, block: Block, entry: int, first: int) -> BadCellError:
    row = first + int(np.searchsorted(block.indptr, entry, side="right")) - 1
    return BadCellError(complaint, row, int(block.position[entry]))
