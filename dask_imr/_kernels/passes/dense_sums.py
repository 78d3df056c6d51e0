"""The sums of `cross_sums` for a well-filled block, as products of dense matrices.

With M the 0/1 matrix of observed cells and E the residuals, they are ``M P``, ``E F`` and the
squares of E, where P holds the products of the features F.
"""

from typing import Any

import numpy as np

from ..compiling import Kernel
from ..tables import read_only
from .cross_sums import Wanted

_TILE = 256, 512  # its residuals and its mask stay in the cache


def add_dense_sums(
    values: np.ndarray, table: np.ndarray, own: np.ndarray, wanted: Wanted, total: np.ndarray
) -> None:
    """Add to the float64 `total` of each line. `values` is (lines, opposite lines), NaN in a gap.

    The cell (i, j) is fitted by ``own[i] . table[j]``. `values` may be in either memory order.
    """
    if values.shape != (len(own), len(table)) or not values.dtype == table.dtype == own.dtype:
        raise ValueError(
            f"values is {values.dtype} {values.shape}; expected {table.dtype} "
            f"{len(own), len(table)}."
        )
    (k, pairs), (height, length) = wanted, _TILE
    gram, gradient = total[:, : len(pairs)], total[:, len(pairs) : len(pairs) + k]
    scratch = np.empty((2, height * length), values.dtype)
    for start in range(0, len(table), length):
        features = table[start : start + length]
        products = features[:, pairs[:, 0]] * features[:, pairs[:, 1]]
        for first in range(0, len(own), height):
            lines = slice(first, first + height)
            e, seen = _residuals(
                values[lines, start : start + length], own[lines], features, scratch
            )
            gram[lines] += seen @ products
            gradient[lines] += e @ features[:, :k]
            total[lines, len(pairs) + k] += np.einsum("ij,ij->i", e, e)


def _residuals(
    values: np.ndarray, own: np.ndarray, features: np.ndarray, scratch: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """E and M of a tile, in the memory order of its values."""
    if values.strides[0] < values.strides[1]:
        e, seen = _residuals(values.T, features, own, scratch)
        return e.T, seen.T
    e, seen = (part[: values.size].reshape(values.shape) for part in scratch)
    np.matmul(own, features.T, out=e)
    _mask[values.dtype](read_only(values, values.dtype), e, seen)
    return e, seen


@Kernel
def _mask(values: Any, fitted: Any, seen: Any) -> None:
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            is_seen = values[i, j] == values[i, j]
            fitted[i, j] = values[i, j] - fitted[i, j] if is_seen else 0
            seen[i, j] = is_seen
