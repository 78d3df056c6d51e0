"""The changing part of a fit: two tables that live on the workers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._execution.engine import Handle
from .._model.terms import Lines, Parameters
from .problem import Problem, Side
from .table_layout import TableLayout


@dataclass(frozen=True)
class State:
    tables: tuple[Handle, ...]  # see `TableLayout`
    rank: int


class Step(NamedTuple):
    """What the client learns of one iteration, in standard units."""

    objective: float
    rank: int  # the components that are not zero
    gain: float = 0.0  # the fall that plain steps would have brought, where a solver knows it
    relaxation: float = 1.0


def zeros(problem: Problem) -> State:
    graph, layouts = problem.engine.graph(), problem.layouts(0)
    tables = [graph.add(_zeros, *pair) for pair in zip(problem.sides, layouts, strict=True)]
    return State(tuple(problem.passes.submit(graph, tables)), 0)


def gather(problem: Problem, state: State) -> Parameters:
    """Bring the parameters to the client."""
    graph, layouts = problem.engine.graph(), problem.layouts(state.rank)
    tasks = [
        graph.add(TableLayout.unpack, *pair) for pair in zip(layouts, state.tables, strict=True)
    ]
    rows, cols = problem.passes.compute(graph, tasks)
    return rows, cols


def publish(problem: Problem, parameters: Parameters, max_rank: int) -> State:
    """A state with no past: if a worker dies, Dask goes back no further than this."""
    rank = min(max_rank, parameters[0].factor.shape[1])
    graph = problem.engine.graph()
    tables = [
        graph.add(_pack, problem.engine.publish(lines), side, layout)
        for lines, side, layout in zip(
            parameters, problem.sides, problem.layouts(rank), strict=True
        )
    ]
    return State(tuple(problem.passes.submit(graph, tables)), rank)


def keep_components(problem: Problem, state: State, kept: np.ndarray, rank: int) -> State:
    """The state with these components first, and zeros after them up to the rank."""
    graph = problem.engine.graph()
    parts = zip(state.tables, problem.layouts(state.rank), problem.layouts(rank), strict=True)
    tables = [graph.add(_keep, table, old, new, kept) for table, old, new in parts]
    return State(tuple(problem.passes.submit(graph, tables)), rank)


def _zeros(side: Side, layout: TableLayout) -> np.ndarray:
    n = len(side.counts)
    return _pack(Lines(np.zeros((n, 0)), np.zeros(n), np.zeros((n, layout.n_coefs))), side, layout)


def _pack(lines: Lines, side: Side, layout: TableLayout) -> np.ndarray:
    return layout.pack(lines, side.covariates)


def _keep(table: np.ndarray, old: TableLayout, new: TableLayout, kept: np.ndarray) -> np.ndarray:
    resized = new.empty(len(table))
    resized[:, : len(kept)] = table[:, kept]
    resized[:, new.rank : new.effects.stop] = table[:, old.rank : old.effects.stop]
    return resized
