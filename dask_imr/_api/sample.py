"""Sampling the posterior."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import distributed
from numpy.typing import DTypeLike

from .._results.result import Result
from .._store.location import PathLike, StorageOptions
from .._terminal import printable_errors
from ..similarity import Similarity
from .sample_course import run_sampler


@printable_errors
def sample(
    data: Any,
    *,
    rank: int | None = None,
    burn_in: int | None = None,
    sweeps: int | None = None,
    chains: int = 1,
    keep: int | None = None,
    noise: Literal["normal", "student"] = "normal",
    pattern: bool = True,
    row_intercept: bool = True,
    col_intercept: bool = True,
    row_covariates: Any = None,
    col_covariates: Any = None,
    row_similarity: Similarity | None = None,
    col_similarity: Similarity | None = None,
    dtype: DTypeLike | None = None,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    cache: bool | None = None,
    row: Hashable | Sequence[Hashable] = None,
    col: Hashable | Sequence[Hashable] = None,
    value: Hashable = None,
    duplicates: Literal["error", "mean", "sum", "last"] = "error",
    block_size: int | None = None,
    read_options: Mapping[str, Any] | None = None,
    temp_dir: PathLike | None = None,
    client: distributed.Client | None = None,
    storage_options: StorageOptions = None,
    progress: bool | None = None,
) -> Result:
    """Average the model of `fit` over its posterior, by Gibbs sampling. Nothing needs tuning.

    Priors that are learned from the data take the place of the penalties, and each row and column
    has its own noise level. The result predicts with the posterior mean, and also has `interval`,
    `std`, `draws`, `traces`, `diagnostics` and credible intervals for the covariates' effects.

    Parameters
    ----------
    data : path, table, array or xarray object
        As for `fit`.
    rank : int, optional
        The rank of ``A B'`` in each draw. By default it grows for as long as the data supports it.
    burn_in : int, optional
        The sweeps to discard once the rank is settled. A sweep draws every unknown once. By
        default, until the noise level has stopped falling.
    sweeps : int, optional
        The sweeps to average in each chain. By default, until more would lower the squared error
        of a prediction by less than 0.3%, or 0.1% where sweeps are cheap.
    chains : int
        Chains from different starts. They run one after another, and all are averaged.
    keep : int, optional
        How many draws to keep for `interval`, `std`, `draws` and `fold_in`. By default 32, or as
        many as fit in 256 MiB, but at least 4.
    noise : {"normal", "student"}
        With "student" the noise has heavy tails, so that a few wild values do not bend the fit.
    pattern : bool
        Let the cells that a row or column has inform its prior: what someone chose to rate says
        what they like. Turn it off if new rows will be observed in quite another way.
    row_intercept, col_intercept, row_covariates, col_covariates
        As for `fit`. Covariates also inform the priors of their own side, and may be collinear.
    row_similarity, col_similarity : Similarity, optional
        Its smoothest eigenvectors inform the priors.
    dtype : {"float32", "float64"}, optional
        By default float32, which serves unless the noise is under a thousandth of the signal.
    seed : int
        The same seed gives the same draws, whatever the blocks, the workers or a restart.
    checkpoint, cache, row, col, value, duplicates, block_size, read_options
        As for `fit`.
    temp_dir, client, storage_options, progress
        As for `fit`.

    Returns
    -------
    Result

    Warns
    -----
    ConvergenceWarning
        If the diagnostics are poor.

    Examples
    --------
    >>> data = dask_imr.datasets.simulate(n=40, m=30, missing=0.3)
    >>> result = dask_imr.sample(data.observed, rank=2, burn_in=20, sweeps=80)
    >>> low, high = result.interval([0, 1], [5, 5], level=0.9)
    >>> low < high
    array([ True,  True])
    >>> result.draws(20).shape  # multiple imputations
    (20, 40, 30)
    """
    keywords = dict(locals())
    return run_sampler(keywords.pop("data"), keywords)
