"""Bare arrays and wide tables: one line of the source for each row of the matrix."""

import itertools
import math
from dataclasses import replace
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pyarrow as pa

from ..._execution.engine import Engine
from ..._io import ReadOptions
from ..._io.arrow_tables import to_frame
from ..._limits import check_shape
from ..._store.matrix import Frame
from ..cell_values import as_numbers, require_entries, require_numeric, stored_dtype
from ..recipe import SIDES, Recipe
from ..side_inputs import SideInputs, data_axis, list_names, table_frame
from ..source import Axes, Source
from .grids import GridReader
from .wide_axes import IF_LONG, MovingReader, file_labels, wide_axis, wide_dims, wide_labels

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
    require_entries(math.prod(array.shape))
    check_shape(array.shape, "The array")
    rows, cols = (
        SideInputs(recipe, side).join(data_axis((dim,), (pd.RangeIndex(n),), positional=True))[0]
        for side, (dim, n) in enumerate(zip(SIDES, array.shape, strict=True))
    )
    return _source(array, (rows, cols), Frame(SIDES), recipe)


def open_wide(table: pd.DataFrame, recipe: Recipe, options: ReadOptions | None = None) -> Source:
    """`options` are given for the table of a file, whose labels are still text."""
    refuse_if_long(table)
    values = _values(table, _dtype(table, recipe))
    return _open_labelled(values, table.index, table.columns, recipe, options)


def open_lazy_wide(table: Any, recipe: Recipe) -> Source:
    """A Dask DataFrame. Its index, which has one label for each row, is read at once."""
    scheduler = Engine.of(None).scheduler
    if len(table.columns) in LONG_COLUMNS:
        refuse_if_long(table.partitions[0].map_partitions(_head).compute(scheduler=scheduler))
    dtype, parts = _dtype(table, recipe), table.to_delayed()
    indexes = dask.compute(*(part.index for part in parts), scheduler=scheduler)
    chunks = [
        da.from_delayed(dask.delayed(_values)(part, dtype), (len(index), len(table.columns)), dtype)
        for part, index in zip(parts, indexes, strict=True)
    ]
    index = indexes[0].append(list(indexes[1:]))
    if all(isinstance(part, pd.RangeIndex) and part.start == 0 for part in indexes):
        index = pd.RangeIndex(len(index))  # each partition counts from 0 when none has labels
    return _open_labelled(da.concatenate(chunks), index, table.columns, recipe)


def indexed_frame(table: pa.Table) -> pd.DataFrame:
    """Arrow has no index, so the first column holds the row labels if it is unlike the values."""
    frame = to_frame(table)
    counted = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    if not counted or frame.shape[1] < 2 or not _holds_labels(table):
        return frame
    if not frame.iloc[:, 0].is_unique:
        refuse_if_long(frame)
    return frame.iloc[:, 1:].set_axis(pd.Index(frame.iloc[:, 0]))


def _holds_labels(table: pa.Table) -> bool:
    first, *others = table.schema.types
    if pa.types.is_integer(first):
        distinct = not table[0].null_count and len(table[0].unique()) == len(table)
        return distinct and not any(map(pa.types.is_integer, others))
    values = pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean, pa.types.is_null
    return not any(is_kind(first) for is_kind in values)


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


def _open_labelled(
    array: Any,
    index: pd.Index,
    header: pd.Index,
    recipe: Recipe,
    options: ReadOptions | None = None,
) -> Source:
    require_entries(math.prod(array.shape))
    if index.nlevels > 1 and len(header) == 1:
        raise ValueError(f"The table has an index of several levels and one column.{IF_LONG}")
    given, dayfirst = file_labels(index, header, options, recipe.like)
    labels = [wide_labels(own, side, recipe.duplicates) for side, own in enumerate(given)]
    dims = wide_dims(*labels)
    stacked = [side + "_" * (side in dims[0] + dims[1]) for side in SIDES]
    found = list(map(wide_axis, labels, dims, stacked, recipe.like or (None, None)))
    rows, cols = (
        SideInputs(recipe, side).join(replace(axis, dayfirst=dayfirst[side]))[0]
        for side, (axis, _) in enumerate(found)
    )
    frame = table_frame(rows.dims + cols.dims, None)
    if all(own.nlevels == 1 and own.is_unique for own in labels):
        return _source(array, (rows, cols), frame, recipe)
    # These axes only name a bad cell.
    first, second = (
        data_axis(("/".join(a.dims),), (own,)) for a, own in zip((rows, cols), labels, strict=True)
    )
    source = _source(array, (first, second), frame, recipe)
    moves = found[0][1], found[1][1]
    return replace(source, reader=MovingReader(source.reader, moves, (rows, cols)))


def _source(array: Any, axes: Axes, frame: Frame, recipe: Recipe) -> Source:
    reader = GridReader.of(array, axes, stored_dtype(array.dtype, recipe.dtype))
    return Source(
        reader, recipe, frame, math.prod(array.shape) if isinstance(array, da.Array) else 0
    )
