"""Hashes of cells. They depend on a cell's place alone, never on the block that holds it."""

import numpy as np
from numba import njit

_U = np.uint64


@njit(inline="always")
def _mix(x: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64 (Steele, Lea and Flood 2014)."""
    x = (x ^ (x >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> _U(27))) * _U(0x94D049BB133111EB)
    return x ^ (x >> _U(31))


@njit(inline="always")
def _cell(row: np.uint64, col: np.uint64, salt: np.uint64) -> np.uint64:
    return _mix(((row << _U(32)) | col) + salt)


def drawn_cells(
    block: tuple, first: int, swap: bool, run: int, seed: int, low: float, high: float
) -> np.ndarray:
    """Whether each entry's uniform draw lies in ``[low, high)``.

    A cell is (line, position), or with `swap` the reverse. Cells that differ in their first
    coordinate share a draw in runs of `run`, which begin at a random phase for each second one.
    """
    return _drawn_cells(*_read_only(block[:2]), first, swap, run, seed, float(low), float(high))


def keep_entries(block: tuple, keep: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The block with only the marked entries."""
    return _keep_entries(*_read_only(block), keep, np.count_nonzero(keep))


def digest(block: tuple, first: int) -> int:
    """A sum of hashes of the entries, so that blocks add up, modulo 2**64."""
    indptr, position, value = block
    bits = value.view(np.uint32).reshape(len(value), value.itemsize // 4)
    return int(_digest(*_read_only((indptr, position, bits)), first))


def _read_only(arrays: tuple) -> list[np.ndarray]:
    """Numba would compile once for writable arrays and again for the others."""
    views = [array.view() for array in arrays]
    for view in views:
        view.flags.writeable = False
    return views


@njit(nogil=True, cache=True)
def _drawn_cells(
    indptr: np.ndarray,
    position: np.ndarray,
    first: int,
    swap: bool,
    run: int,
    seed: int,
    low: float,
    high: float,
) -> np.ndarray:
    drawn = np.empty(len(position), np.bool_)
    salt = _mix(_U(seed) + _U(1))
    start, width = _U(low * 2**32), _U(high * 2**32) - _U(low * 2**32)
    for line in range(len(indptr) - 1):
        for t in range(_U(indptr[line]), _U(indptr[line + 1])):
            along, across = _U(first + line), _U(position[t])
            if swap:
                along, across = across, along
            if run > 1:
                along = (along + _mix(across ^ salt) % _U(run)) // _U(run)
            drawn[t] = (_cell(along, across, salt) >> _U(32)) - start < width
    return drawn


@njit(nogil=True, cache=True)
def _digest(indptr: np.ndarray, position: np.ndarray, bits: np.ndarray, first: int) -> np.uint64:
    total = _U(0)
    for line in range(len(indptr) - 1):
        for t in range(_U(indptr[line]), _U(indptr[line + 1])):
            value = (_U(bits[t, 0]) << _U(32)) | _U(bits[t, -1])
            total += _cell(_U(first + line), _U(position[t]), _mix(value))
    return total


@njit(nogil=True, cache=True)
def _keep_entries(
    indptr: np.ndarray, position: np.ndarray, value: np.ndarray, keep: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # Every entry is written and only a kept one advances the cursor, so no branch can be missed.
    kept = np.zeros_like(indptr), np.empty(count + 1, np.int32), np.empty(count + 1, value.dtype)
    cursor = _U(0)
    for line in range(len(indptr) - 1):
        for t in range(_U(indptr[line]), _U(indptr[line + 1])):
            kept[1][cursor], kept[2][cursor] = position[t], value[t]
            cursor += _U(keep[t])
        kept[0][line + 1] = cursor
    return kept[0], kept[1][:count], kept[2][:count]
