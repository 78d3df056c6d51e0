"""The objective at a state, and how far the state is from meeting the optimality conditions."""

import math
from typing import NamedTuple

import numpy as np

from .._kernels.passes.newton import newton_sums
from .._kernels.passes.residuals import line_gradients
from .._model.terms import Penalties
from .._store.matrix import Block
from .balance import Grams, lasso_norm, smooth_gram
from .exact import Priors, line_priors
from .problem import Problem, Side
from .state import State
from .table_layout import TableLayout


class Inspection(NamedTuple):
    """In standard units."""

    objective: float
    loss: float
    # The root of sum(h * step**2) / (2 * objective), over the Newton steps of all single
    # parameters, each with its curvature h. It is 0 exactly at a stationary point.
    optimality: float
    useful: np.ndarray  # for each component: would its best multiple be above zero?
    zeroing: tuple[float, ...]  # by side: the largest gradient that the lasso has to hold


class _Sums(NamedTuple):
    """Over the lines of a block. All but the last add up."""

    loss: float
    steps: float
    slope: np.ndarray  # of the loss along each component
    curvature: np.ndarray
    common_gradient: np.ndarray  # of the intercept and the coefficients
    common_curvature: np.ndarray
    gram: np.ndarray
    largest: float


class _Side(NamedTuple):
    sums: _Sums
    penalty: float
    squares: np.ndarray


def inspect(problem: Problem, penalties: Penalties, state: State) -> Inspection:
    """One light pass over each side."""
    graph, totals = problem.engine.graph(), []
    for s, layout in enumerate(problem.layouts(state.rank)):
        own, opposite, side = state.tables[s], state.tables[1 - s], problem.sides[s]
        prior = graph.add(line_priors, own, layout, side, penalties)
        arguments = own, opposite, layout, prior, penalties.lasso(s)
        sums = problem.passes.map(graph, s, _inspect, *arguments)
        totals.append(graph.add(_total, own, layout, side, penalties, s, *sums))
    rows, cols = problem.passes.compute(graph, totals)
    objective = rows.sums.loss + rows.penalty + cols.penalty
    floor = np.finfo(problem.dtype).eps * problem.survey.n_entries
    optimality = math.sqrt((rows.sums.steps + cols.sums.steps) / (2 * objective + floor))
    cost = penalties.lambda_m * (rows.squares + cols.squares) / 2
    useful = rows.sums.curvature + rows.sums.slope > cost
    zeroing = rows.sums.largest, cols.sums.largest
    return Inspection(objective, rows.sums.loss, optimality, useful, zeroing)


def _inspect(
    block: Block,
    lines: slice,
    table: np.ndarray,
    opposite: np.ndarray,
    layout: TableLayout,
    prior: Priors,
    l1: float,
) -> _Sums:
    own, rank, n_smooth = layout.to_own(table[lines]), layout.rank, layout.n_smooth
    loss, gradient, diagonal = line_gradients(block, opposite, own, n_smooth + layout.n_coefs, True)
    assert diagonal is not None
    sums = newton_sums(own, gradient, diagonal, *prior.of_lines(lines), l1)
    return _Sums(
        float(loss.sum()),
        float(sums.steps[: layout.n_unknowns].sum()),
        sums.slope[:rank],
        sums.bend[:rank],
        sums.gradient[rank:],
        sums.curvature[rank:],
        smooth_gram(table[lines], layout, np.diff(block.indptr)),
        float(sums.largest[n_smooth : layout.n_unknowns].max(initial=0)),
    )


def _total(
    table: np.ndarray, layout: TableLayout, side: Side, penalties: Penalties, s: int, *blocks: _Sums
) -> _Side:
    *added, largest = zip(*blocks, strict=True)
    sums = _Sums._make([*map(sum, added), max(largest)])
    # What the lines have in common is one more line: a free level, and the shared coefficients.
    common = slice(layout.n_intercepts + layout.n_coefs * layout.shared)
    parts = table[0, layout.effects], sums.common_gradient, sums.common_curvature
    x, gradient, curvature = (part[None, common] for part in parts)
    free, l1 = np.zeros((1, layout.n_intercepts)), penalties.lasso(s) * len(table)
    found = newton_sums(x, gradient, curvature, free, free, l1)
    sums = sums._replace(steps=sums.steps + float(found.steps.sum()))
    if layout.shared:
        sums = sums._replace(largest=float(found.largest[layout.n_intercepts :].max()) / len(table))
    moments = Grams.of([table], sums.gram, layout, side)
    lasso = penalties.lasso(s) * lasso_norm(table, layout, side.counts)
    return _Side(sums, moments.ridge(penalties) + lasso, moments.squares)
