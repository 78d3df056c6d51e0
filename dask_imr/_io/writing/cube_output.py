"""Labelled arrays as Zarr or NetCDF. What is at the target stays until the new is complete."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from dask.array.core import slices_from_chunks
from distributed import Client

from ..._execution.engine import Engine
from ..._execution.progress import progress_bar
from ..._extras import require
from ..._store.durability import partial_name
from ..._store.errors import OccupiedError
from ..._store.folder import discard
from ..._store.location import Location
from ..cf.writable import writable
from .table_output import replacing

_FORMATS = {"zarr": "zarr", "nc": "netcdf", "nc4": "netcdf"}
_MARK = {"written_by": "dask-imr"}
_EARLIER_MARK = {"source": "dask-imr impute"}
_LARGEST_CHUNK_BYTES = 2**28


def cube_format(target: Location) -> str | None:
    """By the suffix: "zarr", "netcdf", or None for any other."""
    return _FORMATS.get(Path(target.name).suffix[1:].lower())


def check_cube(target: Location, *, overwrite: bool) -> None:
    """Refuse a target that `write_cube` would refuse, before the long work begins."""
    if (kind := cube_format(target)) is None:
        raise ValueError(f"Cannot tell the format of {target}. End its name in .zarr or .nc.")
    if kind == "netcdf":
        for module in ("h5netcdf", "h5py"):
            require(module, "netcdf")
        if not (taken := target.is_file()) and target.exists():
            raise OccupiedError(f"{target} is a folder. Choose another path.")
    elif (taken := target.is_file() or bool(target.children())) and not _is_ours(target):
        raise OccupiedError(
            f"{target} exists and is not an output of dask_imr. Choose another path."
        )
    if taken and not overwrite:
        raise OccupiedError(f"{target} already exists. Pass overwrite=True or choose another path.")


def write_cube(
    cube: xr.DataArray | xr.Dataset,
    target: Location,
    *,
    overwrite: bool = False,
    client: Client | None = None,
    progress: bool | None = None,
) -> None:
    """Write a CF dataset. Lazy variables are computed together, a few chunks at a time."""
    check_cube(target, overwrite=overwrite)
    dataset = writable(cube).assign_attrs(_MARK)
    write = _write_zarr if cube_format(target) == "zarr" else _write_netcdf
    write(dataset, target, Engine.of(client), progress)


def _is_ours(target: Location) -> bool:
    if target.is_file() or not (target / "zarr.json").exists():
        return False
    attrs = dict(zarr.open(target.zarr_store(), mode="r").attrs)
    return _MARK.items() <= attrs.items() or _EARLIER_MARK.items() <= attrs.items()


def _write_zarr(
    dataset: xr.Dataset, target: Location, engine: Engine, progress: bool | None
) -> None:
    """The workers write the chunks. Object stores cannot rename, so a new one goes in place."""
    if target.is_local:
        target = Location.of(Path(target.url).resolve())
    draft = _beside(target) if target.is_local or target.children() else target
    regular = {name: _regular(v) for name, v in dataset.variables.items() if v.chunks}
    coords = {name: regular.pop(name) for name in dataset.coords if name in regular}
    dataset = dataset.assign_coords(coords).assign(regular)
    options: dict[str, Any] = {"zarr_format": 3, "consolidated": False, "write_empty_chunks": True}
    try:
        writing = dataset.to_zarr(draft.zarr_store(), mode="a", compute=False, **options)
        client = engine.client
        if client is not None and not all(client.run((draft / "zarr.json").exists).values()):
            raise FileNotFoundError(
                f"Not every worker can see {target}. Choose a folder that they all mount, or a URL."
            )
        with engine.running():
            graph = engine.graph()
            graph.compute_with_bar(graph.include(writing), "Writing", progress)
    except BaseException:
        discard(draft)
        raise
    if draft != target:
        (_rename if target.is_local else _copy_over)(draft, target)


def _regular(variable: xr.Variable) -> xr.Variable:
    """Zarr wants chunks of one size, and its codecs take no more than 2 GB."""
    steps = list(variable.data.chunksize)
    while math.prod(steps) * variable.dtype.itemsize > _LARGEST_CHUNK_BYTES:
        steps[steps.index(max(steps))] = math.ceil(max(steps) / 2)
    return variable.copy(deep=False, data=variable.data.rechunk(tuple(steps), method="tasks"))


def _beside(target: Location) -> Location:
    return target.parent / partial_name()


def _rename(draft: Location, target: Location) -> None:
    place, old = Path(target.url), _beside(target)
    try:
        if place.exists():
            draft.sync(recursive=True)
            place.rename(old.url)
        Path(draft.url).rename(place)
    except BaseException:
        if old.exists() and not place.exists():
            Path(old.url).rename(place)
        discard(draft)
        raise
    discard(old)


def _copy_over(draft: Location, target: Location) -> None:
    """The root's header goes last, so that no reader opens a part of the copy."""
    source, place = draft.resolve()[1], target.resolve()[1]

    def copy(name: str, filesystem: Any, _: str) -> None:
        filesystem.makedirs((place + name).rpartition("/")[0], exist_ok=True)
        filesystem.cp_file(source + name, place + name)

    try:
        names = [name.removeprefix(source) for name in draft.ask(lambda fs, path: fs.find(path))]
        (target / "zarr.json").remove()
        target.remove()
        for name in sorted(names, key=lambda name: name == "/zarr.json"):
            target.ask(partial(copy, name))
    except OSError as error:
        raise OSError(f"Could not replace {target} ({error}). The output is in {draft}.") from error
    discard(draft)


class _LazyWrites:
    """What xarray hands each encoded variable to, with its place in the file."""

    def __init__(self) -> None:
        self.arrays: list[da.Array] = []
        self.places: list[Any] = []

    def add(self, source: Any, target: Any, region: Any = None) -> None:
        if isinstance(source, da.Array):
            self.arrays.append(source)
            self.places.append(target)
        else:
            target[...] = source


def _write_netcdf(
    dataset: xr.Dataset, target: Location, engine: Engine, progress: bool | None
) -> None:
    """A file has one writer, so the chunks come here. One graph makes them, as they share work."""
    writes = _LazyWrites()
    with replacing(target) as file, xr.backends.H5NetCDFStore.open(file.name, "w") as store:
        dataset.dump_to_store(store, writer=writes)
        graph = engine.graph()
        chunks = [chunk for array in writes.arrays for chunk in graph.include(array)]
        pairs = zip(writes.arrays, writes.places, strict=True)
        places = [(place, spans) for a, place in pairs for spans in slices_from_chunks(a.chunks)]
        with progress_bar(progress, "Writing", "chunks", len(chunks)) as bar:

            def write(number: int, values: np.ndarray) -> None:
                place, spans = places[number]
                place[spans] = np.ma.filled(values, np.nan) if np.ma.is_masked(values) else values
                bar.update()

            graph.deliver(chunks, write)
