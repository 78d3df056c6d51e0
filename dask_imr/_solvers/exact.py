"""The exact solver: each line minimises its own problem, given the opposite side."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from .._kernels.passes.exact_pass import solve_lines
from .._model.terms import Penalties
from .._store.matrix import Block
from .iteration import Pass, Piece, sweep
from .problem import Problem, Side
from .relaxation import next_relaxation
from .state import State, Step
from .table_layout import TableLayout


class Priors(NamedTuple):
    """The ridge on each smooth unknown and the mean that it pulls to: one line, or one for each."""

    ridge: np.ndarray
    mean: np.ndarray

    def of_lines(self, lines: slice) -> "Priors":
        return self if len(self.ridge) == 1 else Priors(self.ridge[lines], self.mean[lines])


def iterate(
    problem: Problem, penalties: Penalties, state: State, past: Sequence[Step]
) -> tuple[State, Step]:
    relaxation = next_relaxation(past)
    state, step = sweep(problem, penalties, state, partial(update, relaxation=relaxation))
    return state, step._replace(relaxation=relaxation)


def update(this: Pass, relaxation: float = 1.0) -> list[TaskRef]:
    side = this.problem.sides[this.side]
    prior = this.graph.add(line_priors, this.own, this.layout, side, this.penalties)
    return this.map(_solve, prior, this.penalties.lasso(this.side), relaxation)


def line_priors(table: np.ndarray, layout: TableLayout, side: Side, penalties: Penalties) -> Priors:
    """The penalties of the smooth unknowns, as a ridge for each line alone.

    A similarity ties the lines together. With a diagonal D >= S, its penalty is at most a ridge
    of ``lambda_m D_i`` about ``A_i - (S A)_i / D_i``, and equal to it at the present A.
    """
    rank, metric = layout.rank, side.metric if layout.rank else None
    ridge = np.empty((1 if metric is None else len(table), layout.n_smooth))
    mean = np.zeros_like(ridge)
    ridge[:, :rank], ridge[:, rank:] = penalties.lambda_m, penalties.lambda_intercept
    if layout.n_intercepts:
        mean[:, rank] = side.level(table[:, layout.intercept])
    if metric is not None:
        ridge[:, :rank] *= metric.bound[:, None]
        mean[:, :rank] = table[:, :rank] - metric.apply(table[:, :rank]) / metric.bound[:, None]
    return Priors(ridge, mean)


def _solve(
    block: Block,
    lines: slice,
    table: np.ndarray,
    opposite: np.ndarray,
    layout: TableLayout,
    prior: Priors,
    l1: float,
    relaxation: float,
) -> Piece:
    own = layout.to_own(table[lines])
    ridge, mean = prior.of_lines(lines)
    loss, gain = solve_lines(block, opposite, own, layout.n_unknowns, ridge, mean, l1, relaxation)
    return Piece.of(block, layout.to_table(own), layout, loss, gain)
