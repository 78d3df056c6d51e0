"""What is known of the members without their values, and the covariances that this suggests."""

from dataclasses import dataclass

import numpy as np
import scipy.optimize

_POOLING = 0.3  # how far a member's variance is drawn to the average
_MOST_SHARED = 0.97  # of a member's variance; the rest is its own


@dataclass(frozen=True)
class Likeness:
    """Correlation matrices over the members, such as kernels of the distances between stations."""

    patterns: np.ndarray  # (patterns, members, members)

    def among(self, members: np.ndarray) -> "Likeness":
        return Likeness(self.patterns[:, members][:, :, members])

    def with_pattern(self, covariance: np.ndarray) -> "Likeness":
        norms = np.sqrt(covariance.diagonal())
        return Likeness(np.array([*self.patterns, covariance / np.outer(norms, norms)]))

    def target(self, covariance: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
        """The mixture of patterns that is nearest to a covariance of the `known` members."""
        size = self.patterns.shape[-1]
        known = np.arange(size) if known is None else known
        own = covariance.diagonal()
        variances = np.full(size, own.mean())
        variances[known] += (1 - _POOLING) * (own - own.mean())
        weights = np.zeros(len(self.patterns))
        if len(known) > 1:
            left, right = np.triu_indices(len(known), 1)
            found = covariance[left, right] / np.sqrt(own[left] * own[right])
            weights = scipy.optimize.nnls(self.patterns[:, known[left], known[right]].T, found)[0]
            weights *= _MOST_SHARED / max(weights.sum(), _MOST_SHARED)
        correlation = np.tensordot(weights, self.patterns, 1) + (1 - weights.sum()) * np.eye(size)
        return correlation * np.sqrt(np.outer(variances, variances))

    def extended(self, covariance: np.ndarray, known: np.ndarray) -> np.ndarray:
        """A covariance of all members, in which those without data follow the `known` ones."""
        target = self.target(covariance, known)
        among = target[np.ix_(known, known)]
        regression = np.linalg.solve(among, target[known])
        return target + regression.T @ (covariance - among) @ regression
