"""When to stop: once the objective has little left to fall."""

from collections.abc import Sequence

import numpy as np

from .problem import Problem
from .state import Step


def has_converged(problem: Problem, steps: Sequence[Step], tol: float) -> bool:
    """Whether the falls still to come, as a geometric series, are within `tol` of the objective.

    The last fall alone would stop a slow solver far from the optimum and a quick one close to it.
    """
    if len(steps) < 3:
        return False
    oldest, previous, last = steps[-3:]
    earlier = oldest.objective - previous.objective
    fall = max(previous.objective - last.objective, last.gain)
    rate = min(max(fall / earlier, 0.5), 0.99) if earlier > 0 else 0.99
    # In standard units the entries' count is the size of the data. It gives a meaning to `tol`
    # where the objective goes to zero.
    size = problem.survey.n_entries
    rounding = float(np.finfo(problem.dtype).eps) ** 2 * size
    return fall * rate / (1 - rate) <= tol * (last.objective + 1e-9 * size) or fall <= 10 * rounding
