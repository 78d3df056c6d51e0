"""The largest few products of each row with all columns, without sorting them.

Consecutive columns form groups. The k best cells lie in the k groups with the best maxima, so one
fast pass for the maxima leaves about ``2 sqrt(k m)`` of the m cells to look at again.
"""

import math
from collections.abc import Callable

import numpy as np

_CELLS = 2**18  # of a batch, which then stays in the cache
_LEAST_ROWS = 8  # so that BLAS still has a matrix to multiply


class Candidates:
    """The table of the columns, in an order that makes the maxima of groups quick to take."""

    def __init__(self, table: np.ndarray, k: int) -> None:
        self.length, self.k = len(table), min(k, len(table))
        self.size = math.isqrt(self.length // self.k)
        self.groups = math.ceil(self.length / self.size)
        self._table = np.zeros((table.shape[1], self.size * self.groups))
        self._table[:, self._slots(np.arange(self.length))] = table.T
        self._padding = self._slots(np.arange(self.length, self.size * self.groups))

    @property
    def batch(self) -> int:
        """How many rows to give to `best` at a time."""
        return max(_LEAST_ROWS, _CELLS // self.length)

    def best(
        self,
        rows: np.ndarray,
        excluded: tuple[np.ndarray, np.ndarray],
        rescore: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Columns and scores, (rows, k), best first and the earlier of equals first.

        The score is -inf where a row has run out of columns. `rescore` turns the products, with
        the columns in their own order, into other scores.
        """
        scores = rows @ self._table
        if rescore is not None:
            slots = self._slots(np.arange(self.length))
            scores[:, slots] = rescore(scores[:, slots])
        scores[:, self._padding] = -np.inf
        scores[excluded[0], self._slots(excluded[1])] = -np.inf
        cube = scores.reshape(len(rows), self.size, self.groups)
        each = np.arange(len(rows))[:, None]
        groups = _largest(cube.max(axis=1), self.k)
        near = cube[each, :, groups].reshape(len(rows), -1)
        picked = _largest(near, self.k)
        picked = picked[each, np.argsort(-near[each, picked], axis=1, kind="stable")]
        group, step = np.divmod(picked, self.size)
        return groups[each, group] * self.size + step, near[each, picked]

    def _slots(self, columns: np.ndarray) -> np.ndarray:
        group, step = np.divmod(columns, self.size)
        return step * self.groups + group


def _largest(values: np.ndarray, k: int) -> np.ndarray:
    """The rising positions of the k largest of each line, with the earliest of equals."""
    least = np.partition(values, -k, axis=1)[:, -k, None]
    chosen = values >= least
    surplus = np.count_nonzero(chosen, axis=1) - k
    if len(tied := np.flatnonzero(surplus)):
        equal = values[tied] == least[tied]
        from_end = np.cumsum(equal[:, ::-1], axis=1)[:, ::-1]
        chosen[tied] &= ~equal | (from_end > surplus[tied, None])
    return np.flatnonzero(chosen).reshape(-1, k) % values.shape[1]
