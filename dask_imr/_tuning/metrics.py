"""Errors on held-out entries, from sums that add up over blocks."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._execution.passes import Passes
from .._kernels.passes.residuals import residuals
from .._solvers.problem import Problem
from .._solvers.state import State
from .._solvers.table_layout import TableLayout
from .._store.matrix import Block


class Sums(NamedTuple):
    """Over held-out entries, with errors e, values y and centred values c, in the user's units."""

    n: float
    ee: float
    abs_e: float
    n_nonzero: float
    abs_e_over_y: float
    yy: float
    e: float
    c: float
    cc: float
    ce: float


def _one_minus_pearson(s: Sums) -> float:
    cc, ee, ce = s.cc - s.c**2 / s.n, s.ee - s.e**2 / s.n, s.ce - s.c * s.e / s.n
    predicted = cc - 2 * ce + ee
    return 1 - (cc - ce) / math.sqrt(cc * predicted) if min(cc, predicted) > 1e-9 * cc else 1.0


ERRORS: dict[str, Callable[[Sums], float]] = {
    "rmse": lambda s: math.sqrt(s.ee / s.n),
    "rrmse": lambda s: math.sqrt(s.ee / (s.yy or 1)),
    "mae": lambda s: s.abs_e / s.n,
    "mape": lambda s: s.abs_e_over_y / (s.n_nonzero or 1),
    "pearson": _one_minus_pearson,
}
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
    c = y - centre
    standard = block._replace(value=(c / scale).astype(table.dtype))
    e = residuals(standard, opposite, layout.to_own(table[lines])).astype(np.float64) * scale
    relative = np.abs(e[y != 0] / y[y != 0])
    errors = len(e), e @ e, np.abs(e).sum(), len(relative), relative.sum()
    return Sums._make([*errors, y @ y, e.sum(), c.sum(), c @ c, c @ e])
