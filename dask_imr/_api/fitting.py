"""The course of a fit: open the data, tune what is open, solve, and label the result."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._execution.engine import Engine
from .._execution.passes import Passes
from .._execution.survey import Survey, survey
from .._model.terms import Parameters, Penalties
from .._model.units import Units
from .._results.fitted import Fitted
from .._results.result import Result
from .._solvers.checkpoint import Checkpoint
from .._solvers.descent import Settings
from .._solvers.memory import Budget
from .._solvers.problem import Problem
from .._solvers.solve import Solution, solve
from .._store.folder import require_writable
from .._tuning.choosing import COARSE_ITERATIONS, Choice, choose
from .._tuning.ladders import MOST_RANK, SearchSpace
from .._tuning.path import ROUGH_TOL, Path
from .._tuning.strengths import strengthened
from .._tuning.validation import Validation, make_folds
from .._warnings import ConvergenceWarning, warn
from .data import open_data
from .identity import identify
from .imputing.needs import Needs
from .planning import Plan, make_plan
from .plausibility import checked_survey
from .request import Request
from .requested_terms import is_fixed, make_terms, settle_spaces
from .warm_start import carry_over, open_warm_start

logger = logging.getLogger("dask_imr")


def run(
    data: Any, request: Request, validation: Validation | None, needs: Needs | None = None
) -> Result:
    """Without a `validation`, as from `fit`, each hyperparameter is one number or None.

    `needs` are those of `impute`, which may also have the data sampled in place of fitted.
    """
    spaces, settings = request.spaces(ranges=validation is not None), request.settings()
    earlier = open_warm_start(request.warm_start, request.storage_options)
    if root := request.location("checkpoint"):
        require_writable(root, "checkpoint", overwrite=True)
    engine = Engine.of(request.client, request.location("temp_dir"))
    least_rank = int(np.min(spaces["rank"] or 0))
    recipe = replace(request.recipe(), find_time=bool(request.field or needs))
    with engine.running(), open_data(data, recipe, request, engine, least_rank) as (matrix, origin):
        logger.debug("Opened the data.")
        if needs is not None:
            matrix, origin = needs.prepared(matrix, origin)
        terms = make_terms(matrix, request)
        always_tune = validation is not None or bool(_open_strengths(request, spaces))
        spaces = settle_spaces(spaces, terms, always_tune=always_tune, field=bool(request.field))
        budget = Budget(matrix, terms, np.dtype(request.dtype or matrix.dtype), engine)
        budget.require(min(least_rank, *matrix.shape))
        start = carry_over(earlier, matrix.axes, terms) if earlier else None
        job = _Job.of(budget, request, spaces, settings, validation)
        plan = job.plan(needs and needs.variable_dim)
        scaled = job.in_units(plan.units)
        fitted = None
        if needs is not None and plan.field is None:
            fitted = needs.sampled(matrix, scaled.passes, scaled.survey, request)
        fitted = fitted or scaled.fit(plan, start)
    units = replace(plan.units, variance=_error_variance(fitted)) if plan.units else plan.units
    return Result(replace(fitted, survey=job.survey, units=units, field=plan.field), origin)


@dataclass(frozen=True)
class _Job:
    """What the choices, the search and the final fit share."""

    passes: Passes
    survey: Survey
    budget: Budget
    request: Request
    spaces: dict[str, SearchSpace]
    settings: Settings
    validation: Validation | None
    checkpoint: Checkpoint | None

    @classmethod
    def of(
        cls,
        budget: Budget,
        request: Request,
        spaces: dict[str, SearchSpace],
        settings: Settings,
        validation: Validation | None,
    ) -> "_Job":
        passes, checkpoint = Passes.of(budget.matrix, budget.engine), None
        found = checked_survey(passes, budget.matrix, None if request.scale else 'pass scale="col"')
        logger.debug("Surveyed %d entries.", found.n_entries)
        if root := request.location("checkpoint"):
            model = budget.terms, budget.dtype, spaces, validation or request.validation()
            checkpoint = Checkpoint.open(root, identify(request, found, *model))
        return cls(passes, found, budget, request, spaces, settings, validation, checkpoint)

    def plan(self, variable_dim: Any) -> Plan:
        request, budget, checkpoint = self.request, self.budget, self.checkpoint
        if not (request.field or request.scale or request.transform or variable_dim):
            return Plan(Units())
        if checkpoint is not None and (saved := checkpoint.sections.get("plan")):
            plan = Plan.decode(saved, budget.matrix)
        else:
            path = Path(
                self.passes, budget, budget.terms, self.spaces, self.settings, request.cache
            )
            plan = make_plan(request, self.passes, self.survey, path, variable_dim)
            logger.debug("Planned the model.")
        if checkpoint is not None:
            checkpoint.lasting["plan"] = plan.encode()
            if "plan" not in checkpoint.sections:
                checkpoint.write()
        return plan

    def in_units(self, units: Units) -> "_Job":
        if not units:
            return self
        passes = self.passes.edited(units)
        return replace(self, passes=passes, survey=survey(passes))

    def fit(self, plan: Plan, start: Parameters | None) -> Fitted:
        settings, choice, budget = self.settings, None, self.budget
        request = self.request
        must_search = self.validation is not None or _open_strengths(request, self.spaces)
        strengths = {name: it for name, it in request.strengths().items() if it is not None}
        if not must_search and all(map(is_fixed, self.spaces.values())):
            if request.run_length > 1:
                warn("run_length has no effect, because nothing is tuned.")
            penalties = Penalties(**self.spaces)  # type: ignore[arg-type]
        elif not must_search and plan.penalties is not None and request.run_length == 1:
            penalties, start = plan.penalties, start or plan.start
            if request.tol is None:  # beside the field, it hardly matters
                settings = replace(settings, tol=ROUGH_TOL)
        else:
            choice = self._tune(self.validation or request.validation())
            penalties, strengths = choice.penalties, strengths | choice.strengths
            start = start or choice.start
            if choice.is_coarse and request.max_iter is None:
                settings = replace(settings, max_iter=COARSE_ITERATIONS)
            budget = replace(budget, terms=strengthened(budget.terms, choice.strengths))
        solution = replace(self, budget=budget)._solve(penalties, settings, start, choice)
        _warn_of(choice, solution, settings)
        model = budget.matrix.axes, budget.matrix.frame, budget.dtype, budget.terms, penalties
        return Fitted(*model, solution, self.survey, choice and choice.trials, strengths=strengths)

    def _tune(self, validation: Validation) -> Choice:
        budget, n_entries = self.budget, self.survey.n_entries
        highest = MOST_RANK if self.spaces["rank"] is None else int(np.max(self.spaces["rank"]))
        most_rank = budget.most_rank(min(highest, *budget.matrix.shape))
        holdouts = validation.holdouts(n_entries, self.settings.seed)
        placing = budget.placing(most_rank, self.request.cache, len(holdouts))
        return choose(
            make_folds(self.passes, holdouts, n_entries, budget.terms, budget.dtype, placing),
            self.spaces,
            validation.metric,
            self.settings,
            strengths=_open_strengths(self.request, self.spaces),
            most_rank=most_rank,
            checkpoint=self.checkpoint,
            progress=self.request.progress,
        )

    def _solve(
        self,
        penalties: Penalties,
        settings: Settings,
        start: Parameters | None,
        choice: Choice | None,
    ) -> Solution:
        budget, rank = self.budget, min(penalties.rank, *self.budget.matrix.shape)
        if choice is not None and self.checkpoint is not None:
            self.checkpoint.lasting["search"] = choice.section
        placing = budget.placing(rank, self.request.cache)
        return solve(
            Problem.of(self.passes, self.survey, budget.terms, budget.dtype, placing),
            replace(penalties, rank=rank),
            settings,
            warm_start=start,
            checkpoint=self.checkpoint,
            progress=self.request.progress,
        )


def _open_strengths(request: Request, spaces: dict[str, SearchSpace]) -> tuple[str, ...]:
    """Those to tune. At rank 0 none has an effect, of which `settle_spaces` warns."""
    asked = tuple(name for name, factor in request.strengths().items() if factor is None)
    return () if spaces["rank"] == 0 else asked


def _warn_of(choice: Choice | None, solution: Solution, settings: Settings) -> None:
    for message in choice.edges if choice else ():
        warn(message)
    if not solution.converged:
        warn(
            f"The fit stopped at max_iter={settings.max_iter} before it reached "
            f"tol={settings.tol:g} (optimality {solution.optimality:.1e}). Raise max_iter. With a "
            "checkpoint the fit then resumes; without one, pass this result as warm_start.",
            ConvergenceWarning,
        )


def _error_variance(fitted: Fitted) -> float:
    """Of a prediction, on the model's scale: from held-out entries if a search had any."""
    if fitted.trials is not None and "rmse" in fitted.trials:
        return float(fitted.trials["rmse"][fitted.trials["chosen"]].item() ** 2)
    if fitted.posterior is not None:
        return float(np.mean(fitted.posterior.traces.noise**2))
    return 2 * max(fitted.solution.loss, 0) / fitted.survey.n_entries
