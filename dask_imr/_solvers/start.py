"""Where a fit starts: the regression, then the leading subspace of its residual."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._execution.engine import Handle
from .._kernels.passes.residuals import line_gradients
from .._model.terms import Penalties
from .._store.matrix import Block
from . import exact
from .iteration import sweep
from .problem import Problem
from .state import State, keep_components, zeros
from .table_layout import TableLayout

_ROUNDS = (2, 4)  # the fewest and the most; a round is a pass over each side


class _Weighting(NamedTuple):
    """What the lines of a side need to know of all others."""

    mean_count: float
    opposite_lines: int  # with entries
    opposite_weight: float  # the mean over the entries

    @classmethod
    def of(cls, problem: Problem, side: int) -> "_Weighting":
        total, opposite = problem.survey.n_entries, problem.survey.counts[1 - side]
        weight = opposite @ _weights(opposite, total / len(opposite)) / total
        return cls(total / problem.shape[side], int(np.count_nonzero(opposite)), float(weight))

    def echoes(self, counts: np.ndarray, loss: np.ndarray) -> np.ndarray:
        """How strongly each line hears itself. A full line has no sampling noise to take out."""
        return 2 * loss * self.opposite_weight * (1 - counts / self.opposite_lines)


def _weights(counts: np.ndarray, mean_count: float) -> np.ndarray:
    """Each line is divided by its count, so that the busiest lines do not take over.

    The mean count is added to it, so that the emptiest do not either.
    """
    return 2 / (counts + mean_count)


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
    probes, side = list(state.tables), last
    turn: Handle = np.zeros((rank - new.start,) * 2)  # the first pass has no echo
    probes[last] = graph.add(random_probe, probes[last], layouts[last], new, seed)
    weightings = [_Weighting.of(problem, s) for s in (0, 1)]
    for remaining in reversed(range(2 * _rounds(problem, rank))):
        side = 1 - side
        arguments = probes[side], probes[1 - side], turn, layouts[side], new, weightings[side]
        products = problem.passes.map(graph, side, _regress, *arguments)
        aspect = None if remaining else problem.shape[first] / problem.shape[last]
        turn = graph.add(_turn, aspect, problem.survey.n_entries, *products)
        probes[side] = graph.add(_next_probe, layouts[side], new, turn, *products)
    tables = list(state.tables)
    [tables[last]] = problem.passes.submit(graph, [probes[last]])
    return State(tuple(tables), rank)


def _rounds(problem: Problem, rank: int) -> int:
    """Enough subspace iteration for the signal to emerge. It is far cheaper here than in steps.

    A random probe has a share of about ``rank / lines`` in the signal. Each pass multiplies that
    by about a quarter of the entries that a line has for each component.
    """
    entries = problem.survey.n_entries / math.sqrt(math.prod(problem.shape))
    growth = max(entries / rank / 4, 2)
    rounds = math.ceil(math.log(max(problem.shape) / rank, growth) / 2)
    return min(max(rounds, _ROUNDS[0]), _ROUNDS[1])


def random_probe(table: np.ndarray, layout: TableLayout, new: slice, seed: int) -> np.ndarray:
    probe, shape = layout.stack([table]), (len(table), new.stop - new.start)
    probe[:, new] = np.random.default_rng([seed, new.start]).integers(-127, 128, shape, np.int8)
    return probe


def _regress(
    block: Block,
    lines: slice,
    earlier: np.ndarray,
    probe: np.ndarray,
    turn: np.ndarray,
    layout: TableLayout,
    new: slice,
    weighting: _Weighting,
) -> tuple[np.ndarray, np.ndarray]:
    """These lines with the weighted residuals times the probe in the new columns, and a Gram.

    The probe was made from this side's `earlier` one and a `turn`. So each entry hands its line's
    earlier values back to it, times its own square. That echo holds no news, and among few entries
    it drowns the signal, so it is taken out: the Onsager term of approximate message passing.
    """
    piece, counts = earlier[lines].copy(), np.diff(block.indptr)
    echo = piece[:, new] @ turn.astype(piece.dtype)
    piece[:, new] = 0
    loss, gradient, _ = line_gradients(block, probe, layout.to_own(piece), new.stop, False)
    echo *= weighting.echoes(counts, loss).astype(piece.dtype)[:, None]
    product = np.subtract(gradient[:, new], echo, out=echo, casting="same_kind")
    weights = _weights(counts, weighting.mean_count).astype(piece.dtype)
    np.multiply(product, weights[:, None], out=piece[:, new])
    return piece, product.T @ piece[:, new]


def _turn(
    aspect: float | None, n_entries: int, *blocks: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """To orthogonal columns of unit mean square, or at the end of a balanced factor's size."""
    gram = np.sum([gram for _, gram in blocks], axis=0, dtype=float)
    squares, directions = np.linalg.eigh(gram / n_entries)
    strength = np.sqrt(np.maximum(squares, 0))[::-1]
    found = strength > 1e-7 * strength[0]
    sizes = found / np.where(found, strength, 1)
    if aspect is not None:
        sizes *= np.sqrt(strength) * aspect**0.25
    return directions[:, ::-1] * sizes


def _next_probe(
    layout: TableLayout, new: slice, turn: np.ndarray, *blocks: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    step = np.eye(layout.width)
    step[new, new] = turn
    return layout.stack([piece for piece, _ in blocks], step)
