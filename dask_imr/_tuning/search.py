"""The order of the trials: line searches on the ladders, each warm-started from the best so far.

Rank and lambda_m trade against each other, so each rank is judged at its own best lambda_m. So is
each strength of a similarity.
"""

import math

import numpy as np

from .._model.terms import STRENGTHS
from .trials import Trial, Trials

_EFFECTS = ("lambda_intercept", "lambda_beta", "lambda_gamma")
_TIE = 2e-5  # a relative change in the error that is not worth another step
_WORTH = 2e-4  # one that is worth a higher rank
_WORTH_MORE = 5e-3  # the same, once the rank is high and so an iteration is costly
_MUCH = 2e-3  # one that is worth a second look at the rank
_FIRST_RANK = 3
_GROWTH = 1.6
_ROUNDS = 3
_REFINEMENTS = 2


def search(trials: Trials, noise: float) -> Trial:
    """The regression, then a growing rank, then the penalties and the rank in turn.

    `noise` is the error of the intercepts alone, from which the first guesses were made.
    """
    best = trials.run(None, **{name: ladder.first for name, ladder in trials.ladders.items()})
    best = _search_effects(trials, best)
    variance = best.rmse**2 / (trials.penalties(best.rungs).lambda_intercept or math.inf)
    ladder = trials.ladders["lambda_m"]
    if ladder.top and 0 < best.rmse < noise / 2:  # the guess took the covariates for noise
        rung = ladder.nearest(ladder.values[ladder.first] * best.rmse / noise or best.rmse)
        best = trials.run(best, lambda_m=rung)
    if trials.penalties(best.rungs).rank:
        best = line_search(trials, best, "lambda_m")
    errors = {best.rungs["rank"]: best.error}  # by the rung of the rank
    best = _search_rank(trials, best, errors, variance)
    for _ in range(_ROUNDS):
        rung, error = best.rungs["rank"], best.error
        best = _search_effects(trials, best)
        if best.rank and best.error < error:
            best = line_search(trials, best, "lambda_m")
        if best.error < error * (1 - _MUCH):
            # Better effects may have made a component needless, so nearby verdicts are void.
            errors = {other: e for other, e in errors.items() if other > rung + 1}
        before, best = best.number, _search_strengths(trials, best)
        if best.number != before:  # another prior may suit any other rank
            errors = {}
        errors[rung] = best.error
        best = _search_rank(trials, best, errors, variance)
        if best.rungs["rank"] == rung:
            break
    return best


def _search_effects(trials: Trials, best: Trial) -> Trial:
    for name in _EFFECTS:
        best = line_search(trials, best, name)
    return best


def _search_strengths(trials: Trials, best: Trial) -> Trial:
    for name in trials.strengths(best.rungs):
        if best.rank:
            best = line_search(trials, best, name, 1)
    return best


def line_search(trials: Trials, best: Trial, name: str, direction: int = -1) -> Trial:
    """Walk along one ladder until the error rises, then try where a parabola has its minimum."""
    ladder = trials.ladders[name]
    errors, is_coarse = {best.rungs[name]: best.error}, trials.is_coarse(best)
    tie, length = (_WORTH_MORE, 2 * ladder.stride) if is_coarse else (_TIE, ladder.stride)

    def moves_to(rung: int) -> bool:
        nonlocal best
        strength = math.prod(trials.strengths(best.rungs).values())
        rung = min(max(rung, ladder.lowest(best.rmse, best.rank, strength)), ladder.top)
        if rung in errors:
            return False
        trial = trials.run(best, **{name: rung})
        if name in STRENGTHS:  # a stronger similarity needs a lower penalty
            trial = line_search(trials, trial, "lambda_m", -1 if rung > best.rungs[name] else 1)
        errors[rung], is_better = trial.error, trial.error < best.error * (1 - tie)
        best = trial if is_better else best
        return is_better

    for stride in (direction * length, -direction * length):
        steps = 0
        while moves_to(best.rungs[name] + stride * 2 ** max(steps - 1, 0)):
            steps += 1
        if steps:
            break
    for _ in range(0 if is_coarse else _REFINEMENTS):
        if (rung := _promising_rung(errors, best.rungs[name])) is not None:
            moves_to(rung)
    return best


