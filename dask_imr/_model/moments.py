"""Means and covariances that add up over blocks without losing digits to a large mean."""

from typing import NamedTuple

import numpy as np


class Moments(NamedTuple):
    n: int
    means: np.ndarray  # (variables,)
    products: np.ndarray  # (variables, variables): sums about the means

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        """From an array of shape (variables, observations)."""
        n = values.shape[1]
        # By way of the first observation, a constant has exactly no spread.
        first = values[:, :1].sum(axis=1)
        centred = values - first[:, None]
        offset = centred.sum(axis=1) / max(n, 1)
        centred -= offset[:, None]
        return cls(n, first + offset, centred @ centred.T)

    @classmethod
    def merge(cls, parts: "list[Moments]") -> "Moments":
        total = parts[0]
        for part in parts[1:]:
            n, gap = total.n + part.n, part.means - total.means
            share = part.n / max(n, 1)
            products = total.products + part.products + np.outer(gap, gap) * total.n * share
            total = cls(n, total.means + gap * share, products)
        return total
