"""The order of the trials: line searches on the ladders, each warm-started from the best so far.

Rank and lambda_m trade against each other, so each rank is judged at its own best lambda_m.
"""

import numpy as np

from .trials import Trial, Trials

_EFFECTS = ("lambda_intercept", "lambda_beta", "lambda_gamma")
_TIE = 2e-5  # a relative change in the error that is not worth another step
_WORTH = 2e-4  # one that is worth a finer step, or a higher rank
_FIRST_RANK = 3
_GROWTH = 1.6
_ROUNDS = 3


def search(trials: Trials) -> Trial:
    """The regression first, then a growing rank, then each penalty again until none moves."""
    best = trials.run(None, **{name: ladder.first for name, ladder in trials.ladders.items()})
    for name in _EFFECTS:
        best = line_search(trials, best, name)
    best = _search_rank(trials, best)
    for _ in range(_ROUNDS):
        error = best.error
        for name in _EFFECTS:
            best = line_search(trials, best, name)
        if best.error > error * (1 - 5 * _WORTH):
            break
        best = _search_rank(trials, best)
    return best


def line_search(trials: Trials, best: Trial, name: str, direction: int = -1) -> Trial:
    """Walk along one ladder until the error rises, then try where a parabola has its minimum."""
    ladder = trials.ladders[name]
    errors = {best.rungs[name]: best.error}

    def moves_to(rung: int) -> bool:
        nonlocal best
        if rung in errors:
            return False
        trial = trials.run(best, **{name: rung})
        errors[rung], is_better = trial.error, trial.error < best.error * (1 - _TIE)
        best = trial if is_better else best
        return is_better

    for stride in (direction * ladder.stride, -direction * ladder.stride):
        steps = 0
        while moves_to(ladder.clip(best.rungs[name] + stride * 2 ** max(steps - 1, 0))):
            steps += 1
        if steps:
            break
    while (rung := _promising_rung(errors, best.rungs[name])) is not None and rung not in errors:
        moves_to(rung)
    return best


def _promising_rung(errors: dict[int, float], best: int) -> int | None:
    """The vertex of the parabola through the best rung and its neighbours, if it gains enough."""
    below, above = [r for r in errors if r < best], [r for r in errors if r > best]
    if not below or not above:
        return None
    rungs = np.array([max(below), best, min(above)])
    curvature, slope, _ = np.polyfit(rungs - best, [errors[r] for r in rungs], 2)
    if curvature <= 0 or slope**2 / (4 * curvature) < _WORTH * errors[best]:
        return None
    return int(np.clip(best + round(-slope / (2 * curvature)), rungs[0], rungs[2]))


def _search_rank(trials: Trials, best: Trial) -> Trial:
    """Grow the rank while that helps, then halve the gaps on either side of the best one."""
    ranks = trials.ladders["rank"].values
    if ranks[best.rungs["rank"]]:
        best = line_search(trials, best, "lambda_m")
    errors = {best.rungs["rank"]: best.error}
    while (rung := _next_rank(ranks, errors, best.rungs["rank"])) is not None:
        direction = 1 if rung > best.rungs["rank"] else -1
        trial = trials.run(best, rank=rung)
        if ranks[rung]:
            trial = line_search(trials, trial, "lambda_m", direction)
        errors[rung] = trial.error
        # A higher rank must gain more than chance would on this many entries. A lower one may tie.
        margin = max(_WORTH, 1 / best.n_held_out) if direction > 0 else -_TIE
        if trial.error < best.error * (1 - margin):
            best = trial
        del trial
    return best


def _next_rank(ranks: np.ndarray, errors: dict[int, float], best: int) -> int | None:
    above, below = [r for r in errors if r > best], [r for r in errors if r < best]
    if not above and best < len(ranks) - 1:
        wanted = max(_FIRST_RANK, ranks[best] * _GROWTH)
        return max(best + 1, int(np.abs(ranks - wanted).argmin()))
    if not below and best > 0:
        return min(best - 1, int(np.abs(ranks - ranks[best] / _GROWTH).argmin()))
    # A gap can hide a better rank only if the error changes across it.
    neighbours = [min(above, default=best), max(below, default=best)]
    change = max(abs(errors[r] / errors[best] - 1) for r in neighbours) if errors[best] else 0
    gaps = [r for r in neighbours if abs(r - best) > 1]
    if not gaps or change < 10 * _WORTH:
        return None
    return (best + max(gaps, key=lambda r: abs(r - best))) // 2
