"""A few quick fits with a falling penalty and a growing rank.

They tell which of two scales suits the data, or whether a low-rank part adds to a field, at a
fraction of the cost of a search.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._execution.passes import Passes
from .._execution.survey import survey
from .._model.line_vectors import Vectors, at_pairs
from .._model.terms import Parameters, Penalties, Terms
from .._model.units import Units
from .._solvers.descent import Settings, descend
from .._solvers.memory import Budget
from .._solvers.problem import Problem
from .._solvers.start import grow, regression
from .._solvers.state import gather
from .ceilings import find_ceilings
from .held_out_cells import Cells
from .ladders import FIRST_LAMBDA_INTERCEPT, SearchSpace, make_ladders

ROUGH_TOL = 1e-3
"""Where a fit on the path stops."""

_ITERATIONS = 6
_RANKS = (8, 16, 32)
_FALL = 2.5  # of lambda_m, from one fit to the next
_MOST_FITS = 7
_PROGRESS = 0.01  # the share of the error that the next fit must gain


@dataclass(frozen=True)
class Stop:
    """One fit of a path."""

    units: Units
    terms: tuple[Terms, Terms]
    penalties: Penalties
    parameters: Parameters

    @property
    def sides(self) -> tuple[Vectors, Vectors]:
        rows, cols = map(Vectors.of, self.parameters, self.terms)
        return rows, cols

    def at(self, cells: Cells) -> np.ndarray:
        """The predictions, on the model's scale."""
        return at_pairs(self.sides, self.sides, (cells.rows, cells.cols))


@dataclass(frozen=True)
class Path:
    """All that the paths of one call share."""

    passes: Passes
    budget: Budget
    terms: tuple[Terms, Terms]
    spaces: Mapping[str, SearchSpace]
    settings: Settings
    cache: bool | None

    def regression(self, intercepts: tuple[bool, bool]) -> "Path":
        """The path of one fit, with the covariates and only these intercepts."""
        rows, cols = (
            replace(terms, intercept=terms.intercept and wanted)
            for terms, wanted in zip(self.terms, intercepts, strict=True)
        )
        return replace(self, terms=(rows, cols), spaces={**self.spaces, "rank": 0})

    def stops(self, units: Units, held_out: Cells | None) -> Iterator[Stop]:
        """The fits without the held-out cells, until they stop getting better on those."""
        best = np.inf
        for stop in self._fits(units, held_out):
            yield stop
            if held_out is not None:
                truth = units.forward(held_out.values, held_out.rows, held_out.cols)
                if not (error := np.linalg.norm(stop.at(held_out) - truth)) < best:
                    return
                best = error * (1 - _PROGRESS) if stop.penalties.rank else np.inf

    def _fits(self, units: Units, held_out: Cells | None) -> Iterator[Stop]:
        wanted, budget = self.spaces["rank"], self.budget
        highest = _RANKS[-1] if wanted is None else int(np.max(wanted))
        most_rank = budget.most_rank(min(highest, *budget.matrix.shape))
        passes = self.passes.edited(held_out).edited(units)
        placing = budget.placing(most_rank, self.cache)
        problem = Problem.of(passes, survey(passes), self.terms, budget.dtype, placing)
        settings = replace(self.settings, tol=ROUGH_TOL, max_iter=_ITERATIONS)
        state = None
        for penalties in self._penalties(problem, settings, most_rank):
            scaled = penalties.for_scale(problem.scale)
            state = grow(problem, state or regression(problem, scaled), scaled.rank, settings.seed)
            for state, _ in descend(problem, scaled, settings, state, []):  # noqa: B007, B020
                pass
            yield Stop(units, self.terms, penalties, problem.to_user_units(gather(problem, state)))

    def _penalties(self, problem: Problem, settings: Settings, most_rank: int) -> list[Penalties]:
        """The search's first guesses, and from there only lambda_m and the rank move."""
        ceilings = find_ceilings(problem, FIRST_LAMBDA_INTERCEPT, settings)
        ladders = make_ladders(self.spaces, problem, ceilings, most_rank)
        first = Penalties(**{name: it.values[it.first].item() for name, it in ladders.items()})
        ranks, lambdas = ladders["rank"].values, ladders["lambda_m"]
        path = [first] if first.rank == 0 else []
        for step in range(_MOST_FITS if ranks[-1] else 0):
            rank = ranks[min(int(np.searchsorted(ranks, _RANKS[min(step, 2)])), len(ranks) - 1)]
            lambda_m = lambdas.values[lambdas.nearest(first.lambda_m / _FALL**step or 1)]
            path.append(replace(first, rank=int(rank), lambda_m=float(lambda_m)))
        return list(dict.fromkeys(path))
