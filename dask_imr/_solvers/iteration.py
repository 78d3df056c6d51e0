"""One iteration as one graph: a pass over each side, then the rebalancing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from .._execution.engine import Graph, Handle
from .._model.terms import Penalties
from .._store.matrix import Block
from .balance import Grams, Move, lasso_norm, rebalance, smooth_gram
from .problem import Problem, Side
from .shared_unknowns import update_common
from .state import State, Step, keep_components
from .table_layout import TableLayout


class Piece(NamedTuple):
    """What a task returns for its block."""

    table: np.ndarray  # the new table of its lines
    gram: np.ndarray  # its `smooth_gram`
    norm: float  # its `lasso_norm`
    loss: float  # half the sum of their squared residuals, after the update
    gain: float

    @classmethod
    def of(
        cls, block: Block, table: np.ndarray, layout: TableLayout, loss: float, gain: float = 0.0
    ) -> "Piece":
        counts = np.diff(block.indptr)
        sums = smooth_gram(table, layout, counts), lasso_norm(table, layout, counts)
        return cls(table, *sums, loss, gain)


class _Plan(NamedTuple):
    """How an iteration ends. It is small, so the client has it before the tables are made."""

    step: Step
    moves: list[Move]


@dataclass(frozen=True)
class Pass:
    """What an update of one side is built from."""

    graph: Graph
    problem: Problem
    penalties: Penalties
    side: int
    layout: TableLayout
    own: Handle  # this side's table
    opposite: Handle

    def map(self, function: Callable[..., Any], *arguments: Any) -> list[TaskRef]:
        """Add ``function(block, lines, own, opposite, layout, *arguments)`` for each block."""
        shared = self.own, self.opposite, self.layout
        return self.problem.passes.map(self.graph, self.side, function, *shared, *arguments)


Update = Callable[[Pass], list[TaskRef]]
"""Adds the tasks that give a `Piece` for each block."""


def sweep(
    problem: Problem, penalties: Penalties, state: State, update: Update
) -> tuple[State, Step]:
    """Update both sides. The tables stay on the workers."""
    graph, tables = problem.engine.graph(), list(state.tables)
    layouts = problem.layouts(state.rank)

    def pieces(side: int) -> list[TaskRef]:
        tables[:] = update_common(graph, problem, penalties, side, layouts, tables)
        return update(
            Pass(graph, problem, penalties, side, layouts[side], tables[side], tables[1 - side])
        )

    first, last = problem.order
    early = pieces(first)
    joined = tables[first] = graph.add(join, layouts[first], *early)
    late = pieces(last)
    if tables[first] is not joined:  # a common step has put the pieces out of date
        early = [graph.add(whole, tables[first], layouts[first], problem.sides[first], *early)]
    by_side = (late, early) if first else (early, late)
    plan = graph.add(_plan, layouts, penalties, last, *problem.sides, *by_side)
    tables = [
        graph.add(_table, plan, s, layouts[s], problem.sides[s], by_side[s], name=name)
        for s, name in enumerate(("row-table", "col-table"))
    ]
    # The old tables are kept until the new ones have spread, so a death costs one iteration.
    copies = problem.passes.spread(graph, *tables, *state.tables)
    report, rows, cols, *copies = problem.passes.submit(graph, [plan, *tables, *copies])
    problem.engine.release_when_done(copies)
    step: Step = problem.engine.fetch(report).step
    state = State((rows, cols), state.rank)
    if step.rank < state.rank:
        state = keep_components(problem, state, np.arange(step.rank), step.rank)
    return state, step


def half_sweep(
    problem: Problem, penalties: Penalties, state: State, update: Update, side: int
) -> State:
    """Update one side and leave the other as it is."""
    graph, tables = problem.engine.graph(), list(state.tables)
    layout = problem.layouts(state.rank)[side]
    pieces = update(Pass(graph, problem, penalties, side, layout, tables[side], tables[1 - side]))
    [tables[side]] = problem.passes.submit(graph, [graph.add(join, layout, *pieces)])
    return State(tuple(tables), state.rank)


def join(layout: TableLayout, *pieces: Piece) -> np.ndarray:
    return layout.stack([piece.table for piece in pieces])


def whole(table: np.ndarray, layout: TableLayout, side: Side, *earlier: Piece) -> Piece:
    """A side as one piece, with the gain of the `earlier` pieces that it was made from."""
    sums = smooth_gram(table, layout, side.counts), lasso_norm(table, layout, side.counts)
    return Piece(table, *sums, 0.0, sum(piece.gain for piece in earlier))


def _plan(
    layouts: Sequence[TableLayout],
    penalties: Penalties,
    last: int,
    rows: Side,
    cols: Side,
    *by_side: Sequence[Piece],
) -> _Plan:
    moments, lasso, gain = [], 0.0, 0.0
    for s, (side, pieces) in enumerate(zip((rows, cols), by_side, strict=True)):
        tables, grams, norms, _, gains = zip(*pieces, strict=True)
        moments.append(Grams.of(tables, np.sum(grams, axis=0), layouts[s], side))
        lasso += penalties.lasso(s) * sum(norms)
        gain += sum(gains)
    moves, ridge, rank = rebalance(moments, layouts, penalties)
    loss = max(sum(piece.loss for piece in by_side[last]), 0.0)
    return _Plan(Step(loss + ridge + lasso, rank, gain), moves)


def _table(
    plan: _Plan, s: int, layout: TableLayout, side: Side, pieces: Sequence[Piece]
) -> np.ndarray:
    return plan.moves[s].apply([piece.table for piece in pieces], layout, side)
