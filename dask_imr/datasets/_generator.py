"""The cells and values of a huge low-rank matrix, one independent part at a time.

Nothing here is as long as an axis: a line's factor is a hash of its id.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.special

_CHUNK = 2**14  # entries at a time, so that temporaries stay in the cache
_GOLDEN = 0x9E3779B97F4A7C15

# Each byte of a hash picks one of 256 equally likely normal quantiles.
_QUANTILES = scipy.special.ndtri((np.arange(256) + 0.5) / 256)
_QUANTILES = (_QUANTILES / _QUANTILES.std()).astype(np.float32)


@dataclass(frozen=True)
class CellGenerator:
    """A matrix whose cells are dealt to `parts` disjoint parts, so that none can come twice.

    With the lines of each axis numbered by popularity, i on the longer axis and j on the other,
    a cell belongs to part ``(i - hash(j)) % parts``.
    """

    shape: tuple[int, int]
    rank: int
    noise: float
    skew: float
    parts: int
    seed: int

    def draw(self, part: int, count: int) -> dict[str, np.ndarray]:
        """`count` distinct entries of one part, in random order."""
        rng = np.random.default_rng([self.seed, part])
        cells = self._distinct_cells(rng, part, count)
        row, col = np.empty((2, count), np.int32)
        value = self.noise * rng.standard_normal(count, np.float32)
        for start in range(0, count, _CHUNK):
            chunk = slice(start, start + _CHUNK)
            row[chunk], col[chunk] = self._ids(cells[chunk])
            products = np.einsum(
                "ik,ik->i", self._factor(row[chunk], 0), self._factor(col[chunk], 1)
            )
            value[chunk] += products / math.sqrt(self.rank)
        return {"row": row, "col": col, "value": value}

    def _distinct_cells(self, rng: np.random.Generator, part: int, count: int) -> np.ndarray:
        cells, surplus = np.empty(0, np.int64), 1.02
        while len(cells) < count:
            chunks = math.ceil(surplus * (count - len(cells)) / _CHUNK)
            cells = np.concatenate([cells, *(self._cells(rng, part) for _ in range(chunks))])
            cells.sort()
            cells = cells[np.append(True, cells[1:] != cells[:-1])]
            surplus *= 2
        rng.shuffle(cells)
        return cells[:count]

    def _cells(self, rng: np.random.Generator, part: int) -> np.ndarray:
        """Up to a chunk of this part's cells, with repeats, as ``i << 32 | j``."""
        short, long = sorted(self.shape)
        j = self._popular(rng, short)
        offset = (_hash(j, 0) >> 1).view(np.int64) + part
        i = self._popular(rng, math.ceil(long / self.parts)) * self.parts
        i += _remainder(offset, self.parts)
        return (i << 32 | j)[i < long]

    def _popular(self, rng: np.random.Generator, lines: int) -> np.ndarray:
        """Half of the draws are uniform, and half fall on line i in proportion to i^-skew."""
        share = rng.random(_CHUNK)
        skewed = np.flatnonzero(rng.integers(2, size=_CHUNK, dtype=bool))
        share[skewed] **= 1 / (1 - self.skew)
        return (share * lines).astype(np.int64)

    def _ids(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        i, j = cells >> 32, cells & 0xFFFFFFFF
        n, m = self.shape
        row, col = (i, j) if n >= m else (j, i)
        return _scatter(row, n), _scatter(col, m)

    def _factor(self, ids: np.ndarray, side: int) -> np.ndarray:
        words = math.ceil(self.rank / 8)
        salts = np.random.SeedSequence(self.seed, spawn_key=[side]).generate_state(words, np.uint64)
        hashes = np.column_stack([_hash(ids, salt) for salt in salts]).astype("<u8", copy=False)
        return _QUANTILES.take(hashes.view(np.uint8)[:, : self.rank])


def _hash(ids: np.ndarray, salt: int) -> np.ndarray:
    """SplitMix64 (Steele, Lea and Flood)."""
    bits: np.ndarray = ids.astype(np.uint64) * _GOLDEN + salt
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB
    return bits ^ bits >> 31


def _scatter(order: np.ndarray, lines: int) -> np.ndarray:
    """A permutation that spreads the popular lines evenly, by steps of the golden ratio."""
    step = lines * _GOLDEN >> 64
    while math.gcd(step, lines) != 1:
        step += 1
    return _remainder((order + 1) * step, lines)


def _remainder(values: np.ndarray, divisor: int) -> np.ndarray:
    """NumPy vectorises division by a scalar, but not `%`."""
    return values - values // divisor * divisor
