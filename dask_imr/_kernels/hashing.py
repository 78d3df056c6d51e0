"""Hashes of cells. They depend on a cell's place alone, never on the block that holds it."""

from typing import Any

import numpy as np

from .compiling import Kernel, routine
from .tables import Block, read_only

_U: Any = np.uint64
_BITS = np.dtype(np.uint32)  # the one signature of the kernels that ignore the values' type


def drawn_cells(
    block: Block, first: int, swap: bool, run: int, seed: int, low: float, high: float
) -> np.ndarray:
    """Whether each entry's uniform draw lies in ``[low, high)``.

    A cell is (line, position), or with `swap` the reverse; the lines count from `first`. Cells
    share a draw in runs of `run` along their first coordinate, with a random phase for each
    value of the second.
    """
    drawn = np.empty(len(block[1]), bool)
    bounds = int(low * 2**32), int(high * 2**32)
    _drawn_cells[_BITS](*_places(block), int(first), bool(swap), run, seed, *bounds, drawn)
    return drawn


def keep_entries(block: Block, keep: np.ndarray) -> Block:
    """The block with only the marked entries."""
    count, dtype = np.count_nonzero(keep), block[2].dtype
    indptr = np.zeros(len(block[0]), np.int64)
    position, value = np.empty(count + 1, np.int32), np.empty(count + 1, dtype)
    _keep_entries[dtype](*_places(block), read_only(block[2], dtype), keep, indptr, position, value)
    return indptr, position[:count], value[:count]


def digest(block: Block, first: int, side: int = 0) -> int:
    """A sum of hashes of the entries, so that blocks add up, modulo 2**64."""
    value = read_only(block[2], block[2].dtype)
    bits = value.view(_BITS).reshape(len(value), value.itemsize // _BITS.itemsize)
    return int(_digest[_BITS](*_places(block), bits, int(first), bool(side)))


def _places(block: Block) -> tuple[np.ndarray, np.ndarray]:
    return read_only(block[0], np.int64), read_only(block[1], np.int32)


@routine
def mix(x: Any) -> Any:
    """The finaliser of SplitMix64 (Steele, Lea and Flood 2014)."""
    x = (x ^ (x >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> _U(27))) * _U(0x94D049BB133111EB)
    return x ^ (x >> _U(31))


@routine
def _cell(row: Any, col: Any, salt: Any) -> Any:
    return mix(((row << _U(32)) | col) + salt)


@Kernel
def _drawn_cells(
    indptr: Any,
    position: Any,
    first: int,
    swap: bool,
    run: int,
    seed: int,
    low: int,
    high: int,
    drawn: Any,
) -> None:
    salt = mix(_U(seed) + _U(1))
    for line in range(len(indptr) - 1):
        for t in range(_U(indptr[line]), _U(indptr[line + 1])):
            along, across = _U(first + line), _U(position[t])
            if swap:
                along, across = across, along
            if run > 1:
                along = (along + mix(across ^ salt) % _U(run)) // _U(run)
            drawn[t] = (_cell(along, across, salt) >> _U(32)) - _U(low) < _U(high - low)


@Kernel
def _keep_entries(
    indptr: Any, position: Any, value: Any, keep: Any, ends: Any, positions: Any, values: Any
) -> None:
    # Every entry is written and only a kept one advances the cursor, so no branch is mispredicted.
    cursor = _U(0)
    for line in range(len(indptr) - 1):
        for t in range(_U(indptr[line]), _U(indptr[line + 1])):
            positions[cursor], values[cursor] = position[t], value[t]
            cursor += _U(keep[t])
        ends[line + 1] = cursor


@Kernel
def _digest(indptr: Any, position: Any, bits: Any, first: int, swap: bool) -> Any:
    total = _U(0)
    for line in range(len(indptr) - 1):
        for t in range(_U(indptr[line]), _U(indptr[line + 1])):
            value = (_U(bits[t, 0]) << _U(32)) | _U(bits[t, -1])
            along, across = _U(first + line), _U(position[t])
            total += _cell(across if swap else along, along if swap else across, mix(value))
    return total
