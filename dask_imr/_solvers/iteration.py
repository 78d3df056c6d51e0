"""One iteration as one graph: a pass over each side, then the plan of the rebalancing."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._execution.graph import Call
from .._execution.sharded_table import ShardedTable
from .._model.terms import Penalties
from .balance import Grams, Move, lasso_norm, rebalance, smooth_gram
from .pass_builder import Pass
from .problem import Problem
from .shared_unknowns import update_common
from .state import State, Step, keep_components
from .table_layout import TableLayout


class Outcome(NamedTuple):
    """What an update notes of some lines. It adds up."""

    gram: np.ndarray  # their `smooth_gram`
    norm: float  # their `lasso_norm`
    loss: float  # half the sum of their squared residuals, after the update
    gain: float

    @classmethod
    def of(
        cls,
        table: np.ndarray,
        counts: np.ndarray,
        layout: TableLayout,
        loss: float = 0.0,
        gain: float = 0.0,
    ) -> "Outcome":
        sums = smooth_gram(table, counts, layout), lasso_norm(table, counts, layout)
        return cls(*sums, loss, gain)


Update = Callable[[Pass], ShardedTable]
"""Adds the tasks that give the side's new table, with an `Outcome` for each note."""


def sweep(
    problem: Problem, penalties: Penalties, state: State, update: Update
) -> tuple[State, Step]:
    """Update both sides. The tables stay on the workers, which rebalance them as they read them."""
    first = update_common(Pass.of(problem, penalties, state, problem.order[0]))
    early = update(first)
    last = update_common(first.holding(early).turned())
    last = last.holding(update(last))
    summaries = {last.side: _summary(last, last.own), first.side: _summary(last.turned(), early)}
    plan = last.once(_plan, last.layouts, penalties, last.side, summaries[0], summaries[1])
    tables, [report] = state.placement.submit(last.graph, last.tables, [plan])
    step, moves = problem.engine.fetch(report)
    moved = (
        table.then(move.apply, layout, terms.metric is not None)
        for table, move, layout, terms in zip(
            tables, moves, last.layouts, problem.terms, strict=True
        )
    )
    state = replace(state, tables=tuple(moved), age=state.age + 1)
    if step.rank < state.rank:
        state = keep_components(problem, state, np.arange(step.rank), step.rank)
    return state, step


def half_sweep(
    problem: Problem, penalties: Penalties, state: State, update: Update, side: int
) -> State:
    """Update one side and leave the other as it is."""
    this = Pass.of(problem, penalties, state, side)
    tables, _ = state.placement.submit(this.graph, this.holding(update(this)).tables)
    return replace(state, tables=tables)


def _summary(this: Pass, updated: ShardedTable) -> Call:
    """The side's whole `Outcome` and its Gram in the metric of its similarity."""
    anew = []
    if this.own is not updated:  # a common step has put the notes out of date
        anew = [this.own.total(this.graph, it, this.layout) for it in (smooth_gram, lasso_norm)]
    return Call(_summed, this.metric_gram(), updated.notes(this.graph), *anew)


def _summed(
    metric: np.ndarray | None, notes: list[Outcome], *anew: np.ndarray
) -> tuple[Outcome, np.ndarray | None]:
    sums = [sum(column) for column in zip(*notes, strict=True)]
    return Outcome._make([*anew, *sums[len(anew) :]]), metric


def _plan(
    layouts: Sequence[TableLayout],
    penalties: Penalties,
    last: int,
    *sides: tuple[Outcome, np.ndarray | None],
) -> tuple[Step, list[Move]]:
    outcomes = [outcome for outcome, _ in sides]
    moments = [Grams.of(outcome.gram, metric) for outcome, metric in sides]
    moves, ridge, rank = rebalance(moments, layouts, penalties)
    lasso = sum(penalties.lasso(s) * outcome.norm for s, outcome in enumerate(outcomes))
    gain = sum(outcome.gain for outcome in outcomes)
    return Step(max(outcomes[last].loss, 0.0) + ridge + lasso, rank, gain), moves
