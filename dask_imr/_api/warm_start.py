"""An earlier model, carried over by label to the lines and covariates of a new fit."""

from typing import Any

import numpy as np

from .._labels.lookup import locate
from .._model.terms import Lines, Parameters, Terms
from .._results.fitted import Fitted
from .._results.report.dataset import covariate_names, user_scale
from .._results.result import Result
from .._store.location import StorageOptions
from .._store.matrix import Axis
from .load import load
from .request import SIDES


def open_warm_start(given: Any, storage_options: StorageOptions) -> Fitted | None:
    if given is None:
        return None
    if isinstance(given, Result):
        return given._fitted
    if isinstance(given, str) or hasattr(given, "__fspath__"):
        return load(given, storage_options=storage_options)._fitted
    raise TypeError(
        f"warm_start must be a Result or the path of a saved model, got {type(given).__name__}."
    )


def carry_over(old: Fitted, axes: tuple[Axis, Axis], terms: tuple[Terms, Terms]) -> Parameters:
    """A new line starts at the mean intercept, and a new covariate without effect."""
    rows, cols = (_lines(old, axes, terms, side) for side in (0, 1))
    # The level of an intercept that is now off goes to the other one.
    if not terms[1].intercept:
        rows.intercept[:] += cols.intercept.mean()
    elif not terms[0].intercept:
        cols.intercept[:] += rows.intercept.mean()
    return rows, cols


def _lines(old: Fitted, axes: tuple[Axis, Axis], terms: tuple[Terms, Terms], side: int) -> Lines:
    source = np.full(len(axes[side]), -1)
    if len(old.axes[side].dims) == len(axes[side].dims):
        source = locate(old.axes[side], axes[side].labels, "warm_start", allow_unknown=True)
    if (is_new := source < 0).all():
        raise ValueError(
            f"warm_start shares no {SIDES[side]} label with the data: its first is "
            f"{old.axes[side].labels[0]!r}, and the data's is {axes[side].labels[0]!r}."
        )
    lines = old.solution.parameters[side]
    intercept, coefs = _effects(old, side, axes[1 - side], terms[1 - side])
    carried = Lines(lines.factor[source], intercept[source], coefs[source])
    carried.factor[is_new], carried.coefs[is_new] = 0, 0
    carried.intercept[is_new] = intercept.mean()
    if terms[side].shared:
        carried.coefs[:] = coefs.mean(axis=0)
    return carried


def _effects(old: Fitted, side: int, opposite: Axis, terms: Terms) -> tuple[np.ndarray, np.ndarray]:
    """The intercepts and coefficients of the old lines, by way of the user's scale."""
    intercept, coefs = user_scale(old, side)
    by_name = dict(zip(covariate_names(old, 1 - side), coefs.T, strict=True))
    if terms.basis is None or opposite.covariates is None:
        return intercept, np.zeros((len(intercept), 0))
    unused = np.zeros(len(intercept))
    coefs = np.stack([by_name.get(name, unused) for name in opposite.covariates.names], axis=1)
    return intercept + coefs @ terms.basis.shift, terms.basis.from_user_scale(coefs)
