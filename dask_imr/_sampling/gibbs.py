"""One sweep of the sampler as one graph: for each side its lines, their noise, and their prior.

Only a line's own work is done by block. Whatever adds up lines is done on fixed stripes of the
joined table, so every bit of a draw is the same however the entries are cut.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from .._execution.graph import Graph, Handle
from .._kernels.passes.gibbs_pass import DrawSettings, draw_lines
from .._kernels.tables import padded_width
from .._model.terms import Terms
from .._solvers.problem import Problem, Side
from .._solvers.table_layout import TableLayout
from .._store.matrix import Block
from .line_prior import STRIPE, Hyperprior, LinePrior, LineSums, draw_prior
from .line_weights import Misfits, WeightPrior, draw_weight_prior, draw_weights

TIE, ROOT = -2, -1
"""The columns of a line's tie to its prior, and of the root of its weight."""
START, _LINES, _NOISE, _WEIGHTS, _PRIOR = range(5)  # what a stream of random numbers is for


class WeightedLayout(TableLayout):
    """A table with two more columns at its end, `TIE` and `ROOT`."""

    @cached_property
    def width(self) -> int:
        return padded_width(self.effects.stop + 2, self.dtype)

    @cached_property
    def unknowns(self) -> np.ndarray:
        """The columns of a table that are drawn."""
        return np.r_[: self.rank, self.effects]


def weighted_layouts(terms: tuple[Terms, Terms], rank: int, dtype: np.dtype) -> tuple[Any, Any]:
    return WeightedLayout.of(*terms, rank, dtype), WeightedLayout.of(*terms[::-1], rank, dtype)


@dataclass(frozen=True)
class Target:
    """The distribution that is sampled, in the standard units of its problem."""

    problem: Problem
    predictors: tuple[Handle, ...]  # by side, (lines, predictors)
    n_predictors: tuple[int, ...]
    student: bool
    top: Hyperprior = Hyperprior()  # noqa: RUF009

    @classmethod
    def of(cls, problem: Problem, predictors: list[np.ndarray], student: bool) -> "Target":
        held = tuple(map(problem.engine.publish, predictors))
        return cls(problem, held, tuple(values.shape[1] for values in predictors), student)

    def layouts(self, rank: int) -> tuple[WeightedLayout, WeightedLayout]:
        return weighted_layouts(self.problem.terms, rank, self.problem.dtype)


class Draw(NamedTuple):
    """The state of a chain, by side. It holds handles on the workers, and values on the client."""

    tables: tuple[Handle, ...]
    line_priors: tuple[Handle, ...]
    weight_priors: tuple[Handle, ...]
    rank: int

    @property
    def parts(self) -> list[Handle]:
        return [*self.tables, *self.line_priors, *self.weight_priors]

    def with_parts(self, parts: list[Handle]) -> "Draw":
        return Draw(tuple(parts[:2]), tuple(parts[2:4]), tuple(parts[4:6]), self.rank)


class Sweep(NamedTuple):
    """Which sweep this is, from which its random numbers follow, and how it moves."""

    seed: int
    chain: int
    number: int
    relax: float = 1.0
    random: bool = True
    learn: bool = True  # if not, priors and weights stay as they are

    def generator(self, side: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.chain, self.number, side, purpose, self.seed])


def hand_over(target: Target, draw: Draw) -> Draw:
    """The client's draw as a state with no past: if a worker dies, Dask goes back no further."""
    engine = target.problem.engine
    if engine.client is None:
        return draw
    graph, parts = engine.graph(), list(map(engine.publish, draw.parts))
    tables = [
        graph.add(_aligned, *pair)
        for pair in zip(target.layouts(draw.rank), parts[:2], strict=True)
    ]
    return draw.with_parts([*graph.submit(tables), *parts[2:]])


