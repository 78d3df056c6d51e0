"""Searching for hyperparameters, with control over the search."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import pandas as pd

from .._arguments import check_choice, check_count, check_number
from .._results.report.summary import params_text
from .._results.result import Result
from .._terminal import printable_errors
from .._tuning.held_out_error import ERRORS
from .._tuning.validation import Validation
from .fitting import run
from .keywords import DECLARED
from .request import Request

_Values = float | Sequence[float] | None


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """What `tune` found.

    Attributes
    ----------
    best : Result
        The model at the chosen values, fitted to all entries.
    trials : pandas.DataFrame
        One row for each trial, in order: the hyperparameters, the metric on the held-out entries,
        ``rank_found``, ``n_iter`` and whether it was ``chosen``.
    """

    best: Result
    trials: pd.DataFrame

    @property
    def params(self) -> dict[str, Any]:
        """The chosen values, as keywords for `fit`."""
        return self.best.params

    def __repr__(self) -> str:
        return f"<Tuning: {len(self.trials)} trials, chose {params_text(self.params, digits=4)}>"


@printable_errors
def tune(
    data: Any,
    *,
    rank: int | Sequence[int] | None = None,
    lambda_m: _Values = None,
    lambda_beta: _Values = None,
    lambda_gamma: _Values = None,
    lambda_intercept: _Values = None,
    metric: Literal["rmse", "rrmse", "mae", "mape", "pearson"] = "rmse",
    holdout: float | None = None,
    folds: int | None = None,
    run_length: int = 1,
    run_along: Literal["row", "col"] = "row",
    **keywords: Any,
) -> Tuning:
    """Choose the hyperparameters on held-out entries, then fit to all entries.

    The search walks along one hyperparameter at a time and lets the rank grow, with each trial
    warm-started and stopped early. It warns if a choice lies at the edge of its range.

    Parameters
    ----------
    data : path, table, array or xarray object
        As for `fit`.
    rank, lambda_m, lambda_beta, lambda_gamma, lambda_intercept : number, tuple or list, optional
        A number is fixed, a tuple ``(low, high)`` is a range, and a list holds the only values
        to choose from. By default a lambda ranges up to where its term vanishes, and the rank up
        to 100.
    metric : {"rmse", "rrmse", "mae", "mape", "pearson"}
        What to optimise on the held-out entries.
    holdout : float, optional
        The share of the entries to hold out, once. By default 10%; small data gets up to five
        splits, each holding out 10%.
    folds : int, optional
        Cross-validate on this many folds instead.
    run_length : int
        Hold out runs of this many consecutive cells, like the outages of a sensor.
    run_along : {"row", "col"}
        Whether a run covers consecutive rows of one column, or consecutive columns of one row.
        Name the axis that is time.
    **keywords
        Any other keyword of `fit`. A `checkpoint` covers the search too.

    Returns
    -------
    Tuning

    Examples
    --------
    >>> data = dask_imr.datasets.simulate(n=60, m=40, missing=0.3)
    >>> search = dask_imr.tune(data.observed, rank=2, lambda_m=[1, 10, 100], holdout=0.2)
    >>> search.params["lambda_m"] in (1, 10, 100)
    True
    """
    given = {name: value for name, value in locals().items() if name in DECLARED}
    if unknown := sorted(keywords.keys() - DECLARED.keys()):
        raise TypeError(f"tune() got an unexpected keyword argument {unknown[0]!r}.")
    request = Request(**keywords | given)
    best = run(data, request, _validation(request, metric, holdout, folds))
    return Tuning(best, best.trials)


def _validation(
    request: Request, metric: str, holdout: float | None, folds: int | None
) -> Validation:
    check_choice(metric, "metric", tuple(ERRORS))
    if holdout is not None and folds is not None:
        raise ValueError("Give holdout for one split or folds for cross-validation, not both.")
    return replace(
        request.validation(),
        metric=metric,
        holdout=None if holdout is None else check_number(holdout, "holdout", zero=False, below=1),
        folds=None if folds is None else check_count(folds, "folds", least=2),
    )
