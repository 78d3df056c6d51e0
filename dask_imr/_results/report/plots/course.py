"""The course of the solver and of the search."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...._arguments import check_choice
from ...._model.terms import STRENGTHS, Penalties
from ...._solvers.solve import Solution
from ...._tuning.held_out_error import ERRORS
from .canvas import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def convergence(solution: Solution, ax: Axes | None) -> Axes:
    objective = solution.history["objective"].to_numpy()
    if not len(objective):
        raise ValueError("There is no convergence to plot: the fit took no iteration.")
    ax, iterations = axes(ax), np.arange(1, len(objective) + 1)
    # The objective itself looks flat after a few iterations, long before it has settled.
    excess = objective - objective[-1]
    if (above := excess > 0).sum() > 1:
        ax.semilogy(iterations[above], excess[above], marker=".")
        ax.set_ylabel(f"objective above its final {objective[-1]:,.7g}")
    else:
        ax.plot(iterations, objective, marker="o")
        ax.set_ylabel("objective")
    ending = "Converged" if solution.converged else "Not converged"
    ax.set(xlabel="iteration", title=f"{ending} at iteration {len(objective):,}")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return ax


def noise_by_sweep(solution: Solution, sweeps: int, ax: Axes | None) -> Axes:
    """Of each chain, the last `sweeps` were averaged."""
    ax, chains = axes(ax), solution.history.groupby("chain")["noise"]
    for chain, noise in chains:
        ax.plot(np.arange(1, len(noise) + 1), noise, linewidth=1, label=f"chain {chain}")
    ax.axvspan(0, len(noise) - sweeps + 0.5, color="0.9", zorder=0, label="discarded")
    ending = "Converged" if solution.converged else "Not converged"
    ax.set(xlabel="sweep", ylabel="noise level", title=f"{ending}, {sweeps:,} sweeps averaged")
    ax.margins(x=0)
    ax.legend(fontsize="small", frameon=False)
    return ax


def tuning(trials: pd.DataFrame | None, by: str | None, ax: Axes | None) -> Axes:
    if trials is None:
        raise ValueError(
            "There is no search to plot: nothing was tuned. Leave a hyperparameter out of fit, or "
            "call tune."
        )
    names = tuple(item.name for item in fields(Penalties))
    names += tuple(name for name in STRENGTHS if name in trials)
    if by is None:
        by = next((name for name in ("lambda_m", *names) if trials[name].nunique() > 1), "rank")
    check_choice(by, "by", names)
    metric = next(name for name in trials if name in ERRORS)
    ax, chosen = axes(ax), trials[trials["chosen"]]
    best = chosen.iloc[0]
    # At rank 0 lambda_m does nothing, and those trials would flatten all others.
    shown = trials[trials["rank"] > 0] if by == "lambda_m" and best["rank"] else trials
    for _, walk in shown.sort_values(by).groupby([name for name in names if name != by]):
        ax.plot(walk[by], walk[metric], color="0.75", linewidth=1, zorder=0)
    _trials_by_rank(ax, shown, by, metric)
    ax.plot(chosen[by], chosen[metric], "*", color="crimson", mec="white", ms=17)
    _scale(ax, shown[by])
    title = f"Best of {len(trials)} trials: {metric} {best[metric]:.4g} at {by} {best[by]:.4g}"
    ax.set(xlabel=by, ylabel=f"held-out {metric}", title=title)
    return ax


def _trials_by_rank(ax: Axes, trials: pd.DataFrame, by: str, metric: str) -> None:
    ranks, colours = np.unique(trials["rank"], return_inverse=True)
    dots = ax.scatter(trials[by], trials[metric], c=colours, cmap="viridis")
    if len(ranks) > 1 and by != "rank":
        handles = dots.legend_elements(num=None)[0]  # type: ignore[arg-type]
        ax.legend(handles, ranks, title="rank", loc="upper left", bbox_to_anchor=(1, 1))


def _scale(ax: Axes, values: pd.Series) -> None:
    positive = values[values > 0]
    if values.name == "rank":
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    elif positive.max() > 20 * positive.min():
        if len(positive) == len(values):
            ax.set_xscale("log")
            if positive.max() < 1000 * positive.min():
                ax.locator_params(axis="x", subs=(1, 2, 5))
        else:
            ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive.min())))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")
