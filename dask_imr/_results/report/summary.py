"""A model in a few tables."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._execution.engine import Engine
from ..._execution.passes import Passes
from ..._model.moments import Moments
from ..._sampling.drawn import Posterior
from ..._store.matrix import Block
from ..._terminal import printable, printable_line
from ..fitted import Fitted
from ..lazy.field_arrays import KEPT_CELLS
from ..lazy.scratch import Scratch
from ..lazy.whole_arrays import predictions
from ..lazy.windows import block_entries, blocks_here
from ..theta import Theta, parts_of, term_in_user_units, terms_in
from ..training_data import DataChangedError, DataGoneError, TrainingData
from .credible import are_credible, effect_stds, mean_effects
from .dataset import covariate_names, user_scale
from .field_report import field_advice, field_facts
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
    field : pandas.Series or None
        The dims, periods and tiles of a field, and the weight of the low-rank model beside it.
    validation : pandas.Series or None
        With a field, the RMSE on hidden gaps that look like the real ones: of the model, of its
        two parts, of linear interpolation and of the column means.
    advice : str or None
        Says so if a field would help.
    """

    fit: pd.Series
    components: pd.DataFrame | None
    covariates: pd.DataFrame
    note: str | None = None
    field: pd.Series | None = None
    validation: pd.Series | None = None
    advice: str | None = None

    def __repr__(self) -> str:
        number = "{:.4g}".format
        fit = self.fit.map(lambda x: f"{x:.7g}" if isinstance(x, float) else str(x))
        variance = f"Not available. {self.note}"
        if self.components is not None:
            variance = self.components.to_string(float_format=number, index_names=False)
        parts = {
            "Fit to the training data": fit.to_string(),
            "Variance over the observed cells": variance,
        }
        if len(self.covariates):
            coefficients = self.covariates.rename(index=printable_line)
            parts["Coefficients"] = coefficients.to_string(float_format=number)
        if self.field is not None and self.validation is not None:
            parts["Field"] = self.field.to_string()
            parts["RMSE on hidden gaps"] = self.validation.to_string(float_format=number)
        if self.advice:
            parts["Advice"] = self.advice
        sections = (f"{name}\n{'-' * len(name)}\n{text}" for name, text in parts.items())
        return printable("\n\n".join(sections))


def describe(fitted: Fitted) -> str:
    """A few lines, which need no data."""
    solution = fitted.solution
    rows, cols = (f"{len(axis):,} {printable_line(' x '.join(axis.dims))}" for axis in fitted.axes)
    ending = "converged" if solution.converged else "not converged"
    return (
        f"<dask_imr.Result: {rows} by {cols}, {fitted.survey.n_entries:,} entries>\n"
        f"  terms:     {', '.join(parts_of(fitted))}\n"
        f"  rank:      {fitted.rank}\n"
        f"  params:    {params_text(fitted.params)}\n"
        f"  objective: {solution.objective:.7g}, {ending} after {len(solution.history):,} "
        f"iterations of the {solution.solver} solver"
    )


def params_text(params: dict[str, Any], digits: int = 5) -> str:
    return ", ".join(
        f"{name}={value:.{digits}g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in params.items()
    )


def summarize(fitted: Fitted, data: TrainingData, scratch: Scratch, engine: Engine) -> Summary:
    summary = Summary(_statistics(fitted), None, _coefficients(fitted))
    if (field := fitted.field) is not None:
        errors = pd.Series(field.errors, name="rmse")
        summary = replace(summary, field=field_facts(fitted, field), validation=errors)
        if math.prod(fitted.shape) > KEPT_CELLS:
            return replace(summary, note="It would solve the whole field: see components().")
    try:
        matrix = data.matrix(engine)
    except (DataGoneError, DataChangedError) as error:
        return replace(summary, note=str(error))
    terms, theta = terms_in(fitted), Theta.of(fitted)
    with engine.running():
        if field is None:
            passes, graph = Passes.of(matrix, engine), engine.graph()
            tasks = passes.map(graph, 0, _term_moments, engine.publish(theta), terms)
            parts = passes.compute(graph, tasks)
            summary = replace(summary, advice=field_advice(fitted, passes))
        else:
            with engine.as_current():
                at = predictions(fitted, data, scratch)
                parts = [_term_moments(*pair, theta, terms, at) for pair in blocks_here(matrix)]
    n, means, products = Moments.merge(parts)
    if fitted.units or field:
        summary.fit[["rmse", "r2"]] = _closeness(fitted, products[-1, -1] / n + means[-1] ** 2)
    columns = {
        "variance": products.diagonal()[1:] / (n or math.nan),
        "share": products[0, 1:] / (products[0, 0] or math.nan),
    }
    index = pd.Index([*parts_of(fitted), "residual"], name="component")
    return replace(summary, components=pd.DataFrame(columns, index))


def _closeness(fitted: Fitted, error: float) -> tuple[float, float]:
    """The RMSE and R squared, from the mean squared error."""
    return math.sqrt(error), 1 - error / (fitted.survey.deviation**2 or math.nan)


def _statistics(fitted: Fitted) -> pd.Series:
    solution, survey = fitted.solution, fitted.survey
    rmse, r2 = _closeness(fitted, fitted.mean_squared_error)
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
        "rmse": rmse,
        "r2": r2,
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


def _term_moments(
    block: Block, lines: slice, theta: Theta, terms: tuple[str, ...], with_field: Any = None
) -> Moments:
    """Of the data, each term, the field if `with_field` predicts with one, and the residual."""
    entries, parts = block_entries(block, lines.start), []
    for start in range(0, max(len(block.value), 1), _BATCH):
        row, col, y = (part[start : start + _BATCH] for part in entries)
        total = partial(theta.at, row, col)
        values = [term_in_user_units(t, terms, total, theta.units, (row, col)) for t in terms]
        if with_field is not None:
            values.append(with_field(row, col) - sum(values))
        parts.append(Moments.of(np.stack([y, *values, y - sum(values)])))
    return Moments.merge(parts)
