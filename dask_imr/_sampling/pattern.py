"""The leading singular vectors of the 0/1 matrix of observed cells, by passes over the blocks.

What someone chose to rate says what they like. A line is described by the sum of the opposite
side's vectors over its entries, which a new line has too.
"""

from typing import NamedTuple

import numpy as np

from .._kernels.passes.residuals import line_gradients
from .._kernels.tables import empty_table, padded_width
from .._solvers.problem import Problem
from .._store.matrix import Block

_PASSES = 8
_DAMPING = 5  # entries added to each count, so that the emptiest lines do not take over
_POWER = 0.375  # of the counts, by which both sides are divided, so that the busiest do not either
_FAINT = 1e-3  # a singular value this far below the first is rounding


class Pattern(NamedTuple):
    """One side's view of the pattern."""

    opposite: np.ndarray  # a table with a vector in each column
    sums: np.ndarray  # `pattern_sums` of that table, for each line


def find_pattern(problem: Problem, count: int) -> tuple[Pattern, Pattern]:
    """Subspace iteration for so many vectors. Those that the pattern lacks are zero."""
    graph, (side, _) = problem.engine.graph(), problem.order
    table = graph.add(_random_table, problem.shape[side], count, problem.dtype)
    found, counts = {}, list(map(problem.engine.publish, problem.survey.counts))
    for _ in range(_PASSES):
        side = 1 - side
        sums = graph.add(_stack, *problem.passes.map(graph, side, _sum_block, table, count))
        found[side] = table, sums
        table = graph.add(_next_table, sums, counts[side])
    parts = problem.passes.compute(graph, [*found[0], *found[1]])
    return Pattern(*parts[:2]), Pattern(*parts[2:])


def pattern_sums(block: Block, table: np.ndarray, count: int) -> np.ndarray:
    """For each line, the table's lines summed over its entries, over the root of their number."""
    counts = np.diff(block.indptr)
    ones = block._replace(value=np.ones(len(block.value), table.dtype))
    own = empty_table(len(counts), table.shape[1], table.dtype)
    sums = line_gradients(ones, table, own, count, False)[1]
    return np.divide(sums, np.sqrt(counts + _DAMPING)[:, None], out=own[:, :count])


def _random_table(lines: int, count: int, dtype: np.dtype) -> np.ndarray:
    """It takes no seed, as the vectors are part of the model, which all seeds must share."""
    table = empty_table(lines, padded_width(count, dtype), dtype)
    table[:, :count] = np.random.default_rng(0).standard_normal((lines, count), np.float32)
    return table


def _sum_block(block: Block, lines: slice, table: np.ndarray, count: int) -> np.ndarray:
    return pattern_sums(block, table, count)


def _stack(*pieces: np.ndarray) -> np.ndarray:
    return np.concatenate(pieces)


def _next_table(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    (lines, count), dtype = sums.shape, sums.dtype
    damped = (counts + _DAMPING).astype(dtype)[:, None]
    vectors = sums * damped ** (0.5 - _POWER)
    squares, turn = np.linalg.eigh((vectors.T @ vectors).astype(np.float64))
    kept = np.flatnonzero(squares > _FAINT**2 * squares[-1])[::-1]
    table = empty_table(lines, padded_width(count, dtype), dtype)
    turn = (turn[:, kept] / np.sqrt(squares[kept])).astype(dtype)
    np.matmul(vectors, turn, out=table[:, : len(kept)])
    table *= damped**-_POWER
    return table
