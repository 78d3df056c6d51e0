"""What the hidden cells teach: how to blend with the low-rank model, and how wide to be.

Errors here are on the transformed scale, in units of each member's spread.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from .process.estimates import DEEPEST, Centre

WORTH = 0.01
"""The share of the error that a further part of the model must gain."""

WILDEST_ERROR = 30
"""No error counts as more. A member that seemed constant has next to no spread."""

_KNOTS = np.linspace(0, np.log(DEEPEST), 5)
_PROBABILITIES = np.concatenate([[1e-4, 1e-3], np.linspace(0.005, 0.995, 199), [0.999, 0.9999]])
_FEW = 50  # cells, at which they count as much as what is assumed without them


@dataclass(frozen=True, eq=False)
class ByDepth:
    """A number that varies smoothly with a gap's depth, and with whether any member is observed."""

    table: np.ndarray  # (2, knots)

    @classmethod
    def ratio(cls, above: np.ndarray, below: np.ndarray, at: Centre, default: float) -> "ByDepth":
        """The ratio of two sums in each class of cells, drawn to that of the shallower class."""
        classes = (at.alone * len(_KNOTS) + np.round(at.depth / _KNOTS[1])).astype(int)
        tops, bottoms = (np.bincount(classes, x, 2 * len(_KNOTS)) for x in (above, below))
        if not bottoms.sum() > 0:
            return cls(np.full((2, len(_KNOTS)), default))
        # Neighbouring errors are far from independent, so a class needs a good share to count.
        weight = bottoms.sum() * max(0.02, _FEW / len(classes))
        table = np.empty((2, len(_KNOTS)))
        for alone, knot in np.ndindex(table.shape):
            prior = table[alone, knot - 1] if knot else tops.sum() / bottoms.sum()
            i = alone * len(_KNOTS) + knot
            table[alone, knot] = (tops[i] + weight * prior) / (bottoms[i] + weight)
        return cls(table)

    def at(self, centre: Centre) -> np.ndarray:
        with_others, alone = (np.interp(centre.depth, _KNOTS, line) for line in self.table)
        return np.where(centre.alone > 0, alone, with_others)


def blend_weights(errors: np.ndarray, differences: np.ndarray, at: Centre) -> ByDepth:
    """The weights of the low-rank model, which lies at `differences` from the field."""
    weights = ByDepth.ratio(errors * differences, differences**2, at, 0.0)
    return ByDepth(weights.table.clip(0, 1))


@dataclass(frozen=True, eq=False)
class Widths:
    """From the standard deviation that the process claims to the errors that are found."""

    coefs: np.ndarray  # of the logarithm of the factor between them
    quantiles: np.ndarray  # of the errors over the corrected standard deviation

    @classmethod
    def fit(cls, ratios: np.ndarray, at: Centre, unrest: np.ndarray) -> "Widths":
        """A gamma regression of the size of the errors over the claimed standard deviation."""
        features = np.stack(_features(at, unrest), axis=1).astype(np.float64)
        coefs = np.zeros(features.shape[1])
        sizes = np.abs(ratios) * np.sqrt(np.pi / 2)
        ridge = np.diag([_FEW / 10, *[_FEW + 0.01 * len(ratios)] * (len(coefs) - 1)])
        for _ in range(20):
            excess = np.minimum(sizes * np.exp(-features @ coefs), 20) - 1
            coefs += np.linalg.solve(
                features.T @ features + ridge, features.T @ excess - ridge @ coefs
            ).clip(-1, 1)
        corrected, trust = ratios * np.exp(-features @ coefs), len(ratios) / (len(ratios) + _FEW)
        quantiles = (1 - trust) * ndtri(_PROBABILITIES)
        if len(ratios):
            # Symmetric, as a bias on the hidden cells is mostly the luck of a few large gaps.
            quantiles += trust * np.quantile([corrected, -corrected], _PROBABILITIES)
        spread = np.sqrt(np.mean(quantiles[2:-2] ** 2) / np.mean(ndtri(_PROBABILITIES[2:-2]) ** 2))
        coefs[0] += np.log(spread)
        return cls(coefs, quantiles / spread)

    def factor(self, at: Centre, unrest: np.ndarray) -> np.ndarray:
        terms = zip(self.coefs.astype(np.float32), _features(at, unrest), strict=True)
        return np.exp(sum(coef * feature for coef, feature in terms))

    def reach(self, level: float) -> float:
        """The standard deviations on either side that hold this share of the values."""
        return float(np.interp(ndtri(0.5 + level / 2), ndtri(_PROBABILITIES), self.quantiles))


def _features(at: Centre, unrest: np.ndarray) -> list[np.ndarray]:
    return [np.ones_like(at.depth), at.depth / 2, at.alone, at.value.clip(-3, 3), *unrest]
