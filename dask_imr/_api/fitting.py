"""The course of a fit: open the data, tune what is open, solve, and label the result."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._execution.engine import Engine
from .._execution.passes import Passes
from .._execution.survey import Survey
from .._model.terms import Penalties
from .._results.fitted import Fitted
from .._results.result import Result
from .._solvers.checkpoint import Checkpoint
from .._solvers.descent import Settings
from .._solvers.memory import Budget
from .._solvers.problem import Problem
from .._solvers.solve import Solution, solve
from .._store.folder import require_writable
from .._store.matrix import Matrix
from .._tuning.choosing import Choice, choose
from .._tuning.ladders import MOST_RANK, SearchSpace
from .._tuning.validation import Validation, make_folds
from .._warnings import ConvergenceWarning, warn
from .data import open_data
from .identity import identify
from .plausibility import checked_survey
from .request import Request
from .requested_terms import is_fixed, make_terms, settle_wishes
from .warm_start import carry_over, open_warm_start

logger = logging.getLogger("dask_imr")


def run(data: Any, request: Request, validation: Validation | None) -> Result:
    """Without a `validation`, as from `fit`, each hyperparameter is one number or None."""
    wishes, settings = request.wishes(ranges=validation is not None), request.settings()
    earlier = open_warm_start(request.warm_start, request.storage_options)
    if root := request.location("checkpoint"):
        require_writable(root, "checkpoint", overwrite=True)
    engine = Engine.of(request.client)
    least_rank = int(np.min(wishes["rank"] or 0))
    with engine.running(), open_data(data, request, engine, least_rank) as (matrix, origin):
        logger.debug("Opened the data.")
        terms = make_terms(matrix, request)
        wishes = settle_wishes(wishes, terms, always_tune=validation is not None)
        budget = Budget(matrix, terms, np.dtype(request.dtype or matrix.dtype), engine)
        budget.require(min(least_rank, *matrix.shape))
        start = earlier and carry_over(earlier, matrix.axes, terms)
        job = _Job.of(matrix, budget, request, wishes, settings, validation or Validation())
        choice = None if validation is None and all(map(is_fixed, wishes.values())) else job.tune()
        penalties = choice.penalties if choice else Penalties(**wishes)  # type: ignore[arg-type]
        solution = job.solve(penalties, start, {"search": choice.section} if choice else {})
    for message in choice.edges if choice else ():
        warn(message)
    if not solution.converged:
        warn(
            f"The fit stopped at max_iter={settings.max_iter} before it reached "
            f"tol={settings.tol:g} (optimality {solution.optimality:.1e}). Raise max_iter, or go "
            "on from this result with warm_start and no checkpoint.",
            ConvergenceWarning,
        )
    trials = choice.trials if choice else None
    model = matrix.axes, matrix.frame, budget.dtype, terms, penalties
    return Result(Fitted(*model, solution, job.survey, trials), origin)


@dataclass(frozen=True)
class _Job:
    """What the search and the final fit share."""

    passes: Passes
    survey: Survey
    budget: Budget
    request: Request
    wishes: dict[str, SearchSpace]
    settings: Settings
    validation: Validation
    checkpoint: Checkpoint | None

    @classmethod
    def of(
        cls,
        matrix: Matrix,
        budget: Budget,
        request: Request,
        wishes: dict[str, SearchSpace],
        settings: Settings,
        validation: Validation,
    ) -> "_Job":
        passes, checkpoint = Passes.of(matrix, budget.engine), None
        found = checked_survey(passes, matrix)
        logger.debug("Surveyed %d entries.", found.n_entries)
        if root := request.location("checkpoint"):
            identity = identify(request, found, budget.terms, budget.dtype, wishes, validation)
            checkpoint = Checkpoint.open(root, identity)
        return cls(passes, found, budget, request, wishes, settings, validation, checkpoint)

    def tune(self) -> Choice:
        budget, n_entries = self.budget, self.survey.n_entries
        highest = MOST_RANK if self.wishes["rank"] is None else int(np.max(self.wishes["rank"]))
        most_rank = budget.most_rank(min(highest, *budget.matrix.shape))
        holdouts = self.validation.holdouts(n_entries, self.settings.seed)
        cache = self._cache(most_rank, len(holdouts))
        return choose(
            make_folds(self.passes, holdouts, n_entries, budget.terms, budget.dtype, cache=cache),
            self.wishes,
            self.validation.metric,
            self.settings,
            most_rank=most_rank,
            checkpoint=self.checkpoint,
            progress=self.request.progress,
        )

    def solve(self, penalties: Penalties, start: Any, kept: dict[str, Any]) -> Solution:
        budget, rank = self.budget, min(penalties.rank, *self.budget.matrix.shape)
        cache = self._cache(rank, 1)
        return solve(
            Problem.of(self.passes, self.survey, budget.terms, budget.dtype, cache=cache),
            replace(penalties, rank=rank),
            self.settings,
            warm_start=start,
            checkpoint=self.checkpoint,
            kept=kept,
            progress=self.request.progress,
        )

    def _cache(self, rank: int, copies: int) -> bool:
        wanted = self.request.cache
        return self.budget.has_room_to_cache(rank, copies) if wanted is None else wanted
