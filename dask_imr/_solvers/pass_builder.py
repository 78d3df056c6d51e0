"""All that a pass over one side is built from, so that a solver says only what a line does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._execution.graph import Call, Graph, Handle
from .._execution.placement import Placement
from .._execution.sharded_table import ShardedTable
from .._kernels.passes.cross_sums import Wanted
from .._model.terms import Penalties
from .balance import metric_gram
from .problem import Problem
from .side_pass import side_pass
from .state import State
from .table_layout import TableLayout


@dataclass(frozen=True)
class Pass:
    """A graph that is being built, with both tables as it has left them so far."""

    graph: Graph
    problem: Problem
    placement: Placement
    penalties: Penalties
    layouts: Sequence[TableLayout]  # by side
    tables: Sequence[ShardedTable]
    side: int

    @classmethod
    def of(cls, problem: Problem, penalties: Penalties, state: State, side: int) -> "Pass":
        """On a new graph."""
        known = state.placement, penalties, problem.layouts(state.rank), state.tables
        return cls(problem.engine.graph(), problem, *known, side)

    @property
    def layout(self) -> TableLayout:
        return self.layouts[self.side]

    @property
    def own(self) -> ShardedTable:
        return self.tables[self.side]

    @property
    def metric(self) -> Handle | None:
        """The side's similarity, if there is a factor for it to act on."""
        return self.problem.metrics[self.side] if self.layout.rank else None

    def holding(self, own: ShardedTable) -> "Pass":
        other = self.tables[1 - self.side]
        return replace(self, tables=(other, own) if self.side else (own, other))

    def turned(self) -> "Pass":
        """Over the opposite side."""
        return replace(self, side=1 - self.side)

    def map(self, wanted: Wanted, function: Callable[..., Any], *arguments: Any) -> ShardedTable:
        """See `side_pass`."""
        where = self.graph, self.placement, self.side, self.tables, self.layouts
        return side_pass(*where, wanted, function, *arguments)

    def once(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Add a task for the whole side, where its notes and totals arrive."""
        return self.graph.add(function, *arguments, home=self.own.home)

    def for_shards(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """`once`, for the tasks of the next pass. A single shard needs no further task."""
        return (Call if len(self.own.shards) == 1 else self.once)(function, *arguments)

    def level(self) -> Any:
        """The mean intercept of the lines with entries, to which all intercepts are shrunk."""
        matters = self.penalties.lambda_intercept or self.problem.has_empty_lines[self.side]
        if not (self.layout.n_intercepts and matters):
            return 0.0
        return self.for_shards(_level, self.own.total(self.graph, _intercept_sums, self.layout))

    def metric_gram(self) -> Any:
        if self.metric is None:
            return None
        return self.once(metric_gram, self.own.whole(self.graph), self.layout, self.metric)


def _intercept_sums(table: np.ndarray, counts: np.ndarray, layout: TableLayout) -> np.ndarray:
    seen = counts > 0
    return np.array([table[:, layout.intercept].sum(dtype=np.float64, where=seen), seen.sum()])


def _level(sums: np.ndarray) -> float:
    return float(sums[0] / sums[1])
