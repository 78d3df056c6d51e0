"""Warm-started fits on the folds, each made once and remembered."""

import logging
import math
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._model.terms import STRENGTHS, Parameters, Penalties
from .._solvers.checkpoint import decode_parameters, encode_parameters
from .._solvers.descent import Settings, descend
from .._solvers.start import grow, regression
from .._solvers.state import gather, publish
from .._store.values import from_text, to_text
from .held_out_error import ERRORS, Sums, held_out_sums
from .ladders import Ladder
from .strengths import strengthened
from .validation import Fold

logger = logging.getLogger("dask_imr")

HIGH_RANK = 32
"""From here on an iteration is costly, so a still higher rank has to gain more."""

_STEEP = 2.5
_WORTH_A_THREAD = 1e6  # entries times rank; with less, the threads mostly wait for the GIL


@dataclass(frozen=True, eq=False)
class Trial:
    """A place on the ladders, and how good its model is."""

    number: int
    rungs: dict[str, int]
    error: float  # by the metric
    rmse: float
    rank: int  # found
    cliff: int  # the components before the last steep drop in their sizes, or 0
    n_iter: int  # on all folds together
    n_held_out: int
    models: list[Parameters]  # one for each fold, in its standard units


@dataclass
class Trials:
    """Makes the trials of one search.

    Only trials that the search still refers to keep their models. The search is deterministic, so
    after an interruption it is replayed from the figures, and those models are all that it needs.
    """

    folds: list[Fold]
    ladders: dict[str, Ladder]
    metric: str
    settings: Settings
    on_trial: Callable[["Trials"], None]
    high_rank: float = HIGH_RANK
    coarse_rank: float = HIGH_RANK
    figures: list[dict[str, Any]] = field(default_factory=list)  # of every trial so far
    has_turned: bool = False  # a high rank has done worse than a lower one
    _saved: dict[str, Any] = field(default_factory=dict)
    _live: weakref.WeakSet[Trial] = field(default_factory=weakref.WeakSet)
    _count: int = 0
    _latest: tuple[dict[str, float], list[Fold]] | None = None

    def penalties(self, rungs: dict[str, int]) -> Penalties:
        values = self.values(rungs)
        return Penalties(**{name: values[name] for name in values if name not in STRENGTHS})

    def strengths(self, rungs: dict[str, int]) -> dict[str, float]:
        """Those that are tuned."""
        return {name: value for name, value in self.values(rungs).items() if name in STRENGTHS}

    def values(self, rungs: dict[str, int]) -> dict[str, Any]:
        return {name: self.ladders[name].values[i].item() for name, i in rungs.items()}

    def is_costly(self, trial: Trial) -> bool:
        return trial.rank >= self.high_rank

    def is_coarse(self, trial: Trial) -> bool:
        """Whether the error is still falling at a high rank, so that fine steps would gain little.

        Near a turn, the entries only just determine the model, and each rank counts.
        """
        return trial.rank >= self.coarse_rank and not self.has_turned

    def run(self, start: Trial | None, **moves: int) -> Trial:
        """The trial at the rungs of `start` but for the `moves`, warm-started from it."""
        number, rungs = self._count, (start.rungs if start else {}) | moves
        self._count += 1
        if number < len(self.figures):
            models = [decode_parameters(model) for model in self._saved.get(str(number), [])]
            trial = Trial(number, models=models, **self.figures[number])
            self._live.add(trial)
            return trial
        penalties = self.penalties(rungs)
        starts = start.models if start else [None] * len(self.folds)
        folds = self._folds_with(self.strengths(rungs))
        fits = self._fits(folds, starts, penalties)
        models, sums, ranks, iterations = map(list, zip(*fits, strict=True))
        total = Sums(*np.sum(sums, axis=0).tolist())
        figures: dict[str, Any] = {
            "rungs": rungs,
            "error": ERRORS[self.metric](total),
            "rmse": ERRORS["rmse"](total),
            "rank": max(ranks),
            "cliff": _cliff(models[0]),
            "n_iter": sum(iterations),
            "n_held_out": int(total.n),
        }
        logger.debug("Trial %d at %s: %s", number, penalties, figures)
        self.figures.append(figures)
        self._live.add(trial := Trial(number, models=models, **figures))
        self.on_trial(self)
        return trial

    def encode(self, *, models: bool) -> dict[str, Any]:
        """The section of a checkpoint."""
        live = self._live if models else ()
        return {
            "most_rank": int(self.ladders["rank"].values[-1]),
            "high_rank": None if math.isinf(self.high_rank) else self.high_rank,
            "coarse_rank": None if math.isinf(self.coarse_rank) else self.coarse_rank,
            "figures": to_text(self.figures),
            "models": {str(t.number): list(map(encode_parameters, t.models)) for t in live},
        }

    def restore(self, section: dict[str, Any]) -> None:
        self.figures, self._saved = from_text(section["figures"]), section["models"]
        # A replay must take the same turns, and a search that saved no such rank knew of none.
        self.high_rank = section.get("high_rank") or math.inf
        self.coarse_rank = section.get("coarse_rank") or math.inf

    def _folds_with(self, strengths: dict[str, float]) -> list[Fold]:
        if not strengths:
            return self.folds
        if self._latest is None or self._latest[0] != strengths:
            terms = strengthened(self.folds[0].problem.terms, strengths)
            folds = [replace(fold, problem=fold.problem.with_terms(terms)) for fold in self.folds]
            self._latest = strengths, folds
        return self._latest[1]

    def _fits(self, folds: list[Fold], starts: Sequence[Any], penalties: Penalties) -> list[Any]:
        """Costly folds run side by side, if their passes would leave the other threads idle."""
        problem, pairs = folds[0].problem, zip(folds, starts, strict=True)
        engine, work = problem.engine, problem.survey.n_entries * penalties.rank
        on_threads = engine.client is None and engine.own_scheduler is None
        if not (on_threads and problem.passes.is_serial and work >= _WORTH_A_THREAD):
            return [self._fit(*pair, penalties) for pair in pairs]
        graph = engine.graph()
        return graph.compute([graph.add(self._fit, *pair, penalties) for pair in pairs])

    def _fit(
        self, fold: Fold, start: Parameters | None, penalties: Penalties
    ) -> tuple[Parameters, np.ndarray, int, int]:
        problem, penalties = fold.problem, penalties.for_scale(fold.problem.scale)
        if start is None:
            state = regression(problem, penalties)
        else:
            state = publish(problem, start, penalties.rank)
        state, n_iter = grow(problem, state, penalties.rank, self.settings.seed), 0
        for state, _ in descend(problem, penalties, self.settings, state, []):  # noqa: B007, B020
            n_iter += 1
        sums = held_out_sums(problem, fold.held_out, state)
        return gather(problem, state), sums, state.rank, n_iter


def _cliff(model: Parameters) -> int:
    sizes = np.einsum("ic,ic->c", model[1].factor, model[1].factor)
    return int(np.flatnonzero(sizes[:-1] > _STEEP * sizes[1:]).max(initial=-1)) + 1
