"""Values such as -999, which stand for missing in a source that does not say so."""

from typing import NamedTuple

import numpy as np

from .._store.matrix import Block

_NINES = [10.0**digits - 1 for digits in range(2, 11)]
_FILLS = [1e20, 1e30, 1e32, 1e33, 1e35, 1e36, 1e37, 1e38, 9.96921e36, 9.99e8, 9.99e33, 9.999e20]
_ENDS = [32767, 32768, 65535, 2**31, 2**32, 2**63, 3.4e38, 3.4028235e38, np.inf]
_OF_EITHER_SIGN = np.array([*_NINES, 999.9, 999.99, 9999.9, 9999.99, 8888, 7777, *_FILLS, *_ENDS])
# In single precision, as many files hold them. The largest double becomes infinite.
_CODES = np.array([*_OF_EITHER_SIGN, *-_OF_EITHER_SIGN, -9, -99.9, -99.99, -888, -777], np.float32)
_LEAST_ENTRIES = 10  # to tell what is usual in a column
_LEAST_REPEATS = 3  # of -9 and 99, which also come about by chance


class Suspect(NamedTuple):
    code: float
    row: int
    col: int


def find_code(block: Block, lines: slice) -> Suspect | None:
    """A customary code far outside the rest of its column, in a block of columns.

    It must also be commoner than all values within a tenth of it, as a measured value is not.
    """
    columns = np.flatnonzero(np.diff(block.indptr))
    values, starts = block.value, block.indptr[columns]
    if not len(columns):
        return None
    ends = np.stack([extreme.reduceat(values, starts) for extreme in (np.minimum, np.maximum)])
    if not len(codes := np.unique(ends[_is_code(ends)])):
        return None
    rest = np.where(_is_code(values), np.nan, values.astype(np.float64))
    low, high = _usual(rest, starts)
    for code in codes.tolist():
        if code > 0:
            far = (ends[1] == code) & (code - high > 3 * (high - low))
        else:
            far = (ends[0] == code) & ((low - code > 1.5 * (high - low)) | (low >= 0))
        if not far.any():
            continue
        near = np.count_nonzero(np.abs(rest - code) < abs(code) / 10)
        least = _LEAST_REPEATS if code in (-9, 99) else 1
        if np.count_nonzero(values == code) >= max(int(near) + 1, least):
            start = starts[far.argmax()]
            row = block.position[start + (values[start:] == code).argmax()]
            return Suspect(code, int(row), lines.start + int(columns[far.argmax()]))
    return None


def _is_code(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        rounded = values.astype(np.float32)
    found = rounded <= -9
    found |= rounded >= 99
    found[found] = np.isin(rounded[found], _CODES)
    return found


def _usual(rest: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The range of each column's other values; that of the block where a column has few."""
    counts = np.add.reduceat(~np.isnan(rest), starts, dtype=np.int64)
    low, high = (
        np.where(
            counts >= _LEAST_ENTRIES,
            ends := extreme.reduceat(rest, starts),
            extreme.reduce(ends) if counts.sum() >= _LEAST_ENTRIES else np.nan,
        )
        for extreme in (np.fmin, np.fmax)
    )
    return low, high
