"""Writing a source into a store."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import distributed
from numpy.typing import DTypeLike

from .._arguments import check_flag
from .._execution.engine import Engine
from .._ingest import Recipe, build_matrix, open_source
from .._store.entries import encode_matrix
from .._store.folder import drafting, require_writable
from .._store.location import Location, PathLike, StorageOptions
from .._terminal import printable_errors


@printable_errors
def ingest(
    source: Any,
    path: PathLike,
    *,
    row: Hashable | Sequence[Hashable] = None,
    col: Hashable | Sequence[Hashable] = None,
    value: Hashable = None,
    row_covariates: Any = None,
    col_covariates: Any = None,
    duplicates: Literal["error", "mean", "sum", "last"] = "error",
    block_size: int | None = None,
    dtype: DTypeLike | None = None,
    read_options: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    client: distributed.Client | None = None,
    storage_options: StorageOptions = None,
    progress: bool | None = None,
) -> str:
    """Write a partly observed matrix into a Zarr store, which `fit` reads block by block.

    Zero is a value. Missing is NaN, an empty cell, a masked or fill value, or an absent entry.
    Large files and Dask collections are streamed, so they may be far larger than memory.

    Parameters
    ----------
    source : table, array, xarray object or path
        A pandas or Dask DataFrame, long if `row` and `col` are given and wide otherwise; a Series
        with an index of two levels; a NumPy, masked, sparse or Dask array; a DataArray or a
        Dataset; or a file, folder, glob or URL of Parquet, delimited text, xlsx, MatrixMarket,
        Zarr or NetCDF.
    path : str or path
        The folder or URL of the store. On a cluster, every worker must be able to reach it.
    row, col : name or tuple of names, optional
        For a long table, the columns that hold the ids. For xarray, Zarr and NetCDF, the dims of
        each axis, as in ``row="time", col=("lat", "lon")``. There, one that is left out takes the
        remaining dims, and an array of two dims needs neither.
    value : name, optional
        The column or variable that holds the values. It may be left out if only one could.
    row_covariates, col_covariates : table, xarray object, path, array or names, optional
        One line for each label, matched by label; a bare array is matched by position. Names
        refer to variables or coordinates of the source, or to columns of a long table that are
        constant for each label. A label that only the covariates have adds an empty row or
        column.
    duplicates : {"error", "mean", "sum", "last"}
        What to do with a cell that comes more than once. "last" follows the order of the source.
    block_size : int, optional
        Entries in a block. By default it follows the workers' memory, up to four million.
    dtype : {"float32", "float64"}, optional
        By default float32 for float32 and float16 data, and float64 for anything else.
    read_options : dict, optional
        How to read text files and spreadsheets, where that cannot be told from the file.
    overwrite : bool
        Replace a store at `path`. The old one stays whole until the new one is complete.
        Anything that is not a store is never replaced.
    client : distributed.Client, optional
        By default the active client, or else threads.
    storage_options : dict, optional
        For the file systems of URLs. They are not written into the store.
    progress : bool, optional
        Show a bar while a source is streamed. By default, only in a terminal or a notebook.

    Returns
    -------
    str
        The absolute path or the URL of the store.

    Raises
    ------
    ValueError, TypeError
        If a value is infinite or not a number, an id is missing, a cell comes twice, there is no
        entry, a keyword does not suit the source, or `path` is taken.
    FileNotFoundError
        If the source does not exist, or a worker cannot see it or `path`.

    Examples
    --------
    >>> ratings = pd.DataFrame({"user": ["a", "a", "b"], "film": [1, 2, 1], "stars": [4, 5, 3]})
    >>> store = dask_imr.ingest(ratings, "ratings.zarr", row="user", col="film", value="stars")
    """
    recipe = Recipe(
        row=row,
        col=col,
        value=value,
        row_covariates=row_covariates,
        col_covariates=col_covariates,
        duplicates=duplicates,
        block_size=block_size,
        dtype=dtype,
        read_options=read_options,
        storage_options=storage_options,
    )
    check_flag(overwrite, "overwrite")
    if progress is not None:
        check_flag(progress, "progress")
    root = Location.of(path, storage_options)
    require_writable(root, "store", overwrite=overwrite)
    opened, engine = open_source(source, recipe), Engine.of(client)
    with drafting(root, "store", overwrite=overwrite) as draft:
        matrix = build_matrix(opened, engine, draft.folder, progress)
        draft.commit(encode_matrix(draft.folder, matrix))
    return root.url