def _promising_rung(errors: dict[int, float], best: int) -> int | None:
    """The vertex of the parabola through the best rung and its neighbours, if it gains enough."""
    below, above = [r for r in errors if r < best], [r for r in errors if r > best]
    if not below or not above:
        return None
    rungs = np.array([max(below), best, min(above)])
    curvature, slope, _ = np.polyfit(rungs - best, [errors[r] for r in rungs], 2)
    if curvature <= 0 or slope**2 / (4 * curvature) < 2 * _TIE * errors[best]:
        return None
    return int(np.clip(best + round(-slope / (2 * curvature)), rungs[0], rungs[2]))


def _search_rank(trials: Trials, best: Trial, errors: dict[int, float], variance: float) -> Trial:
    """Try ranks around the best, and note their `errors`.

    As a prior, lambda_intercept is the noise variance over the intercepts' `variance`, so it falls
    with the error. Left too high, it would make a spare component do the intercepts' work.
    """
    ranks = trials.ladders["rank"].values
    while (rung := _next_rank(trials, errors, best)) is not None:
        direction = 1 if rung > best.rungs["rank"] else -1
        shrinkage = best.rungs["lambda_intercept"]
        if variance:
            most = trials.ladders["lambda_intercept"].nearest(best.rmse**2 / variance)
            shrinkage = min(shrinkage, most)
        trial = trials.run(best, rank=rung, lambda_intercept=shrinkage)
        # No penalty makes up for a component that was truly needed.
        if ranks[rung] and (direction > 0 or trial.error < best.error * (1 + 10 * _MUCH)):
            trial = line_search(trials, trial, "lambda_m", direction)
        errors[rung] = trial.error
        if direction > 0 and trials.is_coarse(best) and trial.error > best.error * (1 + _MUCH):
            trials.has_turned = True
        # A higher rank must gain more than chance would on this many entries. A lower one may tie.
        worth = _WORTH_MORE if trials.is_costly(best) else _WORTH
        margin = max(worth, 1 / best.n_held_out) if direction > 0 else -_TIE
        if trial.error < best.error * (1 - margin):
            best = trial
            if direction < 0:  # the next one down lost with penalties that have since improved
                errors.pop(rung - 1, None)
        del trial
    return best


def _next_rank(trials: Trials, errors: dict[int, float], trial: Trial) -> int | None:
    """Bracket the best rank, which is this trial's, then halve the gaps on either side of it.

    A coarse search looks between two ranks only at a cliff.
    """
    ranks, best, cliff = trials.ladders["rank"].values, trial.rungs["rank"], trial.cliff
    above, below = [r for r in errors if r > best], [r for r in errors if r < best]
    # Components beyond a cliff look spare. If they are, no costlier rank need be tried.
    if below and max(below) < (rung := int(np.searchsorted(ranks, cliff))) < best:
        return rung
    if not above and best < len(ranks) - 1:
        wanted = max(_FIRST_RANK, ranks[best] * _GROWTH)
        return max(best + 1, int(np.abs(ranks - wanted).argmin()))
    if not below and best > 0:
        return min(best - 1, int(np.abs(ranks - ranks[best] / _GROWTH).argmin()))
    if trials.is_coarse(trial):
        return None
    neighbours = sorted(
        [max(below, default=best), min(above, default=best)], key=errors.__getitem__
    )
    # A narrow gap can hide a better rank only if the error changes quickly around it.
    is_flat = errors[neighbours[-1]] <= errors[best] * (1 + _MUCH)
    narrow = max(1, ranks[best] / 4) if is_flat else 0
    gaps = [r for r in neighbours if abs(r - best) > 1 and abs(ranks[r] - ranks[best]) > narrow]
    return (best + gaps[0]) // 2 if gaps else None
