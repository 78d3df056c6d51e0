"""The exact solver: each line minimises its own problem, given the opposite side."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._execution.sharded_table import Piece, ShardedTable
from .._kernels.passes.cross_sums import Wanted
from .._model.precision import Precision
from .._model.terms import Penalties
from .evidence import Evidence
from .iteration import Outcome, sweep
from .pass_builder import Pass
from .problem import Problem
from .relaxation import next_relaxation
from .state import State, Step
from .table_layout import TableLayout


def iterate(
    problem: Problem, penalties: Penalties, state: State, past: Sequence[Step]
) -> tuple[State, Step]:
    relaxation = next_relaxation(past)
    state, step = sweep(problem, penalties, state, partial(update, relaxation=relaxation))
    return state, step._replace(relaxation=relaxation)


def update(this: Pass, relaxation: float = 1.0) -> ShardedTable:
    wanted, l1 = Wanted.triangle(this.layout.n_unknowns), this.penalties.lasso(this.side)
    return this.map(wanted, _solve, l1, relaxation, *prior_arguments(this))


def prior_arguments(this: Pass) -> tuple[Any, ...]:
    """What `line_priors` takes after the layout."""
    pulls = None
    if this.metric is not None:
        whole = this.once(_pulls, this.own.whole(this.graph), this.layout.rank, this.metric)
        pulls = this.own.dealt(this.graph, whole)
    return this.penalties, this.level(), pulls


def line_priors(
    layout: TableLayout, penalties: Penalties, level: float, pulls: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The ridge on each smooth unknown and the mean that it pulls to: one line, or one for each."""
    rank, lines = layout.rank, 1 if pulls is None else len(pulls)
    ridge, mean = np.empty((2, lines, layout.n_smooth))
    ridge[:, rank:], mean[:, rank:] = penalties.lambda_intercept, level
    ridge[:, :rank] = penalties.lambda_m * (1 if pulls is None else pulls[:, rank:])
    mean[:, :rank] = 0 if pulls is None else pulls[:, :rank]
    return ridge, mean


def _pulls(whole: Piece, rank: int, metric: Precision) -> Piece:
    """A similarity's penalty as a ridge for each line alone: its centre, and then D_i.

    With a diagonal D >= S, the penalty is at most a ridge of ``lambda_m D_i`` about
    ``A_i - (S A)_i / D_i``, and equal to it at the present A.
    """
    pulls = np.empty((len(whole.table), rank + 1))
    factor, bound = whole.table[:, :rank].astype(np.float64), metric.bound[:, None]
    step = metric.apply(factor)
    step /= bound
    np.subtract(factor, step, out=pulls[:, :rank])
    pulls[:, rank:] = bound
    return Piece(pulls, whole.counts)


def _solve(
    evidence: Evidence,
    table: np.ndarray,
    layout: TableLayout,
    l1: float,
    relaxation: float,
    *prior: Any,
) -> tuple[np.ndarray, Outcome]:
    own = layout.to_own(table)
    loss, gain = evidence.solve(own, *line_priors(layout, *prior), l1, relaxation)
    table = layout.to_table(own)
    return table, Outcome.of(table, evidence.counts, layout, loss, gain)
