"""The values that the search may try for each hyperparameter, and where it begins."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._solvers.problem import Problem
from .ceilings import Ceilings

SearchSpace = float | tuple[float, float] | list[float] | None
"""A fixed value, a range, candidates, or None for a range that comes from the data."""

FIRST_LAMBDA_INTERCEPT = 4.0
MOST_RANK = 100  # unless a range is given
_RUNGS = 8  # for each doubling
_DEPTH = 2.0**-20  # of a ladder, relative to its top


@dataclass(frozen=True)
class Ladder:
    """Rising values. A trial stands on one rung of each ladder."""

    values: np.ndarray
    first: int = 0  # the best guess
    stride: int = 1  # how many rungs a first step takes
    # Whether a better value could lie beyond the bottom, and beyond the top.
    open_ends: tuple[bool, bool] = (False, False)
    floor: float = 0.0  # see `lowest`

    @property
    def top(self) -> int:
        return len(self.values) - 1

    def nearest(self, value: float) -> int:
        return _nearest(self.values, value)

    def lowest(self, rmse: float, rank: int, strength: float = 1.0) -> int:
        """The lowest rung of lambda_m that is worth a trial, for a model with this error.

        As a prior, lambda_m is the noise variance over the variance of a factor's entries, and
        that is at most ``signal / sqrt(rank)``. Far below, a warm start that is stopped early
        still looks good, but the fit from a cold start is neither good nor quick. A `strength`
        above 1 makes the similarities stiffer than the floor assumed.
        """
        least = self.floor * rmse**2 * rank**0.5 / max(strength, 1) ** 0.5
        return min(int(np.searchsorted(self.values, least)), self.top)


def make_ladders(
    spaces: Mapping[str, SearchSpace], problem: Problem, ceilings: Ceilings, most_rank: int
) -> dict[str, Ladder]:
    """A ladder for each field of `Penalties`. `most_rank` is what the workers' memory allows."""
    ladders = {"rank": _rank_ladder(spaces["rank"], min(problem.shape), most_rank)}
    n, m = problem.shape
    n_entries = problem.survey.n_entries
    # Pure noise would give gradients of about these sizes.
    spectral = ceilings.noise * (math.sqrt(n_entries / n) + math.sqrt(n_entries / m))
    metrics = [side.metric for side in problem.terms if side.metric is not None]
    stiffness = math.prod(math.sqrt(metric.matrix.diagonal().mean()) for metric in metrics)
    guess = min(spectral / stiffness, ceilings.lambda_m) / 2
    # The ceiling is estimated from below, so the ladder goes higher.
    ladders["lambda_m"] = _ladder(spaces["lambda_m"], 2 * ceilings.lambda_m, guess, 2**0.5)
    if spaces["lambda_m"] is None:
        floor = 1 / (2 * ceilings.noise * stiffness)
        ladders["lambda_m"] = replace(ladders["lambda_m"], floor=floor)
    for side, name in enumerate(("lambda_gamma", "lambda_beta")):
        lines = problem.shape[side] if problem.terms[side].shared else 1
        guess = ceilings.noise * math.sqrt(n_entries / (n * m * lines))
        ladders[name] = _ladder(spaces[name], 2 * getattr(ceilings, name), guess, 2)
    ladders["lambda_intercept"] = _intercept_ladder(spaces["lambda_intercept"], problem)
    return ladders


def _rank_ladder(space: SearchSpace, full_rank: int, most_rank: int) -> Ladder:
    if space is None:
        space = (0, most_rank)
    if isinstance(space, tuple):
        space = list(np.arange(min(space[0], most_rank), min(space[1], most_rank) + 1))
    values = np.unique(np.minimum(space, most_rank)).astype(int)
    return Ladder(values, open_ends=(values[0] > 0, values[-1] < full_rank))


def _intercept_ladder(space: SearchSpace, problem: Problem) -> Ladder:
    """It counts entries, so it has no units. At its top all intercepts are as good as equal."""
    if space is not None:
        return _ladder(space, math.inf, FIRST_LAMBDA_INTERCEPT, 4)
    top = 64.0 * max(int(counts.max()) for counts in problem.survey.counts)
    values = 2 ** (np.arange(-4 * _RUNGS, _RUNGS * math.log2(top)) / _RUNGS)
    return Ladder(values, _nearest(values, FIRST_LAMBDA_INTERCEPT), 2 * _RUNGS)


def _ladder(space: SearchSpace, top: float, guess: float, step: float) -> Ladder:
    """`step` is the factor by which a first step changes the value."""
    if space is None or isinstance(space, tuple):
        low, high = (top * _DEPTH, top) if space is None else space
        bottom = low or high * _DEPTH
        values = np.geomspace(bottom, high, math.ceil(_RUNGS * math.log2(high / bottom)) + 1)
        values[0], stride = low, round(_RUNGS * math.log2(step))
    else:
        values, stride = np.unique(np.asarray(space, float)), 1
    return Ladder(values, _nearest(values, guess), stride, (values[0] > 0, values[-1] < top))


def _nearest(values: np.ndarray, guess: float) -> int:
    return int(np.abs(np.log(np.maximum(values / guess, 1e-300))).argmin())
