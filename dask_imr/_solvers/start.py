"""Where a fit starts: the regression, then the leading subspace of its residual."""

import math
from dataclasses import replace

import numpy as np

from .._kernels.residuals import line_gradients
from .._store.matrix import Block
from . import exact
from .layout import Layout
from .model import Penalties
from .problem import Problem
from .state import State, keep_components, zeros
from .sweep import sweep

_ROUNDS = (2, 6)  # the fewest and the most; a round is a pass over each side


def regression(problem: Problem, penalties: Penalties) -> State:
    """One iteration of the model without its low-rank part."""
    state = zeros(problem)
    if not any(side.intercept or side.basis for side in problem.terms):
        return state
    return sweep(problem, replace(penalties, rank=0), state, exact.update)[0]


def grow(problem: Problem, state: State, rank: int, seed: int) -> State:
    """Add components up to the rank, along the leading singular vectors of the residual.

    Only the side that is updated last gets values. The other's stay zero, so the fitted values
    do not change until the next pass has solved for them.
    """
    if rank <= state.rank:
        return state
    new, (first, last) = slice(state.rank, rank), problem.order
    state = keep_components(problem, state, np.arange(state.rank), rank)
    graph, layouts = problem.engine.graph(), problem.layouts(rank)
    side = last
    probe = graph.add(random_probe, state.tables[side], layouts[side], new, seed)
    for remaining in reversed(range(2 * _rounds(problem, rank))):
        side = 1 - side
        table, layout = state.tables[side], layouts[side]
        mean = problem.survey.n_entries / problem.shape[side]
        products = problem.passes.map(graph, side, _regress, table, probe, layout, new, mean)
        aspect = None if remaining else problem.shape[first] / problem.shape[last]
        probe = graph.add(_next_probe, layout, new, aspect, problem.survey.n_entries, *products)
    tables = list(state.tables)
    [tables[last]] = problem.passes.submit(graph, [probe])
    return State(tuple(tables), rank)


def _rounds(problem: Problem, rank: int) -> int:
    """Enough subspace iteration for the signal to emerge. It is far cheaper here than in steps.

    A random probe has a share of about ``rank / lines`` in the signal. Each pass multiplies that
    by about a quarter of the entries that a line has for each component.
    """
    entries = problem.survey.n_entries / math.sqrt(math.prod(problem.shape))
    growth = max(entries / rank / 4, 2)
    rounds = round(math.log(max(problem.shape) / rank, growth) / 2)
    return min(max(rounds, _ROUNDS[0]), _ROUNDS[1])


def random_probe(table: np.ndarray, layout: Layout, new: slice, seed: int) -> np.ndarray:
    probe, shape = layout.stack([table]), (len(table), new.stop - new.start)
    probe[:, new] = np.random.default_rng([seed, new.start]).integers(-127, 128, shape, np.int8)
    return probe


def multiply(
    block: Block, lines: slice, table: np.ndarray, probe: np.ndarray, layout: Layout, new: slice
) -> np.ndarray:
    """The residuals times the probe's new columns, which meet only zeros in the table."""
    gradient = line_gradients(block, probe, layout.to_own(table[lines]), new.stop, False)[1]
    return gradient[:, new].astype(table.dtype)


def _regress(
    block: Block,
    lines: slice,
    table: np.ndarray,
    probe: np.ndarray,
    layout: Layout,
    new: slice,
    mean_count: float,
) -> tuple[np.ndarray, np.ndarray]:
    """These lines of the table with weighted products in the new columns, and their Gram.

    Each line is divided by its count, as a regression would, so that the busiest lines do not
    take over. The mean count is added to it, so that the emptiest do not either.
    """
    product, piece = multiply(block, lines, table, probe, layout, new), table[lines].copy()
    weights = (2 / (np.diff(block.indptr) + mean_count)).astype(table.dtype)
    np.multiply(product, weights[:, None], out=piece[:, new])
    return piece, product.T @ piece[:, new]


def _next_probe(
    layout: Layout,
    new: slice,
    aspect: float | None,
    n_entries: int,
    *blocks: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """Orthogonal columns of unit mean square, or at the end of a balanced factor's size."""
    pieces, grams = zip(*blocks, strict=True)
    squares, directions = np.linalg.eigh(np.sum(grams, axis=0, dtype=float) / n_entries)
    strength = np.sqrt(np.maximum(squares, 0))[::-1]
    found = strength > 1e-7 * strength[0]
    sizes = found / np.where(found, strength, 1)
    if aspect is not None:
        sizes *= np.sqrt(strength) * aspect**0.25
    step = np.eye(layout.width)
    step[new, new] = directions[:, ::-1] * sizes
    return layout.stack(pieces, step)
