"""Bare arrays and wide tables: one line of the source for each row of the matrix."""

import itertools
import math
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd

from ..._labels.label_types import show_label
from ..._labels.lookup import as_labels
from ..._store.matrix import Frame
from ..cell_values import as_numbers, require_entries, require_numeric, stored_dtype
from ..recipe import Recipe
from ..side_inputs import SideInputs, data_axis, list_names
from ..source import Source
from .grids import GridLayout, GridReader

IF_LONG = " If the table has one line for each entry, name its columns with row=, col= and value=."
LONG_COLUMNS = range(3, 9)
"""The widths at which a table may be taken for a long one."""
_SAMPLE = 100_000


def open_array(array: Any, recipe: Recipe) -> Source:
    """A NumPy, sparse or Dask array, whose labels are its positions."""
    recipe.refuse("an array without named dims", "row", "col", "value")
    if len(array.shape) != 2:
        raise ValueError(
            f"The source must have two dims, got the shape {array.shape}. For a cube, wrap it in "
            "an xarray.DataArray and name the dims of each axis with row= and col=."
        )
    if any(math.isnan(length) for length in array.shape):
        raise ValueError("The Dask array has chunks of unknown size: call compute_chunk_sizes().")
    require_numeric(array.dtype, "The array")
    indexes = pd.RangeIndex(array.shape[0]), pd.RangeIndex(array.shape[1])
    return _open(array, indexes, ("row", "col"), recipe, positional=True)


def open_wide(table: pd.DataFrame, recipe: Recipe) -> Source:
    refuse_if_long(table)
    return _open_labelled(_values(table, _dtype(table, recipe)), table.index, table.columns, recipe)


def open_lazy_wide(table: Any, recipe: Recipe) -> Source:
    """A Dask DataFrame. Its index, which has one label for each row, is read at once."""
    if len(table.columns) in LONG_COLUMNS:
        refuse_if_long(table.partitions[0].map_partitions(_head).compute())
    dtype, parts = _dtype(table, recipe), table.to_delayed()
    indexes = dask.compute(*(part.index for part in parts))
    chunks = [
        da.from_delayed(dask.delayed(_values)(part, dtype), (len(index), len(table.columns)), dtype)
        for part, index in zip(parts, indexes, strict=True)
    ]
    index = indexes[0].append(list(indexes[1:]))
    if all(isinstance(part, pd.RangeIndex) and part.start == 0 for part in indexes):
        index = pd.RangeIndex(len(index))  # each partition counts from 0 when none has labels
    return _open_labelled(da.concatenate(chunks), index, table.columns, recipe)


def refuse_if_long(table: pd.DataFrame) -> None:
    """Refuse a table without row labels in which two columns look like ids."""
    unlabelled = table.index.name is None and table.index.dtype.kind in "iu"
    if not unlabelled or table.shape[1] not in LONG_COLUMNS:
        return
    sample = _head(table)
    ids = [column for _, column in sample.items() if _may_be_ids(column)]
    if any(_look_like_cells(*pair, table.shape[1]) for pair in itertools.combinations(ids, 2)):
        raise ValueError(
            f"The table has the columns {list_names(table.columns)}, with ids that repeat, so it "
            f"is not read as a wide matrix.{IF_LONG} If it is wide, give its index a name."
        )


def _head(table: pd.DataFrame) -> pd.DataFrame:
    return table.iloc[:_SAMPLE]


def _may_be_ids(column: pd.Series) -> bool:
    return not column.hasnans and (column.dtype.kind != "f" or bool((column % 1 == 0).all()))


def _look_like_cells(first: pd.Series, second: pd.Series, width: int) -> bool:
    repeats = [not column.is_unique for column in (first, second)]
    if width == 3:
        return all(repeats) or (any(repeats) and "f" not in (first.dtype.kind, second.dtype.kind))
    # Among more columns, whole numbers that repeat are ids only if their pairs hardly do.
    pairs = pd.MultiIndex.from_arrays([first, second]).nunique()
    return 2 * max(first.nunique(), second.nunique()) <= pairs > 0.9 * len(first)


def _dtype(table: Any, recipe: Recipe) -> np.dtype:
    dtypes = [stored_dtype(dtype, recipe.dtype) for dtype in set(table.dtypes)]
    return np.result_type(*dtypes or [np.dtype(np.float64)])


def _values(table: pd.DataFrame, dtype: np.dtype) -> np.ndarray:
    if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in set(table.dtypes)):
        with np.errstate(over="ignore"):
            return table.to_numpy(dtype)
    remedy = " If it holds the row labels, make it the index." + IF_LONG
    columns = [
        as_numbers(column, dtype, f"The column {name!r}", remedy) for name, column in table.items()
    ]
    return np.column_stack(columns)


def _open_labelled(array: Any, index: pd.Index, columns: pd.Index, recipe: Recipe) -> Source:
    dims = tuple(
        default if labels.name is None else str(labels.name)
        for labels, default in ((index, "row"), (columns, "col"))
    )
    indexes = _labels(index, "The table's index"), _labels(columns, "The table's header")
    return _open(array, indexes, ("row", "col") if dims[0] == dims[1] else dims, recipe)


def _labels(index: pd.Index, what: str) -> pd.Index:
    labels = as_labels(index, what)
    if labels.nlevels > 1:
        raise ValueError(
            f"{what} has {labels.nlevels} levels, but a wide table needs one. Drop or join the "
            f"others, or pass an xarray cube.{IF_LONG}"
        )
    if not labels.is_unique:
        label = show_label(labels[labels.duplicated().argmax()])
        raise ValueError(f"{what} has the label {label} more than once.{IF_LONG}")
    return labels.rename(None)


def _open(
    array: Any,
    indexes: tuple[pd.Index, pd.Index],
    dims: tuple[str, ...],
    recipe: Recipe,
    *,
    positional: bool = False,
) -> Source:
    cells = math.prod(array.shape)
    require_entries(cells)
    rows, cols = (
        SideInputs(recipe, side).join(data_axis((dim,), (index,), positional=positional))[0]
        for side, (dim, index) in enumerate(zip(dims, indexes, strict=True))
    )
    layout = GridLayout(array.shape, ((0,), (1,)), stored_dtype(array.dtype, recipe.dtype))
    unread = cells if isinstance(array, da.Array) else 0
    return Source(GridReader(array, layout, (rows, cols)), recipe, Frame(dims), unread)
