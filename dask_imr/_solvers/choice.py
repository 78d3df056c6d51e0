"""The rule of ``solver="auto"``. ``python -m benchmarks.solvers`` measures how well it does."""

from .problem import Problem

_RANKS_PER_PASS = 20  # an exact iteration costs about 1 + rank / 20 closed-form ones
_LAG = 1.5  # on an easy problem the closed form needs about 1.5 / fill times as many iterations
_PATIENCE = 9  # exact iterations, which are enough for an easy problem


def choose_solver(problem: Problem, rank: int, iteration: int) -> str:
    """The closed form for wide models on well-filled matrices, unless it turns out slow.

    It is slow to tell covariates from intercepts, which is known beforehand. On any other hard
    problem it falls behind the over-relaxed exact steps, and hands over to them.
    """
    cost = 1 + rank / _RANKS_PER_PASS
    if any(side.basis for side in problem.terms) or cost < _LAG or iteration >= _PATIENCE * cost:
        return "exact"
    return "closed_form" if problem.fill * cost >= _LAG else "exact"
