"""The paper's solver: the closed-form updates of propositions 1 and 2.

They treat each missing cell as if it held its present fit. All lines of a side then share one
Gram, B'B, and an entry costs O(k).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from .._kernels.passes.closed_form_pass import step_lines
from .._kernels.passes.residuals import line_gradients
from .._model.terms import Penalties
from .._store.matrix import Block
from .iteration import Pass, Piece, join, sweep, whole
from .problem import Problem, Side
from .state import State, Step
from .table_layout import TableLayout


class _Shared(NamedTuple):
    """What all lines of a pass have in common."""

    gram: np.ndarray  # B'B
    inverse: np.ndarray | None  # of B'B + lambda_m I; None with a similarity
    level: float


def iterate(
    problem: Problem, penalties: Penalties, state: State, past: Sequence[Step]
) -> tuple[State, Step]:
    return sweep(problem, penalties, state, update)


def update(this: Pass) -> list[TaskRef]:
    side, add = this.problem.sides[this.side], this.graph.add
    shared = add(_share, this.own, this.opposite, this.layout, side, this.penalties)
    is_last = this.side == this.problem.order[1]
    pieces = this.map(_proposition_1, shared, this.penalties, this.side, is_last)
    if this.problem.terms[this.side].metric is None or not this.layout.rank:
        return pieces
    table = add(_proposition_2, this.own, this.layout, side, shared, this.penalties, *pieces)
    if is_last:  # only the loss after the last update is ever used
        return replace(this, own=table).map(_measure)
    return [add(whole, table, this.layout, side)]


def _share(
    table: np.ndarray, opposite: np.ndarray, layout: TableLayout, side: Side, penalties: Penalties
) -> _Shared:
    factor = opposite[:, : layout.rank].astype(np.float64)
    gram, inverse = factor.T @ factor, None
    if side.metric is None or not layout.rank:
        inverse = np.linalg.pinv(gram + penalties.lambda_m * np.eye(layout.rank), hermitian=True)
    level = side.level(table[:, layout.intercept]) if layout.n_intercepts else 0.0
    return _Shared(gram, inverse, level)


def _proposition_1(
    block: Block,
    lines: slice,
    table: np.ndarray,
    opposite: np.ndarray,
    layout: TableLayout,
    shared: _Shared,
    penalties: Penalties,
    side: int,
    measure: bool,
) -> Piece:
    """Update the coefficients, the intercept and the factor; with a similarity, leave E B."""
    own = layout.to_own(table[lines])
    loss = step_lines(
        block,
        opposite,
        own,
        layout.rank,
        bool(layout.n_intercepts),
        layout.n_unknowns,
        penalties.lasso(side),
        penalties.lambda_intercept,
        shared.level,
        penalties.lambda_m,
        shared.inverse,
        measure,
    )
    return Piece.of(block, layout.to_table(own), layout, loss)


def _proposition_2(
    before: np.ndarray,
    layout: TableLayout,
    side: Side,
    shared: _Shared,
    penalties: Penalties,
    *pieces: Piece,
) -> np.ndarray:
    """Solve lambda_m S A + A B'B = E B + A_old B'B, column by column in the eigenbasis of B'B."""
    assert side.metric is not None
    table, factor = join(layout, *pieces), slice(layout.rank)
    d, rotation = np.linalg.eigh(shared.gram)
    d = np.where(d > 1e-14 * d[-1], d, 0)
    old = before[:, factor] @ rotation
    targets = table[:, factor] @ rotation + old * d
    table[:, factor] = side.metric.solve(targets, penalties.lambda_m, d, old) @ rotation.T
    return table


def _measure(
    block: Block, lines: slice, table: np.ndarray, opposite: np.ndarray, layout: TableLayout
) -> Piece:
    loss = line_gradients(block, opposite, layout.to_own(table[lines]), 0, False)[0].sum()
    return Piece.of(block, table[lines], layout, loss)
