"""Fitting a model."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import distributed
from numpy.typing import DTypeLike

from .._field.specification import Field
from .._results.result import Result
from .._store.location import PathLike, StorageOptions
from .._terminal import printable_errors
from ..similarity import Similarity
from .fitting import run
from .request import Request


@printable_errors
def fit(
    data: Any,
    *,
    rank: int | None = None,
    lambda_m: float | None = None,
    lambda_beta: float | None = None,
    lambda_gamma: float | None = None,
    lambda_intercept: float | None = None,
    row_intercept: bool = True,
    col_intercept: bool = True,
    row_covariates: Any = None,
    col_covariates: Any = None,
    row_similarity: Similarity | None = None,
    col_similarity: Similarity | None = None,
    row_strength: float | Literal["auto"] = 1.0,
    col_strength: float | Literal["auto"] = 1.0,
    shared_beta: bool = False,
    shared_gamma: bool = False,
    orthonormalize: bool = True,
    field: bool | Literal["auto"] | Field = False,
    scale: Literal["row", "col", "auto"] | None = None,
    transform: Literal["sqrt", "log", "auto"] | None = None,
    run_length: int = 1,
    run_along: Literal["row", "col"] = "row",
    solver: Literal["auto", "exact", "closed_form"] = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    dtype: DTypeLike | None = None,
    seed: int = 0,
    warm_start: Result | PathLike | None = None,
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
    """Fit Incomplete Matrix Regression to a partly observed n x m matrix Y.

    The model, with row covariates X (n x p) and column covariates Z (m x q), is::

        Theta = X beta + Gamma Z' + row intercepts + column intercepts + A B'

    and the fit minimises::

        1/2 sum over observed cells (Y - Theta)^2 + lambda_m/2 (tr A'Sr A + tr B'Sc B)
        + lambda_beta |beta|_1 + lambda_gamma |Gamma|_1
        + lambda_intercept/2 (squared deviations of the intercepts from a common level)

    Whichever of `rank`, `lambda_m`, `lambda_beta` and `lambda_gamma` is not given is tuned on
    held-out entries, as in `tune`, and the model is then fitted to all entries.

    Parameters
    ----------
    data : path, table, array or xarray object
        A store, or any source that `ingest` takes.
    rank : int, optional
        An upper bound on the rank of ``A B'``. 0 turns the low-rank part off.
    lambda_m, lambda_beta, lambda_gamma : float, optional
        The penalties, in the units of Y. The loss is a sum, not a mean.
    lambda_intercept : float, optional
        Shrinks each intercept as this many entries at the common level would. If not given, it
        is tuned whenever anything else is, and 0 otherwise.
    row_intercept, col_intercept : bool
        With both off, nothing is centred or added.
    row_covariates, col_covariates : table, xarray object, path, array, names or False, optional
        X and Z, as for `ingest`. They replace a store's own; names choose among those, and False
        turns them off.
    row_similarity, col_similarity : Similarity, optional
        Sr and Sc, from `dask_imr.similarity`. By default the identity.
    row_strength, col_strength : float or "auto"
        A factor on the strength of Sr or Sc, or "auto" to tune it. For a graph it multiplies
        `strength`. Any other S becomes ``r I + factor (S - r I)``, with its least eigenvalue r.
    shared_beta, shared_gamma : bool
        Give each covariate one coefficient, shared by all columns (beta) or all rows (Gamma).
    orthonormalize : bool
        If True, as in the paper, the lasso acts on the QR-orthonormalised covariates. If False,
        it acts on the standardised ones: a zero then means that this covariate has no effect
        here, and covariates may be collinear. Coefficients are reported on the given scale.
    field : bool, "auto" or Field
        Add a Gaussian process over the dims that have an order, such as time and the axes of a
        grid, and blend it with the model above. "auto" does so only where that predicts hidden
        gaps better. A `Field` fixes its dims or periods. With a field, the rows of a cube are its
        time steps by default.
    scale : {"row", "col", "auto"}, optional
        Standardise each row or each column first, as for a table whose columns have different
        units. The penalties then apply on that scale. Predictions are in the data's own units.
    transform : {"sqrt", "log", "auto"}, optional
        Fit the square roots or the logarithms, as suits counts and concentrations. Predictions are
        means in the data's own units, and never negative.
    run_length : int
        When tuning, hold out runs of this many consecutive cells, like the outages of a sensor.
    run_along : {"row", "col"}
        Whether a run covers consecutive rows of one column, or consecutive columns of one row.
    solver : {"auto", "exact", "closed_form"}
        "exact" minimises the problem of each row or column and needs few passes. "closed_form"
        has the paper's updates, which are cheaper for wide models on well-filled matrices.
    tol : float, optional
        Stop when the objective is estimated to have less than this share of itself left to fall.
        By default 1e-6, or 1e-3 beside a field that is the better model on its own.
    max_iter : int, optional
        Stop, with a `ConvergenceWarning`, after this many iterations. By default 1000, or 150
        after a search whose error still falls at rank 32 or more.
    dtype : {"float32", "float64"}, optional
        The precision of the fit. By default that of the data.
    seed : int
        For the start and the held-out entries.
    warm_start : Result or path, optional
        An earlier model to start the final fit from. It is aligned by label, so the data may have
        gained or lost rows, columns and covariates.
    checkpoint : path, optional
        A folder or URL where the work is saved as it goes. The same call resumes from it.
    cache : bool, optional
        Keep the blocks in memory between passes. By default, if they take at most a quarter of
        the workers' memory.
    row, col, value, duplicates, block_size, read_options
        As for `ingest`, when `data` is not a store.
    temp_dir : path, optional
        Where a source that is too large for memory is stored during the fit. All workers must
        reach it. By default Dask's ``temporary-directory``, or else the system's. A
        fit on a cluster also keeps its safe copies of the factors there, if the workers can.
    client : distributed.Client, optional
        By default the active client, or else threads.
    storage_options : dict, optional
        For the file systems of URLs. They are never written anywhere.
    progress : bool, optional
        Show progress bars. By default, on long work in a terminal or a notebook.

    Returns
    -------
    Result

    Raises
    ------
    ValueError, TypeError, FileNotFoundError
        For bad input, a damaged store, or factors that cannot fit in a worker's memory.

    Examples
    --------
    >>> table = np.array([[1, 2, 3], [2, 4, 6], [3, 6, np.nan], [4, 8, 12]])
    >>> result = dask_imr.fit(table, rank=1, lambda_m=0.01)
    >>> result.predict(2, 2).round()
    array([9.])
    """
    keywords = dict(locals())
    return run(keywords.pop("data"), Request(**keywords), None)
