"""What all lines of a side have in common: the level of their intercepts, and shared coefficients.

No line can move these alone, so they get a step of their own before the side's pass.
"""

import numpy as np

from .._kernels.passes.cross_sums import Wanted
from .evidence import Evidence
from .pass_builder import Pass
from .table_layout import TableLayout

_SWEEPS = 200


def update_common(this: Pass) -> Pass:
    """Add the step, if this side needs one, and return the pass with both tables after it."""
    graph, layout, other = this.graph, this.layout, this.turned()
    if not (layout.shared or _level_is_stuck(this)):
        return this
    l1 = this.penalties.lasso(this.side) * this.problem.shape[this.side]
    count = layout.n_intercepts + layout.n_coefs * layout.shared
    notes = this.map(Wanted.gradient(layout.rank + count), _common_gradient).notes(graph)
    gram = other.own.total(graph, _feature_gram, slice(layout.rank, layout.rank + count))
    common = this.once(_common_step, notes, gram, layout.n_intercepts, l1)
    this = this.holding(this.own.then(_with_common, layout, common))
    if not (layout.shared and layout.n_ones):
        return this
    moments = other.own.total(graph, _intercept_moments, other.layout)
    weight = l1 / this.penalties.lambda_intercept
    shift = this.once(_trade, common, moments, layout, weight)
    other = this.holding(this.own.then(_add_to_coefs, layout, shift)).turned()
    return other.holding(other.own.then(_take_from_intercepts, other.layout, shift)).turned()


def _level_is_stuck(this: Pass) -> bool:
    """Each line drags the level along by count / (count + lambda), which is mostly enough.

    Both sides share the level, so the one with the longer lines answers for it.
    """
    problem = this.problem
    movers = [s for s in problem.order if problem.terms[s].intercept]
    mean_count = problem.survey.n_entries / problem.shape[this.side]
    return movers[:1] == [this.side] and this.penalties.lambda_intercept > mean_count


def _common_gradient(
    evidence: Evidence, table: np.ndarray, layout: TableLayout
) -> tuple[None, tuple[np.ndarray, np.ndarray]]:
    """The gradient in the common unknowns, and the first line's values of them."""
    gradient = evidence.gradients(layout.to_own(table))[1][:, layout.rank :].sum(axis=0)
    return None, (gradient, table[0, layout.effects][: len(gradient)].astype(np.float64))


def _feature_gram(table: np.ndarray, counts: np.ndarray, columns: slice) -> np.ndarray:
    """Of what the common unknowns multiply, over the entries of these opposite lines."""
    features = table[:, columns].astype(np.float64)
    return features.T @ (features * counts[:, None])


def _common_step(
    notes: list[tuple[np.ndarray, np.ndarray]], gram: np.ndarray, n_intercepts: int, l1: float
) -> np.ndarray:
    """The change in the level, if there is one, and then the new coefficients."""
    gradients, starts = zip(*notes, strict=True)
    best = _lasso(gram, np.sum(gradients, axis=0), starts[0], n_intercepts, l1)
    best[:n_intercepts] -= starts[0][:n_intercepts]
    return best


def _with_common(
    table: np.ndarray, _: np.ndarray, layout: TableLayout, common: np.ndarray
) -> np.ndarray:
    table = table.copy()
    table[:, layout.intercept : layout.coefs.start] += common[: layout.n_intercepts]
    table[:, layout.coefs.start : layout.intercept + len(common)] = common[layout.n_intercepts :]
    return table


def _intercept_moments(table: np.ndarray, counts: np.ndarray, layout: TableLayout) -> np.ndarray:
    """The Gram of ``[1 | covariates | intercept]``, over the lines with entries."""
    seen = table[counts > 0, layout.covariates.start : layout.intercept + 1]
    columns = np.hstack([np.ones((len(seen), 1)), seen])
    return columns.T @ columns


def _trade(common: np.ndarray, moments: np.ndarray, layout: TableLayout, l1: float) -> np.ndarray:
    """The c for which b -> b + c and a -> a - X c cost least. The loss cannot tell them apart."""
    centred = (moments - np.outer(moments[0], moments[0]) / moments[0, 0])[1:, 1:]
    # Rounded as the table holds them.
    start = common[layout.n_intercepts :].astype(layout.dtype).astype(np.float64)
    return _lasso(centred[:-1, :-1], centred[:-1, -1], start, 0, l1) - start


def _add_to_coefs(
    table: np.ndarray, _: np.ndarray, layout: TableLayout, shift: np.ndarray
) -> np.ndarray:
    table = table.copy()
    table[:, layout.coefs] += shift
    return table


def _take_from_intercepts(
    table: np.ndarray, _: np.ndarray, layout: TableLayout, shift: np.ndarray
) -> np.ndarray:
    table = table.copy()
    table[:, layout.intercept] -= (table[:, layout.covariates] * shift).sum(axis=1)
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
