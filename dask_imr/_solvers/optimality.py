"""The objective at a state, and how far the state is from meeting the optimality conditions."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._kernels.passes.cross_sums import Wanted
from .._kernels.passes.newton import newton_sums
from .._model.terms import Penalties
from .balance import Grams, lasso_norm, smooth_gram
from .evidence import Evidence
from .exact import line_priors, prior_arguments
from .pass_builder import Pass
from .problem import Problem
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
    """Over some lines. All but the last two add up."""

    loss: float
    steps: float
    slope: np.ndarray  # of the loss along each component
    curvature: np.ndarray
    common_gradient: np.ndarray  # of the intercept and the coefficients
    common_curvature: np.ndarray
    gram: np.ndarray
    norm: float
    largest: float
    effects: np.ndarray  # of the first line


class _Side(NamedTuple):
    sums: _Sums
    penalty: float
    squares: np.ndarray


def inspect(
    problem: Problem, penalties: Penalties, state: State, *, rows_solved: bool = False
) -> Inspection:
    """One light pass over each side. `rows_solved` says that they have just had an exact step."""
    this = Pass.of(problem, penalties, state, 0)
    total_of_rows = _at_minimum if rows_solved and _solves_alone(this) else _looked_at
    rows, cols = problem.passes.compute(
        this.graph, [total_of_rows(this), _looked_at(this.turned())]
    )
    objective = cols.sums.loss + rows.penalty + cols.penalty
    floor = np.finfo(problem.dtype).eps * problem.survey.n_entries
    optimality = math.sqrt((rows.sums.steps + cols.sums.steps) / (2 * objective + floor))
    cost = penalties.lambda_m * (rows.squares + cols.squares) / 2
    useful = cols.sums.curvature + cols.sums.slope > cost
    zeroing = rows.sums.largest, cols.sums.largest
    return Inspection(objective, cols.sums.loss, optimality, useful, zeroing)


def _solves_alone(this: Pass) -> bool:
    """Whether an exact step leaves each line at its minimum, with nothing to tie or damp it."""
    layout, penalties = this.layout, this.penalties
    is_tied = this.metric is not None or layout.shared or penalties.lambda_intercept > 0
    return not is_tied and not layout.n_coefs and penalties.lambda_m > 0


def _looked_at(this: Pass) -> Any:
    layout, l1 = this.layout, this.penalties.lasso(this.side)
    wanted = Wanted.diagonal(layout.n_smooth + layout.n_coefs)
    notes = this.map(wanted, _inspect, l1, *prior_arguments(this)).notes(this.graph)
    known = layout, this.penalties, this.side, this.problem.shape[this.side]
    return this.once(_total, notes, this.metric_gram(), *known)


def _at_minimum(this: Pass) -> Any:
    """Such lines have no step left, so their entries need not be read."""
    gram = this.own.total(this.graph, smooth_gram, this.layout)
    return this.once(_penalty_alone, gram, this.penalties)


def _penalty_alone(gram: np.ndarray, penalties: Penalties) -> _Side:
    moments, nothing = Grams.of(gram, None), _Sums._make([0.0] * len(_Sums._fields))
    return _Side(nothing, moments.ridge(penalties), moments.squares)


def _inspect(
    evidence: Evidence, table: np.ndarray, layout: TableLayout, l1: float, *prior: Any
) -> tuple[None, _Sums]:
    own, rank = layout.to_own(table), layout.rank
    loss, gradient, diagonal = evidence.gradients(own)
    sums = newton_sums(own, gradient, diagonal, *line_priors(layout, *prior), l1)
    return None, _Sums(
        float(loss.sum()),
        float(sums.steps[: layout.n_unknowns].sum()),
        sums.slope[:rank],
        sums.bend[:rank],
        sums.gradient[rank:],
        sums.curvature[rank:],
        smooth_gram(table, evidence.counts, layout),
        lasso_norm(table, evidence.counts, layout),
        float(sums.largest[layout.n_smooth : layout.n_unknowns].max(initial=0)),
        table[0, layout.effects].copy(),
    )


def _total(
    notes: list[_Sums],
    metric: np.ndarray | None,
    layout: TableLayout,
    penalties: Penalties,
    side: int,
    lines: int,
) -> _Side:
    *added, largest, effects = zip(*notes, strict=True)
    sums = _Sums._make([*map(sum, added), max(largest), effects[0]])
    # What the lines have in common is one more line: a free level, and the shared coefficients.
    common = slice(layout.n_intercepts + layout.n_coefs * layout.shared)
    parts = sums.effects, sums.common_gradient, sums.common_curvature
    x, gradient, curvature = (part[None, common] for part in parts)
    free, l1 = np.zeros((1, layout.n_intercepts)), penalties.lasso(side)
    found = newton_sums(x, gradient, curvature, free, free, l1 * lines)
    sums = sums._replace(steps=sums.steps + float(found.steps.sum()))
    if layout.shared:
        sums = sums._replace(largest=float(found.largest[layout.n_intercepts :].max()) / lines)
    moments = Grams.of(sums.gram, metric)
    return _Side(sums, moments.ridge(penalties) + l1 * sums.norm, moments.squares)
