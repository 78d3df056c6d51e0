"""What ``dask-imr impute`` does."""

import contextlib
from collections.abc import Iterator
from typing import Any

import click
import pandas as pd
import xarray as xr

from ..._api.load import load
from ..._io.discovery import find_files
from ..._io.writing import cube_output
from ..._results.method_options import check_clip
from ..._results.training_data import TrainingData
from ..._store.location import Location
from ..cluster import connected
from ..destination import destination
from ..facts import report
from ..filled import as_frames
from ..frame_output import deliver

_CUBES = {
    "zarr": (cube_output.check_zarr, cube_output.write_zarr),
    "nc": (cube_output.check_netcdf, cube_output.write_netcdf),
}
_TABLES = (".csv", ".tsv", ".txt", ".gz", ".bz2", ".xz", ".zip", ".parquet", ".pq", ".xlsx")


def impute(
    model: str,
    data: str | None,
    wide: bool | None,
    fill_empty: bool,
    clip: Any,
    output: str,
    scheduler: str | None,
    workers: int | None,
    storage_options: Any,
    **delivery: Any,
) -> None:
    check_clip(clip)
    result = load(model, storage_options=storage_options)
    origin = result._data.origin
    inputs = [model, data, *_files_of(origin.store), *_files_of(origin.path)]
    target = None if output == "-" else destination(output, inputs, storage_options)

    def filled() -> xr.DataArray:
        if data is not None:
            result._data = TrainingData.at(result._fitted, origin, data, storage_options)
        array = result.impute(clip, fill_empty)
        return array.rename(_value_name(array))

    def frames() -> Iterator[pd.DataFrame]:
        with connected(scheduler, workers):
            yield from as_frames(filled(), result._fitted, wide)

    if target is None or target.url.lower().endswith(_TABLES):
        deliver(frames(), target, **delivery)
        return
    check, write = _cube_format(target.url, wide)
    check(target, delivery["overwrite"])
    with connected(scheduler, workers) as client:
        array = filled()
        write(array, target, client, delivery["progress"])
    sizes = {str(dim): size for dim, size in array.sizes.items()}
    facts = {"kind": "array", "path": str(target), "variable": array.name, "sizes": sizes}
    report(facts, delivery["as_json"])


def _files_of(place: Location | None) -> list[Location]:
    """The place, and the files that it stands for if it is a glob."""
    if place is None:
        return []
    with contextlib.suppress(FileNotFoundError):
        return [place] if place.exists() else find_files(place, None)
    return [place]


def _cube_format(url: str, wide: bool | None) -> tuple[Any, Any]:
    if (suffix := url.rpartition(".")[2].lower()) not in _CUBES:
        raise click.UsageError("--output must end in .zarr, .nc, .csv, .tsv, .parquet or .xlsx.")
    if wide is not None:
        raise click.UsageError(f"--wide and --long are for tables, not .{suffix}. Leave them out.")
    return _CUBES[suffix]


def _value_name(array: xr.DataArray) -> str:
    name = "value" if array.name is None else str(array.name)
    while name in array.coords or name in array.dims:
        name += "_"
    return name
