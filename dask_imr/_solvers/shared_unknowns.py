"""What all lines of a side have in common: the level of their intercepts, and shared coefficients.

No line can move these alone, so they get a step of their own before the side's pass.
"""

from collections.abc import Sequence

import numpy as np

from .._execution.engine import Graph, Handle
from .._kernels.passes.residuals import line_gradients
from .._model.terms import Penalties
from .._store.matrix import Block
from .problem import Problem, Side
from .table_layout import TableLayout

_SWEEPS = 200


def update_common(
    graph: Graph,
    problem: Problem,
    penalties: Penalties,
    side: int,
    layouts: Sequence[TableLayout],
    tables: Sequence[Handle],
) -> list[Handle]:
    """Add the step, if this side needs one, and return both tables after it."""
    layout, own, opposite = layouts[side], tables[side], tables[1 - side]
    if not (layout.shared or _level_is_stuck(problem, penalties, side)):
        return list(tables)
    l1, other = penalties.lasso(side) * problem.shape[side], problem.sides[1 - side]
    sums = problem.passes.map(graph, side, _common_gradient, own, opposite, layout)
    own = graph.add(_common_step, own, layout, other, l1, *sums)
    if layout.shared and layout.n_ones:
        weight = l1 / penalties.lambda_intercept
        shift = graph.add(_trade, own, layout, opposite, layouts[1 - side], other, weight)
        own = graph.add(_add_to_coefs, own, layout, shift)
        opposite = graph.add(_take_from_intercepts, opposite, layouts[1 - side], shift)
    return [opposite, own] if side else [own, opposite]


def _level_is_stuck(problem: Problem, penalties: Penalties, side: int) -> bool:
    """Each line drags the level along by count / (count + lambda), which is mostly enough.

    Both sides share the level, so the one with the longer lines answers for it.
    """
    movers = [s for s in problem.order if problem.terms[s].intercept]
    mean_count = problem.survey.n_entries / problem.shape[side]
    return movers[:1] == [side] and penalties.lambda_intercept > mean_count


def _common_features(layout: TableLayout, opposite: Side) -> np.ndarray:
    """For each opposite line, what the common unknowns multiply."""
    ones = np.ones((len(opposite.counts), layout.n_intercepts))
    if layout.shared and opposite.covariates is not None:
        return np.hstack([ones, opposite.covariates])
    return ones


def _common_gradient(
    block: Block, lines: slice, own: np.ndarray, opposite: np.ndarray, layout: TableLayout
) -> np.ndarray:
    stop = layout.n_smooth + (layout.n_coefs if layout.shared else 0)
    gradient = line_gradients(block, opposite, layout.to_own(own[lines]), stop, False)[1]
    return gradient[:, layout.rank :].sum(axis=0, dtype=np.float64)


def _common_step(
    table: np.ndarray, layout: TableLayout, opposite: Side, l1: float, *gradients: np.ndarray
) -> np.ndarray:
    features = _common_features(layout, opposite)
    gram = features.T @ (features * opposite.counts[:, None])
    columns = slice(layout.intercept, layout.intercept + len(gram))
    start = table[0, columns].astype(np.float64)
    best = _lasso(gram, np.sum(gradients, axis=0), start, layout.n_intercepts, l1)
    table = layout.stack([table])
    table[:, layout.intercept : layout.coefs.start] += (best - start)[: layout.n_intercepts]
    table[:, layout.coefs.start : columns.stop] = best[layout.n_intercepts :]
    return table


def _trade(
    table: np.ndarray,
    layout: TableLayout,
    opposite_table: np.ndarray,
    opposite_layout: TableLayout,
    opposite: Side,
    l1: float,
) -> np.ndarray:
    """The c for which b -> b + c and a -> a - X c cost least. The loss cannot tell them apart."""
    seen = opposite_table[opposite.counts > 0]
    x = seen[:, opposite_layout.covariates].astype(np.float64)
    x -= x.mean(axis=0)
    start = table[0, layout.coefs].astype(np.float64)
    return _lasso(x.T @ x, x.T @ seen[:, opposite_layout.intercept], start, 0, l1) - start


def _add_to_coefs(table: np.ndarray, layout: TableLayout, shift: np.ndarray) -> np.ndarray:
    table = layout.stack([table])
    table[:, layout.coefs] += shift
    return table


def _take_from_intercepts(table: np.ndarray, layout: TableLayout, shift: np.ndarray) -> np.ndarray:
    table = layout.stack([table])
    table[:, layout.intercept] -= table[:, layout.covariates] @ shift
    return table


def _lasso(
    gram: np.ndarray, gradient: np.ndarray, start: np.ndarray, n_free: int, l1: float
) -> np.ndarray:
    """Minimise d'Gd / 2 - gradient'd + l1 |x[n_free:]| over x = start + d, by coordinates."""
    if n_free:
        # Eliminating the level makes the descent as quick as if the covariates were centred.
        pull = gram[0, 1:] / gram[0, 0]
        reduced = gram[1:, 1:] - np.outer(pull, gram[0, 1:])
        rest = _lasso(reduced, gradient[1:] - pull * gradient[0], start[1:], 0, l1)
        return np.r_[start[0] + gradient[0] / gram[0, 0] - pull @ (rest - start[1:]), rest]
    x, gradient = start.copy(), gradient.copy()
    curvature = gram.diagonal()
    flat = curvature <= 1e-12 * curvature.max(initial=1.0)
    for _ in range(_SWEEPS):
        before = x.copy()
        for j in np.flatnonzero(~flat):
            free = x[j] + gradient[j] / curvature[j]
            new = np.sign(free) * max(abs(free) - l1 / curvature[j], 0)
            gradient -= gram[j] * (new - x[j])
            x[j] = new
        if np.abs(x - before).max(initial=0) <= 1e-12 * np.abs(x).max(initial=0):
            break
    return x
