"""The metrics on held-out entries, as errors to minimise."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._execution.placement import Dealer, Patch
from .._kernels.passes.residuals import residuals
from .._model.metrics import METRICS, Sums
from .._solvers.problem import Problem
from .._solvers.state import State
from .._solvers.table_layout import TableLayout

__all__ = ["ERRORS", "Sums", "held_out_sums"]


def _error(name: str, sums: Sums) -> float:
    value = METRICS[name](sums)
    if name == "pearson":
        return 1.0 if math.isnan(value) else 1 - value
    # Values that are all zero have no relative error, but the better model is still the closer.
    return METRICS["rmse"](sums) if math.isnan(value) else value


ERRORS: dict[str, Callable[[Sums], float]] = {name: partial(_error, name) for name in METRICS}
"""Each metric as an error, which is lower for a better model."""


def held_out_sums(problem: Problem, held_out: Dealer, state: State) -> np.ndarray:
    """The `Sums` of a state, as an array. `held_out` gives its entries in the user's units."""
    graph, side = problem.engine.graph(), problem.order[1]
    placement = held_out.on(state.placement.seats)
    known = problem.layouts(state.rank)[side], problem.centre, problem.scale
    found = placement.update(graph, side, state.tables, _validate, *known, name="validate")
    task = graph.add(np.sum, found.notes(graph), 0, home=found.home)
    return problem.passes.compute(graph, [task])[0]


def _validate(patch: Patch, layout: TableLayout, centre: float, scale: float) -> tuple[None, Sums]:
    y = patch.block.value.astype(np.float64)
    standard = patch.block._replace(value=((y - centre) / scale).astype(layout.dtype))
    e = residuals(standard, patch.opposite, layout.to_own(patch.table)).astype(np.float64) * scale
    return None, Sums.of(y, e, centre)
