"""A user's own Zarr and NetCDF, opened lazily and decoded by xarray."""

from dataclasses import replace
from typing import Any

import dask.array as da
import xarray as xr
import zarr

from ..._extras import require
from ..._io.decompression import open_raw
from ..._store.folder import stored_kind
from ..._store.location import Location
from ..recipe import Recipe
from ..source import Source
from .cubes import decoded, open_cube
from .wide import open_array


def open_zarr(path: Any, recipe: Recipe) -> Source:
    paths = path if isinstance(path, list | tuple) else [path]
    if len(paths) > 1:
        raise ValueError("The source may be only one Zarr folder. Join several with xarray.")
    root = Location.of(paths[0], recipe.storage_options)
    if (kind := stored_kind(root)) is not None:
        raise ValueError(
            f"{root} is a dask_imr {kind}, not a source. A store goes to fit as it is."
        )
    options = None if root.is_local else root.storage_options or None
    node = zarr.open(root.url, mode="r", storage_options=options)
    # Over HTTP only files can be seen, and not folders.
    header = ".zarray" if isinstance(node, zarr.Array) else ".zgroup"
    marker = root / ("zarr.json" if node.metadata.zarr_format == 3 else header)
    if isinstance(node, zarr.Array):
        return replace(_open_bare(node, root, recipe), location=marker)
    # Consolidated metadata is needed only where a folder cannot be listed.
    consolidated = None if root.url.startswith("http") else False
    dataset = xr.open_dataset(
        root.url, engine="zarr", cache=False, consolidated=consolidated, storage_options=options
    )
    return replace(open_cube(dataset, recipe, on_client=True), location=marker)


def open_netcdf(files: list[Location], recipe: Recipe) -> Source:
    """One file, or several that their coordinates put together."""
    with open_raw(files[0]) as raw:
        engine = "scipy" if raw.read(3) == b"CDF" else "h5netcdf"
    if engine == "h5netcdf":
        for module in ("h5netcdf", "h5py"):
            require(module, "netcdf")
    handles = [file.url if file.is_local else _open_remote(file) for file in files]
    if len(files) == 1:
        dataset = xr.open_dataset(handles[0], engine=engine, cache=False)
    else:
        # Variables that lack the dim along which files are joined are taken from the first.
        once: dict[str, Any] = {"data_vars": "minimal", "coords": "minimal", "compat": "override"}
        dataset = xr.open_mfdataset(handles, engine=engine, join="exact", **once)
    return replace(open_cube(dataset, recipe, on_client=True), location=files[0])


def _open_remote(file: Location) -> Any:
    filesystem, path = file.resolve()
    return filesystem.open(path, "rb")


def _open_bare(array: zarr.Array, root: Location, recipe: Recipe) -> Source:
    """An array on its own, which has no coordinates."""
    attrs: dict[str, Any] = dict(array.attrs)
    if "_ARRAY_DIMENSIONS" in attrs or isinstance(attrs.get("_FillValue"), str):
        parent, _, name = str(root).rpartition("/")
        raise ValueError(
            f"{root} is one variable of a dataset, and lacks its coordinates and its encoding. "
            f"Pass {parent!r} with value={name!r}."
        )
    dims = getattr(array.metadata, "dimension_names", None)
    dims = dims if dims and all(dims) else None
    cube = xr.DataArray(da.from_zarr(array), dims=dims, attrs=attrs).rename(None)
    if dims is None:
        return open_array(decoded(cube).data, recipe)
    return open_cube(cube, recipe, on_client=True)
