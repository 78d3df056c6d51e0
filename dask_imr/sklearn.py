"""An imputer for scikit-learn. It needs the extra ``sklearn``."""

import numbers
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ._api.fit import fit
from ._api.sample import sample
from ._arguments import check_choice, check_flag
from ._extras import require
from ._results.result import Result

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin  # noqa: E402
from sklearn.utils import Tags, check_random_state  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["IMRImputer"]

_FLOATS = (np.float64, np.float32)
_OF_FIT = ("lambda_m", "lambda_intercept", "tol", "max_iter")


class IMRImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the NaNs of a table from a low-rank model with an intercept for each feature.

    `transform` folds each row into the model on its own, so no row influences another. Observed
    values are kept exactly, and no row or feature is dropped.

    Parameters
    ----------
    method : {"fit", "sample"}
        With "sample", the model is the posterior mean from `dask_imr.sample`, which needs no tuning
        and is often more accurate. It takes no penalty, `tol` or `max_iter`.
    rank, lambda_m, lambda_intercept : number, optional
        As for `dask_imr.fit`, which tunes what is not given. The penalties act on the scaled data.
    scale : bool
        Standardise each feature for the model, so that its unit does not matter. Turn it off for
        features in one unit, such as ratings.
    row_intercept : bool
        Give each sample a level of its own, which suits features in one unit.
    tol, max_iter
        As for `dask_imr.fit`.
    random_state : int, numpy.random.RandomState or None
        For the start and the held-out entries.

    Attributes
    ----------
    result_ : dask_imr.Result or None
        The model of the features in `modeled_`, with their scaled training entries. Its
        ``params`` are the values that were chosen. None if there is no such feature.
    modeled_ : numpy.ndarray of bool, (n_features,)
        False for a feature that was never observed or, with `scale`, that never varied. Its gaps
        get its `mean_`.
    mean_, scale_ : numpy.ndarray, (n_features,)
        The model sees ``(X - mean_) / scale_``. With `scale`, an empty feature has mean 0.
        Without it, every feature has the mean of the whole table and scale 1.
    n_iter_ : int
        The number of iterations of the final fit, or of the sampler's sweeps.
    n_features_in_, feature_names_in_
        As everywhere in scikit-learn.

    Examples
    --------
    >>> from dask_imr.sklearn import IMRImputer
    >>> X = np.array([[1, 10], [2, 20], [3, np.nan], [4, 40]])
    >>> IMRImputer(rank=1, lambda_m=0.01).fit_transform(X)[2].round()
    array([ 3., 30.])
    """

    def __init__(
        self,
        *,
        method: Literal["fit", "sample"] = "fit",
        rank: int | None = None,
        lambda_m: float | None = None,
        lambda_intercept: float | None = None,
        scale: bool = True,
        row_intercept: bool = False,
        tol: float = 1e-6,
        max_iter: int = 1000,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.method = method
        self.rank = rank
        self.lambda_m = lambda_m
        self.lambda_intercept = lambda_intercept
        self.scale = scale
        self.row_intercept = row_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Fit the model to X, of shape (n_samples, n_features). Pipelines pass `y`, unused."""
        table = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan")
        self._check_method()
        scaling = _standard_scaling if check_flag(self.scale, "scale") else _common_scaling
        self.mean_, self.scale_, self.modeled_ = scaling(table)
        self.result_ = self._model(self._scaled(table)) if self.modeled_.any() else None
        self.n_iter_ = 0 if self.result_ is None else self.result_.n_iter
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """A copy of X with its NaNs filled. It is float32 if X is, and otherwise float64."""
        check_is_fitted(self, "result_")
        table = validate_data(
            self, X, reset=False, dtype=_FLOATS, ensure_all_finite="allow-nan", copy=True
        )
        rows = np.flatnonzero(np.isnan(table[:, self.modeled_]).any(axis=1))
        if self.result_ is not None and len(rows):
            row, col, values = _predict_gaps(self.result_, self._scaled(table[rows]))
            features = np.flatnonzero(self.modeled_)[col]
            table[rows[row], features] = self.mean_[features] + self.scale_[features] * values
        np.copyto(table, self.mean_, where=np.isnan(table))
        return table

    def _check_method(self) -> None:
        if check_choice(self.method, "method", ("fit", "sample")) == "sample":
            defaults = IMRImputer().get_params()
            if given := [name for name in _OF_FIT if getattr(self, name) != defaults[name]]:
                raise ValueError(
                    f'{given[0]} goes with method="fit". The sampler has no use for it.'
                )

    def _scaled(self, table: np.ndarray) -> np.ndarray:
        return ((table - self.mean_) / self.scale_)[:, self.modeled_]

    def _model(self, scaled: np.ndarray) -> Result:
        seed: Any = self.random_state
        if not isinstance(seed, numbers.Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        shared: dict[str, Any] = {"rank": self.rank, "row_intercept": self.row_intercept}
        if self.method == "sample":
            # Rows may come to `transform` with gaps quite unlike those of the fit.
            return sample(scaled, pattern=False, seed=seed, **shared)
        return fit(scaled, seed=seed, **shared, **{name: getattr(self, name) for name in _OF_FIT})


def _standard_scaling(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each feature's mean and scale, and whether the model gets it."""
    # Rounding gives a constant a standard deviation above 0, so the extremes must tell.
    low, high = np.fmin.reduce(table), np.fmax.reduce(table)
    varies = low < high
    mean, scale = np.nan_to_num(low), np.ones(table.shape[1])
    mean[varies] = np.nanmean(table[:, varies], axis=0)
    # In units of the range, no square overflows or vanishes.
    span = (high - low)[varies]
    scale[varies] = span * np.nanstd(table[:, varies] / span, axis=0)
    return mean, scale, varies


def _common_scaling(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    seen = ~np.isnan(table).all(axis=0)
    mean = np.nanmean(table) if seen.any() else 0.0
    return np.full(len(seen), mean), np.ones(len(seen)), seen


def _predict_gaps(result: Result, scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, the column and the prediction of each NaN in new rows."""
    row, col = np.nonzero(np.isnan(scaled))
    if len(row) == scaled.size:  # with nothing to fold in, each is a row that the model lacks
        return row, col, result.predict(-1, col, unknown="baseline")
    return row, col, result.fold_in(scaled).predict(row, col)
