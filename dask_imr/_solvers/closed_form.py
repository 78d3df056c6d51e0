"""The paper's solver: the closed-form updates of propositions 1 and 2.

They treat each missing cell as if it held its present fit. All lines of a side then share one
Gram, B'B, and an entry costs O(k).
"""

from collections.abc import Sequence

import numpy as np

from .._execution.sharded_table import Piece, ShardedTable
from .._kernels.passes.closed_form_pass import ClosedForm
from .._kernels.passes.cross_sums import Wanted
from .._model.precision import Precision
from .._model.terms import Penalties
from .evidence import Evidence
from .iteration import Outcome, sweep
from .pass_builder import Pass
from .problem import Problem
from .state import State, Step
from .table_layout import TableLayout


def iterate(
    problem: Problem, penalties: Penalties, state: State, past: Sequence[Step]
) -> tuple[State, Step]:
    return sweep(problem, penalties, state, update)


def update(this: Pass) -> ShardedTable:
    graph, layout, penalties = this.graph, this.layout, this.penalties
    is_last, is_tied = this.side == this.problem.order[1], this.metric is not None
    gram = this.turned().own.total(graph, _factor_gram, layout.rank)
    known = layout, penalties, this.side, this.level()
    form = this.for_shards(_form, *known, None if is_tied else gram)
    stepped = this.map(Wanted.rows(layout.rank, layout.n_unknowns), _proposition_1, form, is_last)
    if not is_tied:
        return stepped
    tables = this.own.whole(graph), stepped.whole(graph)
    solved = this.once(_proposition_2, *tables, layout, this.metric, gram, penalties.lambda_m)
    table = stepped.dealt(graph, solved)
    # Only the loss after the last update is ever used.
    return this.holding(table).map(Wanted.gradient(0), _measure) if is_last else table


def _factor_gram(table: np.ndarray, _: np.ndarray, rank: int) -> np.ndarray:
    factor = table[:, :rank].astype(np.float64)
    return factor.T @ factor


def _form(
    layout: TableLayout, penalties: Penalties, side: int, level: float, gram: np.ndarray | None
) -> ClosedForm:
    inverse = None
    if gram is not None:
        inverse = np.linalg.pinv(gram + penalties.lambda_m * np.eye(layout.rank), hermitian=True)
    columns = layout.rank, bool(layout.n_intercepts), layout.n_unknowns
    shrinkage = penalties.lasso(side), penalties.lambda_intercept, level, penalties.lambda_m
    return ClosedForm(*columns, *shrinkage, inverse)


def _proposition_1(
    evidence: Evidence, table: np.ndarray, layout: TableLayout, form: ClosedForm, measure: bool
) -> tuple[np.ndarray, Outcome | None]:
    """Update the coefficients, the intercept and the factor; with a similarity, leave E B."""
    own = layout.to_own(table)
    loss = evidence.step(own, form, measure)
    table = layout.to_table(own)
    return table, None if form.inverse is None else Outcome.of(table, evidence.counts, layout, loss)


def _proposition_2(
    before: Piece,
    stepped: Piece,
    layout: TableLayout,
    metric: Precision,
    gram: np.ndarray,
    lambda_m: float,
) -> Piece:
    """Solve lambda_m S A + A B'B = E B + A_old B'B, column by column in the eigenbasis of B'B."""
    table, rank, (d, rotation) = stepped.table.copy(), layout.rank, np.linalg.eigh(gram)
    d = np.where(d > 1e-14 * d[-1], d, 0)
    old = before.table[:, :rank] @ rotation
    targets = table[:, :rank] @ rotation + old * d
    table[:, :rank] = metric.solve(targets, lambda_m, d, old) @ rotation.T
    return Piece(table, stepped.counts, [Outcome.of(table, stepped.counts, layout)])


def _measure(
    evidence: Evidence, table: np.ndarray, layout: TableLayout
) -> tuple[np.ndarray, Outcome]:
    loss = evidence.gradients(layout.to_own(table))[0].sum()
    return table, Outcome.of(table, evidence.counts, layout, loss)
