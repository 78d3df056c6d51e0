"""The objective at a state, and how far the state is from meeting the optimality conditions."""

import math
from typing import NamedTuple

import numpy as np

from .._kernels.residuals import line_gradients
from .._store.matrix import Block
from .balance import Moments, smooth_gram
from .common import soft_threshold
from .exact import Priors, line_priors
from .layout import Layout
from .model import Penalties
from .problem import Problem, Side
from .state import State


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
    layout: Layout,
    prior: Priors,
    l1: float,
) -> _Sums:
    own, rank, n_smooth = layout.to_own(table[lines]), layout.rank, layout.n_smooth
    loss, gradient, diagonal = line_gradients(block, opposite, own, n_smooth + layout.n_coefs, True)
    assert diagonal is not None
    ridge, mean = prior.of_lines(lines)
    smooth, lasso = slice(n_smooth), slice(n_smooth, layout.n_unknowns)
    pull = gradient[:, smooth] - ridge * (own[:, smooth] - mean)
    steps = _steps(pull, diagonal[:, smooth] + ridge)
    steps += _lasso_steps(own[:, lasso], gradient[:, lasso], diagonal[:, lasso], l1)
    factor = own[:, :rank].astype(np.float64)
    return _Sums(
        loss,
        steps,
        np.einsum("ic,ic->c", factor, gradient[:, :rank]),
        np.einsum("ic,ic->c", factor * factor, diagonal[:, :rank]),
        gradient[:, rank:].sum(axis=0, dtype=np.float64),
        diagonal[:, rank:].sum(axis=0, dtype=np.float64),
        smooth_gram(table[lines], layout, np.diff(block.indptr)),
        float(np.abs(gradient[:, lasso]).max(initial=0)),
    )


def _total(
    table: np.ndarray, layout: Layout, side: Side, penalties: Penalties, s: int, *blocks: _Sums
) -> _Side:
    *added, largest = zip(*blocks, strict=True)
    sums = _Sums._make([*map(sum, added), max(largest)])
    level, coefs = slice(layout.n_intercepts), slice(layout.n_intercepts, None)
    gradient, curvature = sums.common_gradient, sums.common_curvature
    steps = sums.steps + _steps(gradient[level], curvature[level])
    if layout.shared:
        l1 = penalties.lasso(s) * len(table)
        steps += _lasso_steps(table[0, layout.coefs], gradient[coefs], curvature[coefs], l1)
        sums = sums._replace(largest=float(np.abs(gradient[coefs]).max()) / len(table))
    moments = Moments.of(table, sums.gram, layout, side)
    penalty = moments.penalty(table, layout, penalties, s)
    return _Side(sums._replace(steps=steps), penalty, moments.squares)


def _steps(pull: np.ndarray, curvature: np.ndarray) -> float:
    """The sum of h * step**2, where step = pull / h."""
    return float(np.sum(pull * pull / np.where(curvature > 0, curvature, np.inf)))


def _lasso_steps(x: np.ndarray, gradient: np.ndarray, curvature: np.ndarray, l1: float) -> float:
    held = x.astype(np.float64) * curvature
    return _steps(soft_threshold(held + gradient, l1) - held, curvature)