def advance(target: Target, draw: Draw, sweep: Sweep) -> Draw:
    """Start one sweep. A side's prior is drawn while the opposite side's pass runs."""
    problem, layouts = target.problem, target.layouts(draw.rank)
    graph = problem.engine.graph()
    tables, lines, noise = map(list, draw[:3])
    for side in problem.order:
        other, own = 1 - side, (layouts[side], problem.sides[side])
        if sweep.learn:
            lines[other] = _next_prior(graph, target, other, tables, lines, draw.rank, sweep)
        key = int(sweep.generator(side, _LINES).integers(2**63))
        settings = DrawSettings(key, sweep.relax, sweep.random, target.student)
        shared = tables[side], tables[other], target.predictors[side], lines[side], noise[other]
        pieces = problem.passes.map(graph, side, _draw, *shared, layouts[side], settings)
        if sweep.learn:
            arguments = noise[side], target.top.level_spread, *own, side, sweep
            noise[side] = graph.add(_draw_weight_prior, *arguments, *pieces)
        tables[side] = graph.add(_join, noise[side], *own, side, sweep, *pieces)
    tasks = [*tables, *lines, *noise] if sweep.learn else tables
    # The old tables are kept until the new ones have spread, so a death costs one sweep.
    copies = problem.passes.spread(graph, *tables, *draw.tables)
    handles = problem.passes.submit(graph, [*tasks, *copies])
    problem.engine.release_when_done(handles[len(tasks) :])
    return draw.with_parts(handles[: len(tasks)] + draw.parts[len(tasks) :])


def least_variance(dtype: np.dtype) -> float:
    """Of the noise, so that values without any do not drive the weights out of range."""
    return float(np.finfo(dtype).eps)


def _aligned(layout: WeightedLayout, table: np.ndarray) -> np.ndarray:
    return layout.stack([table])


def _draw(
    block: Block,
    lines: slice,
    table: np.ndarray,
    opposite: np.ndarray,
    predictors: np.ndarray,
    prior: LinePrior,
    opposite_noise: WeightPrior,
    layout: WeightedLayout,
    settings: DrawSettings,
) -> tuple[np.ndarray, np.ndarray]:
    """The new table of these lines, and their misfits as `draw_lines` gives them."""
    own, mean = layout.to_own(table[lines]), (predictors[lines], prior.link)
    misfits = draw_lines(block, lines.start, opposite, own, *mean, prior.precision, settings)
    misfits[0] += np.diff(block.indptr) * (opposite_noise.level * least_variance(table.dtype))
    return layout.to_table(own), misfits


def _draw_weight_prior(
    old: WeightPrior,
    spread: float,
    layout: WeightedLayout,
    side: Side,
    s: int,
    sweep: Sweep,
    *pieces: Any,
) -> WeightPrior:
    return draw_weight_prior(
        old, *_misfits(layout, side, pieces), spread, sweep.generator(s, _NOISE)
    )


def _join(
    prior: WeightPrior, layout: WeightedLayout, side: Side, s: int, sweep: Sweep, *pieces: Any
) -> np.ndarray:
    table = layout.stack([piece for piece, _ in pieces])
    if sweep.learn:
        random = sweep.generator(s, _WEIGHTS)
        weights, table[:, TIE] = draw_weights(prior, *_misfits(layout, side, pieces), random)
        table[:, ROOT] = np.sqrt(weights)
    return table


def _misfits(layout: WeightedLayout, side: Side, pieces: Any) -> tuple[Misfits, Misfits]:
    found = np.concatenate([misfits for _, misfits in pieces], axis=1)
    return Misfits.pair(side.counts, found, layout.n_unknowns)


def _next_prior(
    graph: Graph, target: Target, s: int, tables: list, priors: list, rank: int, sweep: Sweep
) -> TaskRef:
    shared = tables[s], target.predictors[s], target.problem.sides[s], target.layouts(rank)[s]
    starts = range(0, target.problem.shape[s], STRIPE)
    sums = [graph.add(_sum_stripe, *shared, slice(start, start + STRIPE)) for start in starts]
    return graph.add(_draw_prior, priors[s], sums, rank, target.top, s, sweep)


def _sum_stripe(
    table: np.ndarray, predictors: np.ndarray, side: Side, layout: WeightedLayout, lines: slice
) -> LineSums:
    ties = table[lines, TIE] * (side.counts[lines] > 0)
    return LineSums.of(predictors[lines], table[lines][:, layout.unknowns], ties)


def _draw_prior(
    old: LinePrior,
    sums: list[LineSums],
    rank: int,
    top: Hyperprior,
    s: int,
    sweep: Sweep,
) -> LinePrior:
    random = sweep.generator(s, _PRIOR)
    return draw_prior(old, sums, rank, top, sweep.relax, random)
