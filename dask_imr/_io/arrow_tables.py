"""Tables of Arrow, polars and whatever else hands its data over as Arrow."""

from typing import Any

import pandas as pd
import pyarrow as pa
import xarray as xr

_READ_AS_THEY_ARE = (pa.Table, pd.DataFrame, pd.Series, xr.DataArray, xr.Dataset)
_NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}


def as_arrow(source: Any) -> Any:
    """An Arrow table for any such source, which may be a query or a stream. Others pass through."""
    if isinstance(source, _READ_AS_THEY_ARE) or hasattr(type(source), "__dask_graph__"):
        return source
    library = type(source).__module__.partition(".")[0]
    if library == "polars" and hasattr(
        source, "columns" if hasattr(source, "shape") else "collect"
    ):
        return source.lazy().collect().to_arrow()
    if library == "pyarrow" and hasattr(source, "to_table"):  # a dataset or a scanner
        return source.to_table()
    if hasattr(type(source), "__arrow_c_stream__"):
        column = pa.chunked_array(source)
        return pa.Table.from_struct_array(column) if pa.types.is_struct(column.type) else source
    return source


def to_frame(table: pa.Table) -> pd.DataFrame:
    """With a gap among them, pandas would round large integers to floats."""
    gaps = any(column.null_count and column.type in _NULLABLE for column in table.columns)
    return table.to_pandas(date_as_object=False, types_mapper=_NULLABLE.get if gaps else None)
