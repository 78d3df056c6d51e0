"""A model in three tables."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._execution.engine import Engine
from ..._execution.passes import Passes
from ..._model.moments import Moments
from ..._sampling.drawn import Posterior
from ..._store.matrix import Block
from ..._terminal import printable, printable_line
from ..fitted import Fitted
from ..lazy.windows import block_entries
from ..theta import Theta, terms_in
from ..training_data import DataChangedError, DataGoneError, TrainingData
from .credible import are_credible, effect_stds, mean_effects
from .dataset import covariate_names, user_scale
from .mixing import diagnostics

_BATCH = 2**18


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """What `Result.summary` returns.

    Attributes
    ----------
    fit : pandas.Series
        The size of the data, the hyperparameters, and how closely the model fits.
    components : pandas.DataFrame or None
        For each term and the residual, over the observed cells: its ``variance``, and its
        ``share``, which is its covariance with the data over the data's variance. The shares add
        up to 1. None if the entries cannot be reached.
    covariates : pandas.DataFrame
        The ``mean``, ``std``, ``min`` and ``max`` of each covariate's coefficients, and their
        ``sparsity``, the share of them that is zero. From `sample`, ``low`` and ``high`` are a 90%
        credible interval for the mean, and ``credible`` replaces the sparsity: the share of the
        coefficients whose own interval leaves out 0.
    note : str or None
        Why `components` is None.
    """

    fit: pd.Series
    components: pd.DataFrame | None
    covariates: pd.DataFrame
    note: str | None = None

    def __repr__(self) -> str:
        number = "{:.4g}".format
        fit = self.fit.map(lambda x: f"{x:.7g}" if isinstance(x, float) else str(x))
        variance = f"Not available. {self.note}"
        if self.components is not None:
            variance = self.components.to_string(float_format=number, index_names=False)
        parts = {"Fit": fit.to_string(), "Variance over the observed cells": variance}
        if len(self.covariates):
            coefficients = self.covariates.rename(index=printable_line)
            parts["Coefficients"] = coefficients.to_string(float_format=number)
        sections = (f"{name}\n{'-' * len(name)}\n{text}" for name, text in parts.items())
        return printable("\n\n".join(sections))


def describe(fitted: Fitted) -> str:
    """A few lines, which need no data."""
    solution = fitted.solution
    rows, cols = (f"{len(axis):,} {printable_line(' x '.join(axis.dims))}" for axis in fitted.axes)
    ending = "converged" if solution.converged else "not converged"
    return (
        f"<dask_imr.Result: {rows} by {cols}, {fitted.survey.n_entries:,} entries>\n"
        f"  terms:     {', '.join(terms_in(fitted))}\n"
        f"  rank:      {fitted.rank}\n"
        f"  params:    {params_text(fitted)}\n"
        f"  objective: {solution.objective:.7g}, {ending} after {len(solution.history):,} "
        f"iterations of the {solution.solver} solver"
    )


def params_text(fitted: Fitted) -> str:
    return ", ".join(
        f"{name}={value:.5g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in fitted.params.items()
    )


def summarize(fitted: Fitted, data: TrainingData, engine: Engine) -> Summary:
    fit, covariates = _statistics(fitted), _coefficients(fitted)
    try:
        matrix = data.matrix(engine)
    except (DataGoneError, DataChangedError) as error:
        return Summary(fit, None, covariates, str(error))
    terms = terms_in(fitted)
    with engine.running():
        passes, graph = Passes.of(matrix, engine), engine.graph()
        tasks = passes.map(graph, 0, _term_moments, engine.publish(Theta.of(fitted)), terms)
        n, _, products = Moments.merge(passes.compute(graph, tasks))
    columns = {
        "variance": products.diagonal()[1:] / (n or math.nan),
        "share": products[0, 1:] / (products[0, 0] or math.nan),
    }
    index = pd.Index([*terms, "residual"], name="component")
    return Summary(fit, pd.DataFrame(columns, index), covariates)


def _statistics(fitted: Fitted) -> pd.Series:
    solution, survey = fitted.solution, fitted.survey
    error = 2 * solution.loss / (survey.n_entries or math.nan)
    statistics = {
        "n_rows": fitted.shape[0],
        "n_cols": fitted.shape[1],
        "n_entries": survey.n_entries,
        "density": survey.n_entries / math.prod(fitted.shape),
        **fitted.params,
        "rank_found": fitted.rank,
        "solver": solution.solver,
        "n_iter": len(solution.history),
        "converged": bool(solution.converged),
        "optimality": solution.optimality,
        "objective": solution.objective,
        "rmse": math.sqrt(error),
        "r2": 1 - error / (survey.deviation**2 or math.nan),
    }
    if fitted.posterior is not None:
        found = diagnostics(fitted).loc["theta"].median()
        del statistics["optimality"], statistics["objective"]
        statistics["noise_level"] = float(fitted.posterior.traces.noise.mean())
        statistics |= {f"median_{name}": float(value) for name, value in found.items()}
    return pd.Series(statistics, dtype=object)


def _coefficients(fitted: Fitted) -> pd.DataFrame:
    labels, lines = [], []
    for side, effect in enumerate(("beta", "gamma")):
        coefs = user_scale(fitted, 1 - side)[1].T
        for name, c in zip(covariate_names(fitted, side), coefs, strict=True):
            labels.append((effect, name))
            lines.append((c.mean(), c.std(), c.min(), c.max(), np.mean(c == 0)))
    index = pd.MultiIndex.from_tuples(labels, names=["effect", "covariate"])
    table = pd.DataFrame(lines, index, ["mean", "std", "min", "max", "sparsity"], dtype=float)
    return table if fitted.posterior is None else _with_intervals(table, fitted, fitted.posterior)


def _with_intervals(table: pd.DataFrame, fitted: Fitted, posterior: Posterior) -> pd.DataFrame:
    means = np.hstack([mean_effects(fitted, posterior, side) for side in (0, 1)])
    credible = [
        are_credible(user_scale(fitted, side)[1], effect_stds(fitted, posterior, side)).mean(axis=0)
        for side in (1, 0)
    ]
    table = table.assign(mean=means[0], low=means[1], high=means[2], credible=np.hstack(credible))
    return table[["mean", "low", "high", "std", "min", "max", "credible"]]


def _term_moments(block: Block, lines: slice, theta: Theta, terms: tuple[str, ...]) -> Moments:
    """Of the data, each term and the residual."""
    entries, parts = block_entries(block, lines.start), []
    for start in range(0, max(len(block.value), 1), _BATCH):
        row, col, y = (part[start : start + _BATCH] for part in entries)
        values = [theta.at(row, col, (term,)) for term in terms]
        parts.append(Moments.of(np.stack([y, *values, y - sum(values)])))
    return Moments.merge(parts)
