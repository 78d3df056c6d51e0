"""The Gram matrices of the lines of a well-filled block, by the method of the Four Russians.

A line's Gram matrix adds up the products of the opposite lines that it has seen. Four opposite
lines have only 16 subsets, whose sums all lines share. So a line adds one row for four cells.
"""

from typing import Any

import numpy as np

from ..compiling import Kernel, routine
from ..simd.registers import add_rows, group_rows
from ..simd.sweep import flush
from ..simd.vectors import at, lanes_at, load, pointer, store
from ..tables import empty_table, lane_count, padded_width, read_only

_PAIRS, _LINES = 80, 2048  # at a time: the subsets fill the first cache, and the sums the second
_RUN_BYTES = 256  # of a line's bits, before float64 takes over


def add_products(
    cells: np.ndarray, by_column: bool, table: np.ndarray, pairs: np.ndarray, total: np.ndarray
) -> None:
    """Add ``table[j, r] table[j, c]`` to the first columns of `total`, where cell j is not NaN.

    A line of `total` is a row of `cells`, or with `by_column` a column.
    """
    dtype, lanes = cells.dtype, lane_count(cells.dtype)
    bits, ones = _seen_bits(cells, by_column), np.ones(lanes, dtype)
    for start in range(0, len(pairs), _PAIRS):
        some = pairs[start : start + _PAIRS]
        width = padded_width(len(some), dtype)
        products = empty_table(8 * len(bits), width, dtype)
        np.multiply(
            table[:, some[:, 0]], table[:, some[:, 1]], out=products[: len(table), : len(some)]
        )
        for first in range(0, len(total), _LINES):
            part = read_only(bits[:, first : first + _LINES], np.uint8)
            lines = part.shape[1]
            sums = empty_table(lines, width, dtype), np.zeros((lines, width))
            scratch = empty_table(16 * lanes, width, dtype), np.zeros(lanes, np.int32), ones
            _add_products[dtype](part, products, sums, scratch)
            total[first : first + lines, start : start + len(some)] += sums[1][:, : len(some)]


def _seen_bits(cells: np.ndarray, by_column: bool) -> np.ndarray:
    """(bytes, lines), with a bit for each opposite line. The bytes come in fours."""
    seen = cells == cells
    length, lines = seen.shape if by_column else seen.shape[::-1]
    bits = np.zeros((-(-length // 32) * 4, lines), np.uint8)
    if not by_column:
        bits[: -(-length // 8)] = np.packbits(seen, axis=1, bitorder="little").T
        return bits
    for bit in range(8):  # NumPy packs slowly along the first axis
        rows = seen[bit::8].view(np.uint8)
        bits[: len(rows)] += rows * np.uint8(1 << bit)
    return bits


@Kernel
def _add_products(bits: Any, products: Any, sums: Any, scratch: Any) -> None:
    (partial, total), (subsets, chosen, ones) = sums, scratch
    width, lanes = products.shape[1], lanes_at(pointer(ones))
    for first in range(0, len(bits), lanes // 2):
        for four in range(lanes):
            source = at(pointer(products), (8 * first + 4 * four) * width)
            _sum_subsets(source, width, at(pointer(subsets), 16 * four * width))
        for i in range(bits.shape[1]):
            for byte in range(lanes // 2):
                chosen[2 * byte] = 32 * byte + (bits[first + byte, i] & 15)
                chosen[2 * byte + 1] = 32 * byte + 16 + (bits[first + byte, i] >> 4)
            group = group_rows(pointer(subsets), width, pointer(chosen), lanes)
            add_rows(group, pointer(ones), at(pointer(partial), i * width), 0, width)
        if (first + lanes // 2) % _RUN_BYTES == 0 or first + lanes // 2 == len(bits):
            flush(pointer(partial), pointer(total), 0, partial.size)


@routine
def _sum_subsets(rows: Any, width: int, out: Any) -> None:
    """Row s of `out` gets the sum of those of the four rows whose bits are set in s."""
    for bit in range(4):
        for lower in range(1 << bit):
            before, after = at(out, lower * width), at(out, (lower + (1 << bit)) * width)
            for c in range(0, width, lanes_at(out)):
                store(after, c, load(before, c) + load(rows, bit * width + c))
