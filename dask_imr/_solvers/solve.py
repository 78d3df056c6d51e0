"""A whole fit at given penalties: the start, the descent and the finish."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._execution.progress import progress_bar
from .._model.terms import Parameters, Penalties
from . import exact
from .checkpoint import Checkpoint, decode_parameters, encode_parameters
from .descent import Settings, descend
from .iteration import half_sweep
from .optimality import Inspection, inspect
from .problem import Problem
from .start import grow, regression
from .state import State, Step, gather, keep_components, publish
from .stopping import has_converged

logger = logging.getLogger("dask_imr")


@dataclass(frozen=True)
class Solution:
    """A fit, in the user's units."""

    parameters: Parameters
    objective: float
    loss: float  # half the sum of squared residuals
    optimality: float
    converged: bool
    solver: str
    history: pd.DataFrame  # objective and rank, by iteration


def solve(
    problem: Problem,
    penalties: Penalties,
    settings: Settings,
    *,
    warm_start: Parameters | None = None,
    checkpoint: Checkpoint | None = None,
    progress: bool | None = False,
) -> Solution:
    """Minimise the objective."""
    penalties, unit = penalties.for_scale(problem.scale), problem.scale**2

    def save() -> None:
        if checkpoint is not None:
            fit = {
                "parameters": encode_parameters(gather(problem, state)),
                "steps": np.array(steps),
            }
            checkpoint.write(fit=fit)

    with progress_bar(progress, "Fitting", "iterations") as bar:
        state, steps = _begin(problem, penalties, settings.seed, warm_start, checkpoint)
        problem.engine.wait([piece for table in state.tables for piece in table.pieces])
        logger.debug("Started at iteration %d.", len(steps))
        bar.update(len(steps))
        for state, step in descend(problem, penalties, settings, state, steps):  # noqa: B007, B020
            steps.append(step)
            logger.debug("Iteration %d: objective %.10g.", len(steps), step.objective * unit)
            bar.set_postfix(objective=f"{step.objective * unit:.7g}", refresh=False)
            bar.update()
            if checkpoint is not None and checkpoint.is_due:
                save()
        save()
        solver = settings.solver_for(problem, penalties.rank, len(steps) - 1)
        state, found = _finish(problem, penalties, state, polish=solver == "exact")
    rows = [(step.objective * unit, step.rank) for step in steps[:-1]]
    rows.append((found.objective * unit, state.rank))
    index = pd.RangeIndex(1, len(rows) + 1, name="iteration")
    return Solution(
        problem.to_user_units(gather(problem, state)),
        found.objective * unit,
        found.loss * unit,
        found.optimality,
        has_converged(problem, steps, settings.tol),
        solver,
        pd.DataFrame(rows, index, ["objective", "rank"]),
    )


def _begin(
    problem: Problem,
    penalties: Penalties,
    seed: int,
    warm_start: Parameters | None,
    checkpoint: Checkpoint | None,
) -> tuple[State, list[Step]]:
    if checkpoint is not None and (saved := checkpoint.sections.get("fit")):
        steps = [Step(f, int(rank), *rest) for f, rank, *rest in saved["steps"].read().tolist()]
        return publish(problem, decode_parameters(saved["parameters"]), penalties.rank), steps
    if warm_start is None:
        state = regression(problem, penalties)
    else:
        state = publish(problem, problem.to_standard_units(warm_start), penalties.rank)
    return grow(problem, state, penalties.rank, seed), []


def _finish(
    problem: Problem, penalties: Penalties, state: State, *, polish: bool
) -> tuple[State, Inspection]:
    """Drop the components that are only fading, so that the rank is the rank found.

    To `polish` is to end on a plain step of the rows. Each row then is the minimum of its own
    problem, which is what folding it in would give.
    """

    def settle(state: State) -> tuple[State, Inspection]:
        if polish:
            state = half_sweep(problem, penalties, state, exact.update, side=0)
        return state, inspect(problem, penalties, state, rows_solved=polish)

    state, found = settle(state)
    while not found.useful.all():
        kept = np.flatnonzero(found.useful)
        smaller, after = settle(keep_components(problem, state, kept, len(kept)))
        if after.objective > found.objective * (1 + np.finfo(problem.dtype).eps):
            break
        state, found = smaller, after
    return state, found
