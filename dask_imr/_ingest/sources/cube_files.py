"""A user's own Zarr and NetCDF as a source."""

from dataclasses import replace
from typing import Any

import xarray as xr
import zarr

from ..._io.cf.gaps import decoded
from ..._io.cf.groups import Selection
from ..._io.cf.opening_cubes import netcdf_dataset, zarr_dataset, zarr_node, zarr_root
from ..._io.cf.zarr_input import dims_of, warn_of_absent_chunks, zarr_variable
from ..._store.location import Location
from ..recipe import Recipe, as_names
from ..source import Source
from .cubes import open_cube
from .wide import open_array


def open_zarr(path: Any, recipe: Recipe) -> Source:
    root = zarr_root(path, recipe.storage_options)
    node = zarr_node(root)
    # Over HTTP only files can be seen, and not folders.
    header = ".zarray" if isinstance(node, zarr.Array) else ".zgroup"
    marker = root / ("zarr.json" if node.metadata.zarr_format == 3 else header)
    if isinstance(node, zarr.Array):
        return replace(open_zarr_array(node, recipe), location=marker)
    dataset = zarr_dataset(node, root, selection_of(recipe), all_marks=recipe.all_marks)
    source = open_cube(dataset, recipe, on_client=True)
    if isinstance(array := node.get(str(recipe.value or source.frame.name)), zarr.Array):
        warn_of_absent_chunks(array)
    return replace(source, location=marker)


def open_zarr_array(array: zarr.Array, recipe: Recipe) -> Source:
    """An array on its own, which has no coordinates."""
    warn_of_absent_chunks(array)
    variable = zarr_variable(array)
    if not recipe.all_marks and "_FillValue" not in array.attrs:
        variable.attrs.pop("_FillValue", None)
    cube = xr.DataArray(variable.data, dims=variable.dims, attrs=variable.attrs).rename(None)
    cube.encoding = variable.encoding
    if dims_of(array) is None or ("_ARRAY_DIMENSIONS" in array.attrs and not recipe.all_marks):
        return open_array(decoded(cube, all_marks=recipe.all_marks).data, recipe)
    return open_cube(cube, recipe, on_client=True)


def open_netcdf(files: list[Location], recipe: Recipe) -> Source:
    """One file, or several that their coordinates put together."""
    dataset = netcdf_dataset(files, selection_of(recipe), all_marks=recipe.all_marks)
    return replace(open_cube(dataset, recipe, on_client=True), location=files[0])


def selection_of(recipe: Recipe) -> Selection:
    given = (recipe.covariates(side) for side in (0, 1))
    listed = (names if isinstance(names, list | tuple) else [names] for names in given)
    covariates = tuple(name for names in listed for name in names if isinstance(name, str))
    return Selection(recipe.value, as_names(recipe.row) + as_names(recipe.col), covariates)
