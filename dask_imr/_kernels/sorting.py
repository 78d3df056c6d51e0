"""Stable counting sorts, which put entries in order in linear time.

Except in `look_up`, the loops check no bounds: every key must lie in the range that is stated.
"""

from typing import Any

import numpy as np

from .compiling import Kernel, routine
from .tables import Block, read_only


def group(line: np.ndarray, n_lines: int, position: np.ndarray, value: np.ndarray) -> Block:
    """Collect the entries of each line, keeping their order within it."""
    indptr = np.zeros(n_lines + 1, np.int64)
    positions, values = np.empty(len(line), np.int32), np.empty(len(line), value.dtype)
    entries = _input(line), _input(position), _input(value, value.dtype)
    _group[value.dtype](*entries, indptr, positions, values)
    return indptr, positions, values


def lines_of(indptr: np.ndarray, first: int = 0) -> np.ndarray:
    """The line of each entry, where the first line has the number `first`."""
    return np.repeat(np.arange(first, first + len(indptr) - 1, dtype=np.int32), np.diff(indptr))


def transpose(compressed: Block, n_positions: int) -> Block:
    """Swap lines and positions. The new lines come out sorted, whatever the order in the old."""
    indptr, position, value = compressed
    return group(position, n_positions, lines_of(indptr), value)


def record_type(dtype: np.dtype) -> np.dtype:
    """One entry on its way to a block. Its line counts from the block's first."""
    return np.dtype([("line", np.int32), ("position", np.int32), ("value", dtype)])


def deal(
    line: np.ndarray, position: np.ndarray, value: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Collect the entries of each block of lines, in their order: offsets and records."""
    block, _ = look_up(line, 0, lines_of(edges))
    offsets = np.zeros(len(edges), np.int64)
    records = np.empty(len(line), record_type(value.dtype))
    entries = _input(line), _input(position), _input(value, value.dtype)
    _deal[value.dtype](block, *entries, _input(edges), offsets, records)
    return offsets, records


def count_keys(keys: np.ndarray, span: range) -> np.ndarray:
    """How often each integer of the span is among the keys."""
    counts, keys = np.zeros(len(span), np.int64), _integers(keys)
    _count_keys[keys.dtype](keys, span.start, counts)
    return counts


def look_up(keys: np.ndarray, first: int, table: np.ndarray) -> tuple[np.ndarray, bool]:
    """``table[keys - first]``, and whether all keys were in the table and found 0 or more."""
    found, keys = np.empty(len(keys), np.int32), _integers(keys)
    return found, _look_up[keys.dtype](keys, first, _input(table), found)


def merge_counts(
    keys: np.ndarray, counts: np.ndarray, other_keys: np.ndarray, other_counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The union of two sorted sets of int64 keys, with the counts of equal keys added."""
    merged, totals = (np.empty(len(keys) + len(other_keys), np.int64) for _ in range(2))
    inputs = (_input(array, np.int64) for array in (keys, counts, other_keys, other_counts))
    size = _merge_counts[merged.dtype](*inputs, merged, totals)
    for array in (merged, totals):
        array.resize(size, refcheck=False)
    return merged, totals


def _integers(keys: np.ndarray) -> np.ndarray:
    return _input(keys, np.int32 if np.can_cast(keys.dtype, np.int32) else np.int64)


def _input(array: np.ndarray, dtype: Any = np.int32) -> np.ndarray:
    return read_only(array, dtype)


@routine
def _count(keys: np.ndarray, offsets: np.ndarray) -> None:
    """Leave the start of key k at k + 1, so that filling the key moves it to its end."""
    for key in keys:
        offsets[key + 1] += 1
    start = 0
    for k in range(1, len(offsets)):
        start, offsets[k] = start + offsets[k], start


@Kernel
def _group(
    line: np.ndarray,
    position: np.ndarray,
    value: np.ndarray,
    indptr: np.ndarray,
    positions: np.ndarray,
    values: np.ndarray,
) -> None:
    _count(line, indptr)
    for entry in range(len(line)):
        slot = indptr[line[entry] + 1]
        indptr[line[entry] + 1] = slot + 1
        positions[slot] = position[entry]
        values[slot] = value[entry]


@Kernel
def _deal(
    block: np.ndarray,
    line: np.ndarray,
    position: np.ndarray,
    value: np.ndarray,
    edges: np.ndarray,
    offsets: np.ndarray,
    records: np.ndarray,
) -> None:
    _count(block, offsets)
    for entry in range(len(block)):
        target = np.int64(block[entry])
        record = records[offsets[target + 1]]
        offsets[target + 1] += 1
        record["line"] = line[entry] - edges[target]
        record["position"] = position[entry]
        record["value"] = value[entry]


@Kernel
def _count_keys(keys: np.ndarray, first: int, counts: np.ndarray) -> None:
    for key in keys:
        counts[key - first] += 1


@Kernel
def _look_up(keys: np.ndarray, first: int, table: np.ndarray, found: np.ndarray) -> bool:
    last, least = first + (len(table) - 1), 0
    for entry in range(len(keys)):
        found[entry] = table[keys[entry] - first] if first <= keys[entry] <= last else -1
        least = min(least, found[entry])
    return least == 0


@Kernel
def _merge_counts(
    keys: np.ndarray,
    counts: np.ndarray,
    other_keys: np.ndarray,
    other_counts: np.ndarray,
    merged: np.ndarray,
    totals: np.ndarray,
) -> int:
    i = j = size = 0
    while i < len(keys) or j < len(other_keys):
        # Flags stand in for branches, which random keys would make unpredictable.
        if i < len(keys) and j < len(other_keys):
            first, second = keys[i] <= other_keys[j], other_keys[j] <= keys[i]
            merged[size] = min(keys[i], other_keys[j])
            totals[size] = first * counts[i] + second * other_counts[j]
            i, j = i + first, j + second
        elif i < len(keys):
            merged[size], totals[size] = keys[i], counts[i]
            i += 1
        else:
            merged[size], totals[size] = other_keys[j], other_counts[j]
            j += 1
        size += 1
    return size
