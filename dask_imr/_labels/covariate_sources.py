"""Each form that covariates come in, as one DataFrame with one line per label."""

import os
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from .._execution.engine import Engine
from .._io import ReadOptions, read_covariates, type_labels
from .._io.arrow_tables import as_arrow, to_frame
from .._io.cf.gaps import decoded
from .._io.parquet import is_row_count
from .._io.tables.column_search import named_columns
from .._store.location import PathLike, StorageOptions


def read_source(
    source: Any,
    argument: str,
    dims: tuple[str, ...],
    like: pd.Index | None,
    options: ReadOptions | None,
    storage_options: StorageOptions,
) -> tuple[pd.DataFrame, bool]:
    """The table, and whether its index holds labels rather than positions."""
    if isinstance(source, str | os.PathLike):
        return _from_file(source, dims, like, options, storage_options), True
    if isinstance(source, xr.DataArray | xr.Dataset):
        return _from_xarray(source, argument, dims)
    if hasattr(source, "compute"):  # a Dask collection; one line per label fits in memory
        source = source.compute(scheduler=Engine.of(None).scheduler)
    if isinstance(source := as_arrow(source), pa.Table):
        # Arrow has no index: without the dims among its columns, it is matched by position.
        frame = _with_labels_as_index(to_frame(source), dims)
        return frame, not is_row_count(frame.index)
    if isinstance(source, pd.Series):
        return source.to_frame(), True
    if isinstance(source, pd.DataFrame):
        return _with_labels_as_index(source, dims), True
    return _from_array(source, argument), False


def grid_labels(source: xr.DataArray | xr.Dataset, dims: tuple[str, ...]) -> pd.Index | None:
    """The labels of the cells of these dims in C order, or None if no dim has coordinates."""
    if not any(dim in source.indexes for dim in dims):
        return None
    indexes = [source.get_index(dim) for dim in dims]
    return indexes[0] if len(dims) == 1 else pd.MultiIndex.from_product(indexes, names=dims)


def _with_labels_as_index(frame: pd.DataFrame, dims: tuple[str, ...]) -> pd.DataFrame:
    found = [named_columns(dim, list(frame.columns)) for dim in dims]
    if dims and all(found):
        return frame.set_index([frame.columns[places[0]] for places in found]).rename_axis(
            list(dims)
        )
    return frame


def _from_file(
    path: PathLike,
    dims: tuple[str, ...],
    like: pd.Index | None,
    options: ReadOptions | None,
    storage_options: StorageOptions,
) -> pd.DataFrame:
    options = options or ReadOptions()
    label = dims if len(dims) > 1 else "".join(dims)
    frame = read_covariates(path, options=options, storage_options=storage_options, label=label)
    if len(dims) > 1:  # each level finds the labels that it spells
        return frame
    return frame.set_axis(type_labels(frame.index, options, like=like))


def _from_array(source: Any, argument: str) -> pd.DataFrame:
    if hasattr(source, "todense"):
        source = np.asarray(source.todense())
    if not isinstance(source, list | tuple) and not hasattr(source, "__array__"):
        raise TypeError(
            f"{argument} must be a DataFrame or Series indexed by label, an xarray object, a file "
            f"or an array, got {type(source).__name__}."
        )
    # As objects, numbers beside text in a list stay numbers.
    array = np.array(source, object) if isinstance(source, list | tuple) else np.asanyarray(source)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{argument} must have one line per label and one column per covariate, got an array "
            f"of shape {array.shape}."
        )
    return pd.DataFrame(array)


def _from_xarray(
    source: xr.DataArray | xr.Dataset, argument: str, dims: tuple[str, ...]
) -> tuple[pd.DataFrame, bool]:
    arrays = [source] if isinstance(source, xr.DataArray) else list(source.data_vars.values())
    if not arrays or not arrays[0].ndim:
        raise ValueError(f"{argument} has no variable with one value per label.")
    if len(dims) > 1 and not set(dims) <= set(source.dims):
        raise ValueError(
            f"{argument} has the dims {tuple(source.dims)}, but the axis has {dims}. "
            "Give it all of those, for example with broadcast_like."
        )
    if not dims or dims[0] not in source.dims:
        dims = (str(arrays[0].dims[0]),)
    sizes = {dim: source.sizes[dim] for dim in dims}
    parts = [_columns_of(decoded(array), sizes, argument, len(arrays) > 1) for array in arrays]
    frame = parts[0] if len(parts) == 1 else pd.concat(parts, axis="columns")
    labels = grid_labels(source, dims)
    return (frame, False) if labels is None else (frame.set_axis(labels), True)


def _columns_of(
    array: xr.DataArray, sizes: dict[str, int], argument: str, prefix: bool
) -> pd.DataFrame:
    """One variable as columns: one, or one for each label of its further dim."""
    further = [dim for dim in array.dims if dim not in sizes]
    if len(further) > 1 or len(further) == array.ndim:
        raise ValueError(
            f"{argument} has a variable {array.name!r} with the dims {array.dims}. Expected "
            f"{tuple(sizes)} and at most one more dim, which lists the covariates."
        )
    variable = array.variable.set_dims(sizes | {dim: array.sizes[dim] for dim in further})
    if variable.chunks:
        variable = variable.compute(scheduler=Engine.of(None).scheduler)
    frame = pd.DataFrame(variable.values.reshape(np.prod(list(sizes.values())), -1))
    if not further:
        return frame if array.name is None else frame.set_axis([array.name], axis="columns")
    names = array.get_index(further[0])
    if prefix:
        names = pd.Index([f"{array.name}[{name}]" for name in names])
    return frame.set_axis(names, axis="columns")
