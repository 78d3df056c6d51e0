"""One iteration as one graph: a pass over each side, then the rebalancing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import getitem
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from .._graphs.engine import Graph, Handle
from .._store.matrix import Block
from .balance import rebalance, smooth_gram
from .common import update_common
from .layout import Layout
from .model import Penalties
from .problem import Problem, Side
from .state import State, Step, keep_components

_CLOSED = ("row-table", "col-table", "step")


class Piece(NamedTuple):
    """What a task returns for its block."""

    table: np.ndarray  # the new table of its lines
    gram: np.ndarray  # its `smooth_gram`
    loss: float  # half the sum of their squared residuals, after the update
    gain: float

    @classmethod
    def of(
        cls, block: Block, table: np.ndarray, layout: Layout, loss: float, gain: float = 0.0
    ) -> "Piece":
        return cls(table, smooth_gram(table, layout, np.diff(block.indptr)), loss, gain)


@dataclass(frozen=True)
class Pass:
    """What an update of one side is built from."""

    graph: Graph
    problem: Problem
    penalties: Penalties
    side: int
    layout: Layout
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
    """Update both sides. The tables stay on the workers, and the client gets four numbers."""
    graph, tables = problem.engine.graph(), list(state.tables)
    layouts = problem.layouts(state.rank)

    def pieces(side: int) -> list[TaskRef]:
        tables[:] = update_common(graph, problem, penalties, side, layouts, tables)
        return update(
            Pass(graph, problem, penalties, side, layouts[side], tables[side], tables[1 - side])
        )

    first, last = problem.order
    early = pieces(first)
    tables[first] = graph.add(join, layouts[first], *early)
    late = pieces(last)
    context = first, tables[first], graph.add(_gain, *early), layouts, penalties, *problem.sides
    closed = graph.add(_close, *context, *late)
    parts = [graph.add(getitem, closed, i, name=name) for i, name in enumerate(_CLOSED)]
    *new_tables, report = problem.passes.submit(graph, parts)
    step: Step = problem.engine.fetch(report)
    state = State(tuple(new_tables), state.rank)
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


def join(layout: Layout, *pieces: Piece) -> np.ndarray:
    return layout.stack([piece.table for piece in pieces])


def _gain(*pieces: Piece) -> float:
    return sum(piece.gain for piece in pieces)


def _close(
    first: int,
    first_table: np.ndarray,
    first_gain: float,
    layouts: Sequence[Layout],
    penalties: Penalties,
    rows: Side,
    cols: Side,
    *pieces: Piece,
) -> tuple[np.ndarray, np.ndarray, Step]:
    # A task may run twice, so the rebalancing works on a copy of its input.
    tables = [layouts[first].stack([first_table]), join(layouts[1 - first], *pieces)]
    # The pieces of the first side are out of date if a common step has followed them.
    grams = [smooth_gram(first_table, layouts[first], (rows, cols)[first].counts)]
    grams.append(np.sum([piece.gram for piece in pieces], axis=0))
    if first == 1:
        tables, grams = tables[::-1], grams[::-1]
    penalty, rank = rebalance(tables, grams, layouts, (rows, cols), penalties)
    loss = max(sum(piece.loss for piece in pieces), 0.0)
    return tables[0], tables[1], Step(loss + penalty, rank, first_gain + _gain(*pieces))
