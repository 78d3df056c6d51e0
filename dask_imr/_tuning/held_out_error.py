"""The metrics on held-out entries, as errors to minimise."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._execution.passes import Passes
from .._kernels.passes.residuals import residuals
from .._model.metrics import METRICS, Sums
from .._solvers.problem import Problem
from .._solvers.state import State
from .._solvers.table_layout import TableLayout
from .._store.matrix import Block

__all__ = ["ERRORS", "Sums", "held_out_sums"]


def _error(name: str, sums: Sums) -> float:
    value = METRICS[name](sums)
    if name == "pearson":
        return 1.0 if math.isnan(value) else 1 - value
    # Values that are all zero have no relative error, but the better model is still the closer.
    return METRICS["rmse"](sums) if math.isnan(value) else value


ERRORS: dict[str, Callable[[Sums], float]] = {name: partial(_error, name) for name in METRICS}
"""Each metric as an error, which is lower for a better model."""


def held_out_sums(problem: Problem, held_out: Passes, state: State) -> np.ndarray:
    """The `Sums` of a state, as an array. `held_out` gives its entries in the user's units."""
    graph, side = problem.engine.graph(), problem.order[1]
    tables, layout = (state.tables[side], state.tables[1 - side]), problem.layouts(state.rank)[side]
    tasks = held_out.map(graph, side, _validate, *tables, layout, problem.centre, problem.scale)
    return np.sum(held_out.compute(graph, tasks), axis=0)


def _validate(
    block: Block,
    lines: slice,
    table: np.ndarray,
    opposite: np.ndarray,
    layout: TableLayout,
    centre: float,
    scale: float,
) -> Sums:
    y = block.value.astype(np.float64)
    standard = block._replace(value=((y - centre) / scale).astype(table.dtype))
    e = residuals(standard, opposite, layout.to_own(table[lines])).astype(np.float64) * scale
    return Sums.of(y, e, centre)
