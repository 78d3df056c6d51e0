"""Sums for the lines of one side, from the blocks of the other.

For a line with residuals e and features f, the *sums* are ``[sum f[r] f[c] for some pairs (r, c) |
sum e f[:k] | sum e^2]``. They add up over blocks, and a line's step needs nothing else.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiling import Kernel, routine
from ..simd.registers import add_to_rows, group_rows, keep_first
from ..simd.sweep import RUN, Features, features_of, flush, prefetch_rows, sweep
from ..simd.vectors import at, lanes_at, load, pointer, zeros
from ..tables import Block, empty_table, operands, padded_width, read_only


class Wanted(NamedTuple):
    """Which sums a pass needs: the gradient in k unknowns, and these cells of their Gram matrix."""

    k: int
    pairs: np.ndarray  # (count, 2)

    @classmethod
    def gradient(cls, k: int) -> "Wanted":
        return cls(k, np.empty((0, 2), int))

    @classmethod
    def diagonal(cls, k: int) -> "Wanted":
        return cls(k, np.diag_indices(k)[0].repeat(2).reshape(k, 2))

    @classmethod
    def triangle(cls, k: int) -> "Wanted":
        return cls(k, np.argwhere(np.tri(k, dtype=bool)))

    @classmethod
    def rows(cls, first: int, k: int) -> "Wanted":
        """The whole rows from `first` on."""
        return cls(k, np.argwhere(np.ones((k - first, k), bool)) + np.array([first, 0]))

    @property
    def size(self) -> int:
        return len(self.pairs) + self.k + 1


class CrossSums:
    """The running sums of so many lines. They do not depend on how blocks are grouped.

    A block is summed in its own type, for at most `RUN` entries of a line, and then in float64.
    """

    def __init__(self, wanted: Wanted, lines: int, dtype: np.dtype) -> None:
        width = padded_width(wanted.size, dtype)
        self.wanted, self.total = wanted, np.zeros((lines, width))
        self._partial, self._pending = empty_table(lines, width, dtype), np.zeros(lines, np.int32)

    def add(self, block: Block, table: np.ndarray, own: np.ndarray, features: np.ndarray) -> None:
        """`table` is that of the summed lines. `own` and `features` are of the block's lines."""
        (k, pairs), dtype = self.wanted, table.dtype
        arrays = operands(block, table, own, k)
        if len(table) != len(self.total) or features.shape != own.shape:
            raise ValueError(
                f"table and features have shapes {table.shape} and {features.shape}; expected "
                f"{len(self.total)} lines, and {own.shape}."
            )
        _add_cross_sums[dtype](
            *arrays,
            (read_only(own, dtype), read_only(features, dtype)),
            (int(k), read_only(pairs, np.int64)),
            (self._partial, self._pending, self.total),
            empty_table(4, max(self.total.shape[1], RUN), dtype),
        )


@Kernel
def _add_cross_sums(
    indptr: Any,
    position: Any,
    value: Any,
    table: Any,
    lines: Any,
    wanted: Any,
    sums: Any,
    scratch: Any,
) -> None:
    (own, features), (k, pairs), (partial, pending, total) = lines, wanted, sums
    opposite, targets = features_of(position, table), features_of(position, partial)
    e, step, size = pointer(scratch), scratch.shape[1], partial.shape[1]
    terms = at(e, step), at(e, 2 * step), at(e, 3 * step)
    products, slopes, unit = terms
    unit[len(pairs) + k] = 1
    for i in range(len(own)):
        x, f = at(pointer(own), i * opposite.width), at(pointer(features), i * opposite.width)
        for p in range(len(pairs) if indptr[i] < indptr[i + 1] else 0):
            products[p] = f[pairs[p, 0]] * f[pairs[p, 1]]
        for c in range(k):
            slopes[len(pairs) + c] = f[c]
        for start in range(indptr[i], indptr[i + 1], RUN):
            stop, y = min(start + RUN, indptr[i + 1]), at(pointer(value), start)
            sweep(opposite, start, stop, y, x, (0, opposite.width), e, e, (0, 0))
            _add_entries(targets, start, stop, e, terms, len(pairs), k)
            for t in range(start, stop):
                j = position[t] + 0  # widened, as it gets multiplied
                pending[j] += 1
                if pending[j] == RUN:
                    flush(at(targets.table, j * size), at(pointer(total), j * size), 0, size)
                    pending[j] = 0
    for j in range(len(pending)):
        if pending[j]:
            flush(at(targets.table, j * size), at(pointer(total), j * size), 0, size)
            pending[j] = 0


@routine
def _add_entries(
    targets: Features, start: int, stop: int, e: Any, terms: Any, n_pairs: int, k: int
) -> None:
    """Add ``products + e slopes + e^2 unit`` to the sums of each entry's line."""
    (products, slopes, unit), lanes, last = terms, lanes_at(e), n_pairs + k
    for t in range(start, stop, lanes):
        count, residual = min(lanes, stop - t), load(e, t - start)
        if t < targets.prefetch_stop:
            prefetch_rows(targets, t + lanes, t + lanes + count)
        group = group_rows(targets.table, targets.width, at(targets.position, t), count)
        add_to_rows(group, keep_first(zeros(e) + 1, count), products, 0, n_pairs)
        add_to_rows(group, residual, slopes, n_pairs - n_pairs % lanes, last)
        add_to_rows(group, residual * residual, unit, last - last % lanes, last + 1)
