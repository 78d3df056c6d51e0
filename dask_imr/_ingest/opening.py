"""Telling which kind of source a user has given."""

from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr
import zarr

from .._io.arrow_tables import as_arrow, to_frame
from .recipe import Recipe, is_paths
from .source import Source
from .sources.cube_files import open_zarr_array
from .sources.cubes import open_cube
from .sources.files import check_chosen, open_files
from .sources.grids import is_sparse
from .sources.long_frames import open_long, open_series
from .sources.wide import indexed_frame, open_array, open_lazy_wide, open_wide


def open_source(source: Any, recipe: Recipe) -> Source:
    """Check the source against the recipe, without reading more of it than need be."""
    if recipe.like is None:
        check_chosen(source, recipe)
    if is_paths(source):
        return open_files(source, recipe)
    recipe.refuse_read_options("a source that is not a file")
    if isinstance(source := as_arrow(source), pa.Table):
        source = to_frame(source) if recipe.names_anything else indexed_frame(source)
    if isinstance(source, zarr.Array):
        return open_zarr_array(source, recipe)
    if isinstance(source, xr.DataArray | xr.Dataset):
        return open_cube(source, recipe)
    if isinstance(source, pd.Series):
        return open_series(source, recipe)
    if isinstance(source, pd.DataFrame):
        return (open_long if recipe.names_anything else open_wide)(source, recipe)
    if isinstance(getattr(source, "_meta", None), pd.DataFrame):  # a Dask DataFrame
        return (open_long if recipe.names_anything else open_lazy_wide)(source, recipe)
    return open_array(_as_array(source), recipe)


def _as_array(source: Any) -> Any:
    if isinstance(source, np.memmap) or (hasattr(source, "chunks") and hasattr(source, "dtype")):
        # It lies on a disk, as an array of Zarr or HDF5 does, and may be larger than memory.
        return source if isinstance(source, da.Array) else da.from_array(source, name=False)
    if isinstance(source, np.ndarray) or is_sparse(source):
        return source
    if isinstance(source, list | tuple):
        return np.array(source, object)
    raise TypeError(
        "The source must be a table of pandas, Dask, polars or Arrow, a NumPy, sparse or Dask "
        f"array, an xarray object or a path, got {type(source).__name__}."
    )
