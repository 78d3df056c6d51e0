"""The penalties at which each term vanishes, by the optimality conditions.

With the residuals E of the model without them, beta is zero if ``lambda_beta >= max |X'E|``,
Gamma if ``lambda_gamma >= max |E Z|``, and the low-rank part if lambda_m is at least the largest
singular value of ``Sr^(-1/2) E Sc^(-1/2)``.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._kernels.passes.residuals import line_gradients
from .._model.terms import Penalties
from .._solvers.descent import Settings, descend
from .._solvers.optimality import inspect
from .._solvers.problem import Problem, Side
from .._solvers.start import random_probe
from .._solvers.state import State, keep_components, zeros
from .._solvers.table_layout import TableLayout
from .._store.matrix import Block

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
    rank, side = _PROBES.stop, problem.order[1]
    state = keep_components(problem, state, np.arange(0), rank)
    graph, layouts = problem.engine.graph(), problem.layouts(rank)
    probe = graph.add(random_probe, state.tables[side], layouts[side], _PROBES, seed)
    for remaining in reversed(range(_PASSES)):
        side = 1 - side
        table, layout = state.tables[side], layouts[side]
        products = problem.passes.map(graph, side, _multiply, table, probe, layout)
        if remaining:
            probe = graph.add(_orthonormal_probe, table, layout, problem.sides[side], *products)
    return problem.passes.compute(graph, [graph.add(_norm, problem.sides[side], *products)])[0]


def _multiply(
    block: Block, lines: slice, table: np.ndarray, probe: np.ndarray, layout: TableLayout
) -> np.ndarray:
    """The residuals times the probe's columns, which meet only zeros in the table."""
    gradient = line_gradients(block, probe, layout.to_own(table[lines]), _PROBES.stop, False)[1]
    return gradient.astype(table.dtype)


def _singular_pairs(side: Side, products: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The singular values of S^(-1/2) P, and S^-1 P times their right vectors."""
    product = solved = np.concatenate(products, dtype=np.float64)
    if side.metric is not None:
        solved = side.metric.solve(product, 1.0, np.zeros(product.shape[1]))
    squares, directions = np.linalg.eigh(product.T @ solved)
    return np.sqrt(np.maximum(squares, 0)), solved @ directions


def _orthonormal_probe(
    table: np.ndarray, layout: TableLayout, side: Side, *products: np.ndarray
) -> np.ndarray:
    values, vectors = _singular_pairs(side, products)
    probe = layout.stack([table])
    probe[:, _PROBES] = vectors / np.where(values > 1e-5 * values[-1], values, np.inf)
    return probe


def _norm(side: Side, *products: np.ndarray) -> float:
    return float(_singular_pairs(side, products)[0][-1])
