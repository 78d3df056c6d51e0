"""Columns in different units, of which a plain fit heeds only the largest."""

from typing import NamedTuple

import numpy as np

from .._store.matrix import Block

_COLUMNS, _ENTRIES = 512, 32  # the sample from each block, and from each of its columns
_LEAST_ENTRIES = 8
_RATIO = 100
_RATIO_OF_COUNTS = 1000  # busy and quiet columns of counts differ widely, in one unit


class Scales(NamedTuple):
    """How large and how varied the values of some columns are, judged from a sample."""

    column: np.ndarray
    spread: np.ndarray  # from the 10th to the 90th percentile, so that no spike counts
    size: np.ndarray  # the larger magnitude of those two percentiles
    is_whole: np.ndarray  # it could hold counts
    is_quiet: np.ndarray  # it is often 0, or counts from 0 or 1: small, but not by its unit


def sample_scales(block: Block, lines: slice) -> Scales:
    """The cost does not grow with the entries of the block."""
    counts = np.diff(block.indptr)
    columns = np.flatnonzero(counts >= _LEAST_ENTRIES)
    columns = columns[:: len(columns) // _COLUMNS + 1]
    places = block.indptr[columns, None] + counts[columns, None] * np.arange(_ENTRIES) // _ENTRIES
    sample = np.sort(block.value[places], axis=1).astype(np.float64)
    low, high = sample[:, _ENTRIES // 10], sample[:, -1 - _ENTRIES // 10]
    is_whole = (sample == np.abs(np.round(sample))).all(axis=1)
    is_quiet = ((sample == 0).mean(axis=1) >= 0.25) | (is_whole & (sample[:, 0] <= 1))
    size = np.maximum(np.abs(low), np.abs(high))
    return Scales(lines.start + columns, high - low, size, is_whole, is_quiet)


def unlike_columns(blocks: list[Scales]) -> tuple[int, int, float] | None:
    """A wide column, a narrow one and the ratio of their spreads, if that is too large.

    The narrow one stands for a tenth of the columns. Its values must be small too, which those of
    a sensor that is merely steady are not.
    """
    scales = Scales(*map(np.concatenate, zip(*blocks, strict=True)))
    order = np.argsort(scales.spread)
    narrow = order[(scales.spread[order] > 0) & ~scales.is_quiet[order]]
    if not len(narrow):
        return None
    small, large = narrow[(len(narrow) - 1) // 10], order[-1 - len(order) // 100]
    ratio = scales.spread[large] / scales.spread[small]
    limit = _RATIO_OF_COUNTS if scales.is_whole.all() else _RATIO
    if ratio < limit or scales.size[large] < 10 * scales.size[small]:
        return None
    return int(scales.column[large]), int(scales.column[small]), float(ratio)
