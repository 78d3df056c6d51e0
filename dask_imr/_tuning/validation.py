"""Which entries are held out, and the training problems that are left."""

import math
from dataclasses import dataclass

import numpy as np

from .._execution.holdout import Holdout
from .._execution.passes import Passes
from .._execution.placement import Dealer, Placing
from .._execution.survey import survey
from .._model.terms import Terms
from .._solvers.problem import Problem

_SHARE = 0.1
_ENOUGH = 40_000  # held-out entries, to tell apart models whose errors differ by a thousandth
_MOST_FOLDS = 5
_FEW = 2_000  # entries; with fewer, each of them takes a turn in validation


@dataclass(frozen=True)
class Validation:
    """How models are compared."""

    metric: str = "rmse"
    holdout: float | None = None  # the share of a single split
    folds: int | None = None
    run_length: int = 1
    run_side: int = 0

    def holdouts(self, n_entries: int, seed: int) -> list[Holdout]:
        """By default a tenth of the entries, and further tenths in turn where that is too few."""
        if self.holdout is not None:
            share, count = self.holdout, 1
        elif self.folds is not None or n_entries < _FEW:
            count = self.folds or _MOST_FOLDS
            share = 1 / count
        else:
            share, count = _SHARE, min(math.ceil(_ENOUGH / (_SHARE * n_entries)), _MOST_FOLDS)
        runs = self.run_length, self.run_side
        return [Holdout(i * share, (i + 1) * share, seed, *runs) for i in range(count)]


@dataclass(frozen=True)
class Fold:
    """A problem that knows nothing of the held-out entries, not even their mean."""

    problem: Problem
    held_out: Dealer


def make_folds(
    passes: Passes,
    holdouts: list[Holdout],
    n_entries: int,
    terms: tuple[Terms, Terms],
    dtype: np.dtype,
    placing: Placing,
) -> list[Fold]:
    folds = []
    for holdout in holdouts:
        training = passes.reading(holdout=holdout)
        found = survey(training)
        if 0 < found.n_entries < n_entries:
            held_out = training.reading(held_out=True)
            problem = Problem.of(training, found, terms, dtype, placing)
            folds.append(Fold(problem, Dealer(held_out, placing)))
    if not folds:
        raise ValueError(
            f"The {n_entries:,} entries cannot be split into training and validation. Hold out "
            "another share or shorter runs, or give rank and the lambdas, so that nothing is tuned."
        )
    return folds
