"""Writing arrays and tables to files."""

import math
import os
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import distributed
import pandas as pd
import pyarrow as pa
import xarray as xr

from .._arguments import check_flag
from .._execution.engine import Engine
from .._execution.progress import progress_bar
from .._ingest.recipe import as_names
from .._ingest.sources.grids import is_sparse
from .._io import write_table
from .._io.arrow_tables import as_arrow, to_frame
from .._io.workbook import SHEET_COLUMNS, SHEET_ROWS
from .._io.writing.array_tables import ArrayTable
from .._io.writing.cube_output import cube_format, write_cube
from .._limits import check_output
from .._store.location import Location, PathLike, StorageOptions
from .._terminal import data_on_stdout, printable_errors

_TEXT_BYTES = 2  # a digit and a separator
_PLAIN_TEXT = (".csv", ".tsv", ".txt")
_TABLES = (*_PLAIN_TEXT, ".gz", ".bz2", ".xz", ".zip", ".parquet", ".pq", ".xlsx")


@printable_errors
def write(
    data: Any,
    path: PathLike,
    *,
    wide: bool | None = None,
    row: Hashable | Sequence[Hashable] = None,
    overwrite: bool = False,
    client: distributed.Client | None = None,
    storage_options: StorageOptions = None,
    progress: bool | None = None,
) -> None:
    """Write an array or a table, a part at a time, so that `fit` and `score` read it back.

    On a disk, the output appears only once it is complete. Text never becomes a formula.

    Parameters
    ----------
    data : xarray object, table or iterable of DataFrames
        Such as the result of `Result.impute`, `Result.recommend` or ``predict(frames=True)``.
    path : path or URL
        Its suffix names the format: ``.zarr`` or ``.nc`` for an xarray object; ``.csv`` or ``.tsv``
        (perhaps compressed), ``.parquet`` or ``.xlsx`` for anything. "-" prints CSV.
    wide : bool, optional
        For an xarray object as a table: a line for each row, or else for each cell that is not
        empty. By default wide for an array of two dims that has no name.
    row : name or names, optional
        The dims that make the rows of that table. By default the first.
    overwrite : bool
        Replace a file, or a Zarr folder that this function wrote. No other folder is replaced.
    client, storage_options, progress
        As for `fit`.

    Raises
    ------
    ValueError, TypeError
        If `path` is taken, or the data does not suit the format or is too large for it or the disk.

    Examples
    --------
    >>> table = pd.DataFrame({"user": ["ann", "bo"], "stars": [4.5, 3.5]})
    >>> dask_imr.write(table, "stars.parquet")
    >>> pd.read_parquet("stars.parquet")
      user  stars
    0  ann    4.5
    1   bo    3.5
    """
    check_flag(overwrite, "overwrite")
    for name, flag in {"wide": wide, "progress": progress}.items():
        if flag is not None:
            check_flag(flag, name)
    target = None if os.fspath(path) == "-" else Location.of(path, storage_options)
    is_array, engine = isinstance(data, xr.DataArray | xr.Dataset), Engine.of(client)
    is_cube = target is not None and cube_format(target) is not None
    if (is_cube or not is_array) and (wide, row) != (None, None):
        raise ValueError("wide and row are for writing an array as a table. Leave them out.")
    if target is not None and is_cube:
        if not is_array:
            raise TypeError(f"{target} needs a DataArray or a Dataset, got {type(data).__name__}.")
        _check_size(data, target)
        write_cube(data, target, overwrite=overwrite, client=engine.client, progress=progress)
    elif is_array:
        write_frames(array_frames(data, target, row, wide, engine), target, overwrite, progress)
    else:
        write_frames(_table_frames(data, engine), target, overwrite, progress)


def write_frames(
    frames: Iterable[pd.DataFrame], target: Location | None, overwrite: bool, progress: bool | None
) -> None:
    """The target is checked before the first frame is asked for. Without one, they are printed."""
    if target is not None and not target.name.lower().endswith(_TABLES):
        raise ValueError(
            f"Cannot tell the format of {target} from its name. End it in .csv, .tsv, .parquet or "
            ".xlsx, or for an array also in .zarr or .nc."
        )
    if target is None:
        with data_on_stdout():
            write_table(watched(frames, progress), "-")
    else:
        options = target.storage_options
        write_table(
            watched(frames, progress), target.url, overwrite=overwrite, storage_options=options
        )


def watched(frames: Iterable[pd.DataFrame], progress: bool | None) -> Iterator[pd.DataFrame]:
    with progress_bar(progress, "Writing", "lines") as bar:
        for frame in frames:
            yield frame
            bar.update(len(frame))


def array_frames(
    data: xr.DataArray | xr.Dataset,
    target: Location | None,
    row: Any,
    wide: bool | None,
    engine: Engine,
) -> Iterator[pd.DataFrame]:
    """The array as a table, once it is clear that the target can hold it."""
    table = ArrayTable.of(data, as_names(row), wide, engine.scheduler)
    is_sheet = target is not None and target.name.lower().endswith(".xlsx")
    if is_sheet and (table.n_columns > SHEET_COLUMNS or table.is_longer_than(SHEET_ROWS - 1)):
        raise ValueError(
            f"The table of {table.shape[0]:,} x {table.shape[1]:,} cells does not fit a sheet of "
            f"{SHEET_ROWS:,} rows and {SHEET_COLUMNS:,} columns. Write it as .csv or .parquet."
        )
    _check_size(data, target)
    yield from table.frames()


def _check_size(data: xr.DataArray | xr.Dataset, target: Location | None) -> None:
    arrays = [data] if isinstance(data, xr.DataArray) else list(data.data_vars.values())
    cells = sum(math.prod(array.shape) for array in arrays)
    if target is None:
        check_output(cells, 0, "The output", None)
        return
    # Nothing is known of what is compressed, or left out as empty.
    is_dense = not any(
        is_sparse(getattr(a.variable._data, "_meta", a.variable._data)) for a in arrays
    )
    least = _TEXT_BYTES if is_dense and target.name.lower().endswith(_PLAIN_TEXT) else 0
    check_output(cells, least, target, target.url if target.is_local else None)


def _table_frames(data: Any, engine: Engine) -> Iterator[pd.DataFrame]:
    data = as_arrow(data)
    if hasattr(data, "map_partitions"):
        data = (part.compute(scheduler=engine.scheduler) for part in data.to_delayed())
    is_one = isinstance(data, pd.DataFrame | pd.Series | pa.Table) or not isinstance(data, Iterable)
    for part in [data] if is_one else data:
        if not isinstance(part, pd.DataFrame | pd.Series | pa.Table):
            raise TypeError(
                "write takes an xarray object, a table or an iterable of DataFrames, got "
                f"{type(data).__name__}. Label a bare array with xarray.DataArray first."
            )
        yield to_frame(part) if isinstance(part, pa.Table) else pd.DataFrame(part)
