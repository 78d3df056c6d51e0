"""What is known of a line before its values are: the predictors of its prior mean.

They are a constant, its covariates, the smoothest eigenvectors of its similarity, the logarithm
of its count, and its place in the pattern of observed cells.
"""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from .._model.precision import Precision
from .._model.terms import Terms
from .._solvers.problem import Problem
from .._store.matrix import Block
from .pattern import Pattern, find_pattern, pattern_sums

_MOST_VECTORS = 128
_MOST_NUMBERS = 2**23  # in the vectors of one kind on one side, unless that leaves under 8
_LINES_A_VECTOR = 16
_DENSE_LINES = 1500  # up to here, a dense eigensolver is the quicker one
_SIZE = 0.5  # the standard deviation of a predictor


@dataclass(frozen=True)
class PredictorRule:
    """How the predictors of a line are made, be it one of the fit or a new one."""

    smooth: np.ndarray  # (lines, vectors): from the similarity
    opposite: np.ndarray  # see `Pattern`
    # The rest has one number for the count and for each vector of the pattern.
    mean: np.ndarray
    gain: np.ndarray  # 0 if all lines are alike in it
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, smooth: np.ndarray, pattern: Pattern, counts: np.ndarray) -> "PredictorRule":
        seen = _of_entries(counts, pattern.sums)[counts > 0]
        mean, spread = seen.mean(axis=0, dtype=np.float64), seen.std(axis=0, dtype=np.float64)
        varies = spread > 1e-4 * np.abs(seen).max()
        gain = np.divide(_SIZE, spread, out=np.zeros_like(spread), where=varies)
        return cls(smooth, pattern.opposite, mean, gain, seen.min(axis=0), seen.max(axis=0))

    def for_new_lines(self, block: Block, covariates: np.ndarray, known: np.ndarray) -> np.ndarray:
        """`known` is the line's position in the fit, or -1 for one that has no neighbours."""
        sums = np.empty((len(known), 0), self.opposite.dtype)
        if count := len(self.mean) - 1:
            sums = pattern_sums(block, self.opposite, count)
        return self.values(covariates, self.smooth_of(known), np.diff(block.indptr), sums)

    def smooth_of(self, known: np.ndarray) -> np.ndarray:
        return self.smooth[known] * (known >= 0)[:, None]

    def without_pattern(self, opposite_lines: int) -> "PredictorRule":
        """Against other opposite lines, every pattern counts as the average one."""
        opposite = np.zeros((opposite_lines, self.opposite.shape[1]), self.opposite.dtype)
        return replace(self, opposite=opposite, low=self.mean, high=self.mean)

    def values(
        self, covariates: np.ndarray, smooth: np.ndarray, counts: np.ndarray, sums: np.ndarray
    ) -> np.ndarray:
        """Nothing is extrapolated: an unusual pattern is cut back, and an empty one is average."""
        found = np.clip(_of_entries(counts, sums), self.low, self.high)
        found -= self.mean
        found *= self.gain
        found[counts == 0] = 0
        parts = np.ones((len(counts), 1)), covariates * _SIZE, smooth, found[:, self.gain > 0]
        return np.concatenate(parts, axis=1, dtype=sums.dtype)


def find_predictors(
    problem: Problem, metrics: list[Precision | None], *, pattern: bool
) -> tuple[list[PredictorRule], list[np.ndarray]]:
    """For each side. Without `pattern`, which cells are observed is taken to say nothing."""
    if pattern and (count := _pattern_count(problem.shape, problem.survey.n_entries)):
        patterns = find_pattern(problem, count)
    else:
        patterns = _no_pattern(problem, 0), _no_pattern(problem, 1)
    rules, values = [], []
    for side, (own, metric) in enumerate(zip(patterns, metrics, strict=True)):
        basis, counts = problem.terms[side].basis, problem.survey.counts[side]
        nothing = np.empty((len(counts), 0), problem.dtype)
        smooth = _smoothest(metric).astype(problem.dtype) if metric else nothing
        rule = PredictorRule.of(smooth, own, counts)
        rules.append(rule if pattern else replace(rule, gain=0 * rule.gain))
        values.append(
            rules[-1].values(basis.values if basis else nothing, smooth, counts, own.sums)
        )
    return rules, values


def predictor_count(terms: Terms, lines: int, shape: tuple[int, int], n_entries: int) -> int:
    """The most that a side of so many lines gets."""
    smooth = _smooth_count(lines) if terms.metric else 0
    return 2 + terms.n_covariates + smooth + _pattern_count(shape, n_entries)


def _pattern_count(shape: tuple[int, int], n_entries: int) -> int:
    """More entries bring more vectors out of the noise."""
    wanted = min(round(n_entries**0.5 / 6), min(shape) // _LINES_A_VECTOR)
    return _affordable(wanted, max(shape))


def _smooth_count(lines: int) -> int:
    return _affordable(math.ceil(lines / 3), lines)


def _affordable(vectors: int, lines: int) -> int:
    return min(vectors, _MOST_VECTORS, max(_MOST_NUMBERS // lines // 8 * 8, 8))


def _no_pattern(problem: Problem, side: int) -> Pattern:
    lines = problem.shape[1 - side], problem.shape[side]
    return Pattern(*(np.empty((length, 0), problem.dtype) for length in lines))


def _of_entries(counts: np.ndarray, sums: np.ndarray) -> np.ndarray:
    return np.concatenate([np.log1p(counts)[:, None], sums], axis=1, dtype=sums.dtype)


def _smoothest(metric: Precision) -> np.ndarray:
    """The eigenvectors of S that it penalises least."""
    matrix, lines = metric.matrix, len(metric.bound)
    count = _smooth_count(lines)
    if scipy.sparse.issparse(matrix) and lines > _DENSE_LINES:
        start = np.random.default_rng(0).standard_normal((lines, count))
        with warnings.catch_warnings():  # rough vectors serve as predictors too
            warnings.simplefilter("ignore", UserWarning)
            vectors = scipy.sparse.linalg.lobpcg(matrix, start, largest=False, maxiter=60)[1]
    else:
        dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        vectors = scipy.linalg.eigh(dense, subset_by_index=(0, count - 1))[1]
    return vectors * (_SIZE * lines**0.5)
