"""A whole search, from the folds to the table of trials."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._execution.progress import progress_bar
from .._model.terms import STRENGTHS, Parameters, Penalties
from .._solvers.checkpoint import Checkpoint
from .._solvers.descent import Settings
from .ceilings import find_ceilings
from .ladders import FIRST_LAMBDA_INTERCEPT, SearchSpace, make_ladders
from .search import search
from .strengths import headroom, strength_ladder
from .trials import Trial, Trials
from .validation import Fold

# A trial only has to rank its model among the others, so it stops early.
_TRIAL_TOL = 1e-4
_TRIAL_ITERATIONS = 12
COARSE_ITERATIONS = 150
"""Of the final fit at a high rank. More would take longer than the search, and gain little."""


@dataclass(frozen=True)
class Choice:
    """What a search found."""

    penalties: Penalties
    strengths: dict[str, float]  # those that were tuned
    trials: pd.DataFrame
    edges: list[str]  # a message for each choice that lies at an open end of its range
    section: dict[str, Any]  # lets a checkpoint of the refit skip the search
    is_coarse: bool  # see `Trials.is_coarse`
    start: Parameters | None  # if so, the trial's model, as a cold start would be slow


def choose(
    folds: list[Fold],
    spaces: Mapping[str, SearchSpace],
    metric: str,
    settings: Settings,
    *,
    strengths: tuple[str, ...],
    most_rank: int,
    checkpoint: Checkpoint | None,
    progress: bool | None,
) -> Choice:
    """`strengths` names those of `STRENGTHS` that are to be tuned."""
    settings = replace(settings, tol=_TRIAL_TOL, max_iter=_TRIAL_ITERATIONS)
    given = spaces["lambda_intercept"]
    lambda_intercept = given if isinstance(given, float) else FIRST_LAMBDA_INTERCEPT
    with progress_bar(progress, "Tuning", "trials") as bar:

        def on_trial(trials: Trials) -> None:
            bar.update()
            if checkpoint is not None and checkpoint.is_due:
                checkpoint.write(search=trials.encode(models=True))

        ceilings = find_ceilings(folds[0].problem, lambda_intercept, settings)
        saved = None if checkpoint is None else checkpoint.sections.get("search")
        if saved is not None:  # a replay needs the same ladders, whatever the workers' memory
            most_rank = saved["most_rank"]
        highest = ceilings.lambda_m * headroom(folds[0].problem.terms, strengths)
        ceilings = ceilings._replace(lambda_m=highest)
        ladders = make_ladders(spaces, folds[0].problem, ceilings, most_rank)
        ladders |= dict.fromkeys(strengths, strength_ladder())
        trials = Trials(folds, ladders, metric, settings, on_trial)
        if saved is not None:
            trials.restore(saved)
        best = search(trials, ceilings.noise)
    found = trials.penalties(best.rungs), trials.strengths(best.rungs)
    start, is_coarse = None, trials.is_coarse(best)
    if is_coarse and best.models:  # the checkpoint of a refit has its own start
        start = folds[0].problem.to_user_units(best.models[0])
    report = _table(trials, best), _edges(trials, best)
    return Choice(*found, *report, trials.encode(models=False), is_coarse, start)


def _table(trials: Trials, best: Trial) -> pd.DataFrame:
    table = pd.DataFrame(
        [vars(trials.penalties(t["rungs"])) | trials.strengths(t["rungs"]) for t in trials.figures]
    )
    errors = np.array([t["error"] for t in trials.figures])
    table[trials.metric] = 1 - errors if trials.metric == "pearson" else errors
    table["rank_found"] = [t["rank"] for t in trials.figures]
    table["n_iter"] = [t["n_iter"] for t in trials.figures]
    table["chosen"] = table.index == best.number
    return table.rename_axis("trial")


def _edges(trials: Trials, best: Trial) -> list[str]:
    messages = []
    for name, ladder in trials.ladders.items():
        # Without a component left, neither a higher rank nor a higher lambda_m changes anything.
        is_moot = name in ("rank", "lambda_m") and not best.rank
        remedy = f"widen it with tune({name}=(low, high))"
        if name in STRENGTHS:
            remedy = "start from a stronger similarity"
        for end, rung, is_open in zip(
            ("lower", "upper"), (0, ladder.top), ladder.open_ends, strict=True
        ):
            if ladder.top and is_open and best.rungs[name] == rung and not is_moot:
                messages.append(
                    f"The best {name}, {ladder.values[rung]:g}, is at the {end} edge of its range. "
                    f"A better one may lie beyond: {remedy}."
                )
    return messages
