"""`impute` for the tables of pandas, polars and Arrow."""

from dataclasses import replace
from typing import Any

import dask
import numpy as np
import pandas as pd
import pyarrow as pa

from ..._ingest.sources.wide import refuse_if_long
from ..._io.arrow_tables import as_arrow, to_frame
from ..._labels.dim_kinds import is_time, time_of
from ..._warnings import warn
from .filled_cubes import fill_dataset
from .filling import Filled, Filling


def fill_frame(table: pd.DataFrame, filling: Filling) -> pd.DataFrame:
    """A long table comes back with a line for each cell that is not left empty."""
    if any(filling.keywords.get(name) is not None for name in ("row", "col", "value")):
        return _long(filling.fill(table), filling).reset_index()
    if filling.keywords.get("duplicates", "error") != "error":
        raise ValueError(
            "impute keeps each line of a wide table, so duplicates does not apply. Merge them "
            "first, as with groupby(level=0).mean()."
        )
    if (times := _column_of_times(table)) is None:
        refuse_if_long(table)
    chosen = [number for number, dtype in enumerate(table.dtypes) if _holds_numbers(dtype)]
    if not chosen:
        raise ValueError(f"The table has no column of numbers: its types are {[*table.dtypes]}.")
    if _is_panel(table):
        return _fill_panel(table, chosen, filling)
    index = table.index if times is None else pd.Index(table.iloc[:, times])
    matrix = table.iloc[:, chosen].set_axis(_as_labels(index, "row"))
    filled = _computed(
        filling.fill(matrix.set_axis(_as_labels(matrix.columns, "col"), axis=1)), filling
    )
    if empty := [name for name, column in matrix.items() if not column.count()]:
        warn(f"The column {empty[0]!r} has no value, so it is filled with those of the others.")
    if filling.freq is not None and time_of(filled.values) == filled.values.dims[1]:
        table = table.reindex(columns=filled.values.get_index(filled.values.dims[1]))
        chosen = list(range(table.shape[1]))
    elif filling.freq is not None:
        table = _with_times(
            table, times, matrix.index, filled.values.get_index(filled.values.dims[0])
        )
    result, box = table.copy(), (slice(len(table)), slice(len(chosen)))
    for number, values in zip(chosen, filled.values.data[box].T, strict=True):
        if (column := table.iloc[:, number]).hasnans or not np.array_equal(column, values):
            result.isetitem(number, _like(column, values))
    names = table.columns[chosen]
    extras = [
        pd.DataFrame(array.data[box], table.index, _with_suffix(names, end))
        for end, array in filled.extras.items()
    ]
    return pd.concat([result, *extras], axis=1) if extras else result


def fill_series(series: pd.Series, filling: Filling) -> pd.Series | pd.DataFrame:
    """One series in time, or with an index of several levels, a long table."""
    name = "value" if series.name is None else series.name
    if series.index.nlevels > 1:
        table = _long(filling.fill(series), filling)
    else:
        table = fill_frame(series.to_frame(name), filling)
    return table if table.shape[1] > 1 else table.iloc[:, 0].rename(series.name)


def fill_arrow(table: Any, filling: Filling) -> Any:
    arrow = as_arrow(table)
    filled = pa.Table.from_pandas(fill_frame(to_frame(arrow), filling))
    if type(table).__module__.startswith("polars"):
        import polars  # the user has it, and we do not depend on it

        return polars.from_arrow(filled)
    return filled


def _is_panel(table: pd.DataFrame) -> bool:
    """Whether the index has time beside other levels, such as a station."""
    index = table.index
    levels = zip(index.names, getattr(index, "levels", ()), strict=False)
    is_timed = any(is_time(str(name), labels, {}) for name, labels in levels)
    return is_timed and index.is_unique and table.columns.is_unique and table.columns.nlevels == 1


def _fill_panel(table: pd.DataFrame, chosen: list[int], filling: Filling) -> pd.DataFrame:
    """Each column is a variable, and each level a dim."""
    dims = [f"level_{n}" if name is None else name for n, name in enumerate(table.index.names)]
    dataset = table.iloc[:, chosen].astype(float).rename_axis(dims).to_xarray()
    filled = fill_dataset(dataset, replace(filling, fill_empty=True)).to_dataframe(dims)
    filled = filled.rename_axis(table.index.names)
    result = table.copy() if filling.freq is None else table.reindex(filled.index)
    for name, column in filled.reindex(result.index).items():
        if name not in result or result[name].hasnans:
            result[name] = _like(result[name], column.to_numpy()) if name in result else column
    return result


def _long(filled: Filled, filling: Filling) -> pd.DataFrame:
    filled = _computed(filled, filling)
    name = "value" if filled.values.name is None else filled.values.name
    arrays = filled.variables(name).items()
    table = pd.DataFrame(
        {key: it.transpose(*sum(filled.sides, ())).to_series() for key, it in arrays}
    )
    return table.dropna(subset=[name])


def _computed(filled: Filled, filling: Filling) -> Filled:
    arrays = iter(dask.compute(filled.values, *filled.extras.values(), scheduler=filling.scheduler))
    return filled.map(lambda _: next(arrays))


def _holds_numbers(dtype: Any) -> bool:
    return pd.api.types.is_float_dtype(dtype) or pd.api.types.is_integer_dtype(dtype)


def _column_of_times(table: pd.DataFrame) -> int | None:
    """The one column of distinct times, in a table whose index only counts its lines."""
    if table.index.dtype.kind not in "iu" or table.index.name is not None:
        return None
    found = [
        number
        for number, (_, column) in enumerate(table.items())
        if column.dtype.kind == "M" and column.is_unique and not column.hasnans
    ]
    return found[0] if len(found) == 1 else None


def _as_labels(index: pd.Index, side: str) -> pd.Index:
    """The labels, where each names one line of the matrix, and else the lines' numbers."""
    if index.nlevels == 1 and index.is_unique and not index.hasnans:
        return index if index.name is not None else index.rename(side)
    if index.dtype.kind == "M":
        found = "a missing time" if index.hasnans else f"{index[index.duplicated()][0]} twice"
        raise ValueError(
            f"The table has {found}, so its lines cannot be placed in time. Drop or merge those, "
            "as with groupby(level=0).mean(), or give the times a zone if summer time ends there."
        )
    return pd.RangeIndex(len(index), name=side)


def _with_times(
    table: pd.DataFrame, column: int | None, old: pd.Index, new: pd.Index
) -> pd.DataFrame:
    if isinstance(old, pd.PeriodIndex):
        new = pd.PeriodIndex(new, freq=old.freq)
    longer = table.set_axis(old).reindex(new.astype(old.dtype))
    if column is None:
        return longer.rename_axis(table.index.name)
    longer.isetitem(column, longer.index.array)
    return longer.reset_index(drop=True)


def _like(column: pd.Series, values: np.ndarray) -> Any:
    """Filled values in the column's type, or as floats if that holds only whole numbers."""
    if pd.api.types.is_float_dtype(column.dtype):
        return pd.Series(values).astype(column.dtype).array
    return values if isinstance(column.dtype, np.dtype) else pd.array(values, "Float64")


def _with_suffix(names: pd.Index, end: str) -> pd.Index:
    if names.nlevels == 1:
        return names.map(lambda name: f"{name}{end}")
    return names.map(lambda name: (*name[:-1], f"{name[-1]}{end}"))
