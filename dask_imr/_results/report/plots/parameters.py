"""The singular values, and the effects of the covariates."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...fitted import Fitted
from ..credible import are_credible, effect_stds, mean_effects
from ..dataset import singular_form, user_scale
from .canvas import axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_EFFECTS = 30


class _Effect(NamedTuple):
    """One covariate's coefficients, times its standard deviation."""

    side: int
    name: str
    strength: float  # the root mean square
    mean: float
    quantiles: np.ndarray  # 5%, 25%, 75%, 95%
    nonzero: float  # a share
    interval: np.ndarray | None  # the credible one of the mean


def singular_values(fitted: Fitted, ax: Axes | None) -> Axes:
    if not fitted.rank:
        raise ValueError(
            "There are no singular values to plot: the model has rank 0. Fit with a higher rank "
            "or a lower lambda_m."
        )
    d = singular_form(*(lines.factor for lines in fitted.solution.parameters))[1]
    ax = axes(ax)
    ax.bar(np.arange(1, len(d) + 1), d)
    title = f"Rank {fitted.rank} of at most {fitted.penalties.rank}"
    ax.set(xlabel="component", ylabel="singular value", title=title, xlim=(0.4, len(d) + 0.6))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return ax


def effects(fitted: Fitted, ax: Axes | None) -> Axes:
    found = sorted(_effects(fitted), key=lambda effect: -effect.strength)
    if not found:
        raise ValueError(
            "There are no effects to plot: the model has no covariates. Fit with row_covariates "
            "or col_covariates."
        )
    shown = sorted(found[:_MOST_EFFECTS], key=lambda effect: effect.side)
    ax = axes(ax, height=1.6 + 0.24 * len(shown))
    ax.axvline(0, color="0.7", linewidth=0.8, zorder=0)
    for side in sorted({effect.side for effect in shown}):
        places = [place for place, effect in enumerate(shown) if effect.side == side]
        lowest, low, high, highest = np.transpose([shown[place].quantiles for place in places])
        ax.hlines(places, lowest, highest, color=f"C{side}", linewidth=1)
        ax.hlines(places, low, high, color=f"C{side}", linewidth=5)
        means, label = [shown[place].mean for place in places], ("row", "column")[side]
        ax.plot(means, places, "o", color=f"C{side}", mec="black", label=f"of the {label}s")
    sampled = fitted.posterior is not None
    if sampled:
        _whiskers(ax, np.array([effect.interval for effect in shown]))
    labels = [f"{plain(effect.name)} ({effect.nonzero:.0%})" for effect in shown]
    ax.set_yticks(range(len(shown)), labels)
    ax.set(
        title="Effects" if len(shown) == len(found) else f"{len(shown)} of {len(found)} effects",
        xlabel="effect of one standard deviation\n"
        f"({'' if sampled else 'where not 0: '}mean, middle 50% and 90%)",
        ylabel=f"covariate (share {'credibly ' * sampled}not 0)",
        ylim=(len(shown) - 0.4, -0.6),
    )
    ax.locator_params(axis="x", nbins=6)
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _whiskers(ax: Axes, intervals: np.ndarray) -> None:
    centres, halves = intervals.mean(axis=1), np.ptp(intervals, axis=1) / 2
    label, places = "90% credible\nfor the mean", range(len(centres))
    ax.errorbar(centres, places, xerr=halves, fmt="none", color="black", capsize=5, label=label)


def _effects(fitted: Fitted) -> Iterator[_Effect]:
    for side, axis in enumerate(fitted.axes):
        if axis.covariates is None:
            continue
        seen, units = fitted.priors[1 - side].seen, axis.covariates.values.std(axis=0)
        lines, coefs = seen if seen.any() else slice(None), user_scale(fitted, 1 - side)[1]
        nonzero, intervals = coefs != 0, [None] * len(units)
        if (posterior := fitted.posterior) is not None:
            nonzero = are_credible(coefs, effect_stds(fitted, posterior, 1 - side))
            intervals = list(
                np.transpose(np.multiply(mean_effects(fitted, posterior, side)[1:], units))
            )
        columns = (coefs[lines] * units).T, nonzero[lines].mean(axis=0), intervals
        for name, c, share, interval in zip(axis.covariates.names, *columns, strict=True):
            # The lasso leaves so many zeros that they would be all that the bars show.
            active = c[c != 0] if c.any() else c
            quantiles = np.quantile(active, [0.05, 0.25, 0.75, 0.95])
            strength = np.sqrt(np.mean(c**2))
            yield _Effect(side, name, strength, active.mean(), quantiles, share, interval)
