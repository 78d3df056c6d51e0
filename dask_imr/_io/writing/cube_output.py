"""An imputed array as Zarr or NetCDF. On a disk, it takes its place only once it is complete."""

import uuid
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import xarray as xr
import zarr
from dask.callbacks import Callback
from distributed import Client, futures_of

from ..._execution.progress import progress_bar
from ..._extras import require
from ..._store.errors import OccupiedError
from ..._store.folder import discard
from ..._store.location import Location
from .table_output import replacing

_MARK = {"source": "dask-imr impute"}


def check_zarr(target: Location, overwrite: bool) -> None:
    if not target.is_file() and not target.children():
        return
    if not (target / "zarr.json").exists() or not _is_ours(target):
        raise OccupiedError(f"{target} exists and is not an output of impute. Choose another path.")
    _check_replacing(target, overwrite)


def check_netcdf(target: Location, overwrite: bool) -> None:
    for module in ("h5netcdf", "h5py"):
        require(module, "netcdf")
    if target.is_file():
        _check_replacing(target, overwrite)
    elif target.exists():
        raise OccupiedError(f"{target} is a folder. Choose another path.")


def write_zarr(
    array: xr.DataArray, target: Location, client: Client | None, progress: bool | None
) -> None:
    """The workers write the chunks. Object stores cannot rename, so there they write in place."""
    draft = _beside(target) if target.is_local else target
    # Zarr wants chunks of one size.
    dataset = _dataset(array.chunk(dict(zip(array.dims, array.data.chunksize, strict=True))))
    try:
        writing = dataset.to_zarr(
            draft.url,
            mode="w",
            compute=False,
            consolidated=False,
            zarr_format=3,
            storage_options=_options(draft),
        )
        if client is not None and not all(client.run((draft / "zarr.json").exists).values()):
            raise FileNotFoundError(
                f"Not every worker can see {target}. Choose a folder that they all mount, or a URL."
            )
        _compute(writing, client, progress)
    except BaseException:
        discard(draft)
        raise
    if target.is_local:
        place, old = Path(target.url).resolve(), _beside(target)
        if place.exists():
            place.rename(old.url)
        Path(draft.url).rename(place)
        discard(old)


def write_netcdf(
    array: xr.DataArray, target: Location, client: Client | None, progress: bool | None
) -> None:
    """One file has one writer, so the workers send their chunks here."""
    if client is not None:
        array = array.copy(data=_fetched(array.data, client))
    with replacing(target) as file, dask.config.set(scheduler="threads"):
        writing = _dataset(array).to_netcdf(file.name, engine="h5netcdf", compute=False)
        _compute(writing, None, progress)


def _check_replacing(target: Location, overwrite: bool) -> None:
    if not overwrite:
        raise OccupiedError(f"{target} already exists. Pass --overwrite or choose another path.")


def _is_ours(target: Location) -> bool:
    node = zarr.open(target.url, mode="r", storage_options=_options(target))
    return _MARK.items() <= dict(node.attrs).items()


def _options(place: Location) -> dict[str, Any] | None:
    return None if place.is_local else place.storage_options or None


def _beside(target: Location) -> Location:
    return Location.of(Path(target.url).resolve().with_name(f".{uuid.uuid4().hex}.partial"))


def _dataset(array: xr.DataArray) -> xr.Dataset:
    # Text of a fixed width has no form in Zarr 3.
    texts = {n: c.astype(object) for n, c in array.coords.items() if c.dtype.kind == "U"}
    return array.assign_coords(texts).to_dataset().assign_attrs(_MARK)


def _fetched(array: da.Array, client: Client) -> da.Array:
    def fetch(block_id: Any = None) -> Any:
        return array.blocks[block_id].compute(scheduler=client)

    name = f"fetch-{uuid.uuid4().hex}"
    return da.map_blocks(fetch, name=name, chunks=array.chunks, meta=array._meta)


def _compute(writing: Any, client: Client | None, progress: bool | None) -> None:
    if client is not None:
        futures = futures_of(client.persist(writing, optimize_graph=False))
        with progress_bar(progress, "Writing", "arrays", len(futures)) as bar:
            for future in futures:
                future.result()
                bar.update()
        return
    bar = progress_bar(progress, "Writing", "tasks")
    with bar, Callback(posttask=lambda *_: bar.update()):
        writing.compute()
