"""Where a fit starts: the regression, then the leading subspace of its residual."""

import math
from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

import numpy as np

from .._execution.graph import Graph, Handle
from .._execution.sharded_table import Piece, ShardedTable, joined
from .._execution.shards import cut
from .._kernels.mapping import mapped
from .._kernels.passes.cross_sums import Wanted
from .._model.terms import Penalties
from . import exact
from .evidence import Evidence
from .iteration import sweep
from .pass_builder import Pass
from .problem import Problem
from .state import State, keep_components, zeros
from .table_layout import TableLayout

_STRIPE = 2**20  # lines that share a stream of random numbers
_ROUNDS = (2, 4)  # the fewest and the most; a round is a pass over each side


class _Weighting(NamedTuple):
    """What the lines of a side need to know of all others."""

    mean_count: float
    opposite_lines: int  # with entries
    opposite_weight: float  # the mean over the entries

    @classmethod
    def of(cls, problem: Problem, side: int) -> "_Weighting":
        total, opposite = problem.survey.n_entries, problem.survey.counts[1 - side]
        parts = (opposite[lines] for lines in cut(slice(0, len(opposite))))
        weight = sum(part @ _weights(part, total / len(opposite)) for part in parts) / total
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
    return replace(sweep(problem, replace(penalties, rank=0), state, exact.update)[0], age=0)


def grow(problem: Problem, state: State, rank: int, seed: int) -> State:
    """Add components up to the rank, along the leading singular vectors of the residual.

    Only the side that is updated last gets values. The other's stay zero, so the fitted values
    do not change until the next pass has solved for them.
    """
    if rank <= state.rank:
        return state
    new, (first, last) = slice(state.rank, rank), problem.order
    state = keep_components(problem, state, np.arange(state.rank), rank)
    this = Pass.of(problem, Penalties(), state, last)
    graph, probes = this.graph, list(state.tables)
    turn: Handle = np.zeros((rank - new.start,) * 2)  # the first pass has no echo
    probes[last] = random_probe(graph, probes[last], new, seed)
    weightings = [_Weighting.of(problem, s) for s in (0, 1)]
    for remaining in reversed(range(2 * _rounds(problem, rank))):
        side = 1 - this.side
        this = this.holding(probes[this.side]).turned().holding(state.tables[side])
        arguments = probes[side], turn, new, weightings[side]
        products = this.map(Wanted.gradient(rank), _regress, *arguments)
        aspect = None if remaining else problem.shape[first] / problem.shape[last]
        turn = this.once(_turn, aspect, problem.survey.n_entries, products.notes(graph))
        probes[side] = products.then(turned, new, turn)
    probes[first] = state.tables[first]
    return replace(state, tables=state.placement.submit(graph, probes)[0])


def _rounds(problem: Problem, rank: int) -> int:
    """Enough subspace iteration for the signal to emerge. It is far cheaper here than in steps.

    A random probe has a share of about ``rank / lines`` in the signal. Each pass multiplies that
    by about a quarter of the entries that a line has for each component.
    """
    entries = problem.survey.n_entries / math.sqrt(math.prod(problem.shape))
    growth = max(entries / rank / 4, 2)
    rounds = math.ceil(math.log(max(problem.shape) / rank, growth) / 2)
    return min(max(rounds, _ROUNDS[0]), _ROUNDS[1])


def random_probe(graph: Graph, table: ShardedTable, new: slice, seed: int) -> ShardedTable:
    """The table with random numbers in these columns."""
    spans = [shard.lines for shard in table.shards]
    shared = repeat((spans[-1].stop, new, seed))
    return ShardedTable.made(graph, table.shards, _randomised, table.parts, spans, shared)


def turned(table: np.ndarray, _: np.ndarray, columns: slice, turn: np.ndarray) -> np.ndarray:
    """Some lines, with these columns times a matrix."""
    step = np.eye(table.shape[1])
    step[columns, columns] = turn
    return mapped(table, step)


def _randomised(piece: Piece, lines: slice, shared: tuple[int, slice, int]) -> Piece:
    (length, new, seed), probe = shared, joined(piece).table
    probe = probe if piece.changes else probe.copy()
    for start in range(lines.start - lines.start % _STRIPE, lines.stop, _STRIPE):
        random = np.random.default_rng([seed, new.start, start // _STRIPE])
        shape = min(_STRIPE, length - start), new.stop - new.start
        drawn = random.integers(-127, 128, shape, np.int8)[max(lines.start - start, 0) :]
        own = probe[max(start - lines.start, 0) :][: len(drawn)]
        own[:, new] = drawn[: len(own)]
    return Piece(probe, piece.counts)


def _regress(
    evidence: Evidence,
    table: np.ndarray,
    layout: TableLayout,
    earlier: np.ndarray,
    turn: np.ndarray,
    new: slice,
    weighting: _Weighting,
) -> tuple[np.ndarray, np.ndarray]:
    """These lines with the weighted residuals times the probe in the new columns, and a Gram.

    The probe was made from this side's `earlier` one and a `turn`. So each entry hands its line's
    earlier values back to it, times its own square. That echo holds no news, and among few entries
    it drowns the signal, so it is taken out: the Onsager term of approximate message passing.
    """
    own, counts = layout.to_own(table), evidence.counts
    loss, gradient, _ = evidence.gradients(own)
    echo = earlier[:, new] @ turn.astype(own.dtype)
    echo *= weighting.echoes(counts, loss).astype(own.dtype)[:, None]
    product = np.subtract(gradient[:, new], echo, out=echo, casting="same_kind")
    weights = _weights(counts, weighting.mean_count).astype(own.dtype)
    np.multiply(product, weights[:, None], out=own[:, new])
    return layout.to_table(own), product.T @ own[:, new]


def _turn(aspect: float | None, n_entries: int, grams: list[np.ndarray]) -> np.ndarray:
    """To orthogonal columns of unit mean square, or at the end of a balanced factor's size."""
    gram = np.sum(grams, axis=0, dtype=float)
    squares, directions = np.linalg.eigh(gram / n_entries)
    strength = np.sqrt(np.maximum(squares, 0))[::-1]
    found = strength > 1e-7 * strength[0]
    sizes = found / np.where(found, strength, 1)
    if aspect is not None:
        sizes *= np.sqrt(strength) * aspect**0.25
    return directions[:, ::-1] * sizes
