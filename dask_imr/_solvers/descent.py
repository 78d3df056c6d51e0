"""The states of a fit, yielded until the objective settles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .._model.terms import Penalties
from . import closed_form, exact
from .choice import choose_solver
from .problem import Problem
from .state import State, Step, renewed
from .stopping import has_converged

SOLVERS = {"exact": exact.iterate, "closed_form": closed_form.iterate}


@dataclass(frozen=True)
class Settings:
    """How to solve, as against what."""

    solver: str  # a key of SOLVERS, or "auto"
    tol: float
    max_iter: int
    seed: int

    def solver_for(self, problem: Problem, rank: int, iteration: int) -> str:
        """Iterations count from 0."""
        return choose_solver(problem, rank, iteration) if self.solver == "auto" else self.solver


def descend(
    problem: Problem, penalties: Penalties, settings: Settings, state: State, past: Sequence[Step]
) -> Iterator[tuple[State, Step]]:
    """Go on from the `past` steps, in standard units, until `tol` or `max_iter` is reached."""
    steps = list(past)

    def goes_on() -> bool:
        return len(steps) < settings.max_iter and not has_converged(problem, steps, settings.tol)

    while goes_on():
        iterate = SOLVERS[settings.solver_for(problem, penalties.rank, len(steps))]
        state, step = iterate(problem, penalties, state, steps)
        steps.append(step)
        # Before the state is handed out, so that nobody holds on to the tables that it replaces.
        state = renewed(problem, state) if goes_on() else state
        yield state, step
