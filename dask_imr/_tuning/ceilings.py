"""The penalties at which each term vanishes, by the optimality conditions.

With the residuals E of the model without them, beta is zero if ``lambda_beta >= max |X'E|``,
Gamma if ``lambda_gamma >= max |E Z|``, and the low-rank part if lambda_m is at least the largest
singular value of ``Sr^(-1/2) E Sc^(-1/2)``.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._execution.sharded_table import Piece
from .._kernels.passes.cross_sums import Wanted
from .._model.precision import Precision
from .._model.terms import Penalties
from .._solvers.descent import Settings, descend
from .._solvers.evidence import Evidence
from .._solvers.optimality import inspect
from .._solvers.pass_builder import Pass
from .._solvers.problem import Problem
from .._solvers.start import random_probe, turned
from .._solvers.state import State, keep_components, zeros
from .._solvers.table_layout import TableLayout

_PROHIBITIVE = 1e30
_PROBES = slice(0, 4)
_PASSES = 7


class Ceilings(NamedTuple):
    """In the user's units."""

    lambda_m: float
    lambda_beta: float
    lambda_gamma: float
    noise: float  # the root mean square of E


def find_ceilings(problem: Problem, lambda_intercept: float, settings: Settings) -> Ceilings:
    penalties = Penalties(0, 0.0, _PROHIBITIVE, _PROHIBITIVE, lambda_intercept)
    state = zeros(problem)
    for state, _ in descend(problem, penalties, replace(settings, solver="exact"), state, []):  # noqa: B007, B020
        pass
    found = inspect(problem, penalties, state)
    noise = math.sqrt(2 * found.loss / problem.survey.n_entries)
    values = _spectral_norm(problem, state, settings.seed), *found.zeroing[::-1], noise
    # Where the intercepts explain everything, any positive penalty will do.
    return Ceilings(*(max(value, 1e-12) * problem.scale for value in values))


def _spectral_norm(problem: Problem, state: State, seed: int) -> float:
    """Subspace iteration, which approaches the norm from below."""
    state = keep_components(problem, state, np.arange(0), _PROBES.stop)
    this = Pass.of(problem, Penalties(), state, problem.order[1])
    graph, probe = this.graph, random_probe(this.graph, this.own, _PROBES, seed)
    for _ in range(_PASSES):
        this = this.holding(probe).turned().holding(state.tables[1 - this.side])
        products = this.map(Wanted.gradient(_PROBES.stop), _multiply)
        if this.metric is not None:
            products = products.dealt(graph, this.once(_solved, products.whole(graph), this.metric))
        grams = products.notes(graph)
        probe = products.then(turned, _PROBES, this.once(_to_orthonormal, grams))
    return problem.passes.compute(graph, [this.once(_norm, grams)])[0]


def _multiply(
    evidence: Evidence, table: np.ndarray, layout: TableLayout
) -> tuple[np.ndarray, np.ndarray]:
    """P, the residuals times the probe's columns, which meet only zeros in the table, and P'P."""
    product, table = evidence.gradients(layout.to_own(table))[1], table.copy()
    table[:, _PROBES] = product
    return table, product.T @ product


def _solved(whole: Piece, metric: Precision) -> Piece:
    """S^-1 P and P' S^-1 P in their places."""
    table, product = whole.table.copy(), whole.table[:, _PROBES].astype(np.float64)
    table[:, _PROBES] = solved = metric.solve(product, 1.0, np.zeros(_PROBES.stop))
    return Piece(table, whole.counts, [product.T @ solved])


def _singular_pairs(grams: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The singular values of S^(-1/2) P, and their right vectors."""
    squares, directions = np.linalg.eigh(np.sum(grams, axis=0))
    return np.sqrt(np.maximum(squares, 0)), directions


def _to_orthonormal(grams: list[np.ndarray]) -> np.ndarray:
    values, directions = _singular_pairs(grams)
    return directions / np.where(values > 1e-5 * values[-1], values, np.inf)


def _norm(grams: list[np.ndarray]) -> float:
    return float(_singular_pairs(grams)[0][-1])
