"""Credible intervals for the covariates' effects, in a model from `sample`."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._sampling.drawn import Posterior
from ..fitted import Fitted

LEVEL = 0.9
HALF_WIDTH = float(ndtri((1 + LEVEL) / 2))  # in standard deviations


class MeanEffects(NamedTuple):
    """For each covariate, its effect averaged over the opposite lines with entries."""

    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


def effect_stds(fitted: Fitted, posterior: Posterior, side: int) -> np.ndarray:
    """Of the coefficients that this side's lines hold, for the covariates as given."""
    std, basis = posterior.sides[side].coef_std.astype(np.float64), fitted.terms[1 - side].basis
    return std if basis is None else std * basis.transform.diagonal()


def effect_traces(fitted: Fitted, posterior: Posterior, side: int) -> np.ndarray:
    """The mean effects of this side's covariates, as given, in each sweep."""
    traces = (posterior.traces.mean_beta, posterior.traces.mean_gamma)[side]
    basis = fitted.terms[side].basis
    return traces if basis is None else traces * basis.transform.diagonal()


def mean_effects(fitted: Fitted, posterior: Posterior, side: int) -> MeanEffects:
    traces = effect_traces(fitted, posterior, side)
    mean, half = traces.mean(axis=(0, 1)), HALF_WIDTH * traces.std(axis=(0, 1))
    return MeanEffects(mean, mean - half, mean + half)


def are_credible(coefs: np.ndarray, stds: np.ndarray) -> np.ndarray:
    """Whether each interval leaves out 0."""
    return np.abs(coefs) > HALF_WIDTH * stds
