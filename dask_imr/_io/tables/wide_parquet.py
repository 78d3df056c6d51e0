"""Wide tables in Parquet, whose types tell labels from values."""

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ..._store.location import Location
from ..cells.numbers import is_number
from ..parquet import is_row_count, read_whole, without_sentinels
from ..read_options import ReadOptions, setting
from .column_choice import chosen_among, not_dropped
from .summaries import find_timeless, leave_out_text


def read_wide_parquet(files: list[Location], options: ReadOptions) -> pd.DataFrame:
    frame, keys, marked = read_whole(files, options)
    names = list(frame.columns)
    columns = [at for at in not_dropped(names, options) if names[at] not in keys]
    keys = [names[at] for at in not_dropped(names, options) if names[at] in keys]
    labelled = True if options.row_labels is None and marked else options.row_labels
    if columns and _first_holds_labels(frame.iloc[:, columns], labelled, files[0]):
        labels = frame.iloc[:, columns.pop(0)]
        frame.index = pd.Index(labels).rename(labels.name or None)
    elif len(keys) == 1 and labelled is not False and _are_labels(frame, keys[0]):
        frame.index = pd.Index(frame[keys.pop()])
    chosen, kinds = chosen_among(columns, names, options), [dtype.kind for dtype in frame.dtypes]
    others = {at for at in chosen or columns if kinds[at] not in "iufb"}
    text = set() if chosen else {at for at in others if _is_text(frame.iloc[:, at])}
    _require_numbers(frame.iloc[:, sorted(others - text)], files[0])
    columns = chosen or [at for at in columns if at not in text]
    if not chosen:
        left_out = [*(names[at] for at in sorted(text)), *keys]
        if left_out:
            may_be_long = bool(text) and (len(columns) < 2 or not frame.index.is_unique)
            leave_out_text(left_out, may_be_long, files[0])
        if options.labels != "text":
            timeless = find_timeless([str(names[at]) for at in columns], files[0])
            columns = [at for at, word in zip(columns, timeless, strict=True) if not word]
    return without_sentinels(frame.iloc[:, columns].astype(np.float64), options)


def _first_holds_labels(frame: pd.DataFrame, labelled: bool | None, file: Location) -> bool:
    first, index = frame.iloc[:, 0], frame.index
    if not is_row_count(index):
        # A frame that was filtered, or saved in parts, keeps numbers of rows that mean nothing.
        numbered = index.name in (None, "__null_dask_index__") and index.dtype.kind in "iu"
        return numbered and labelled is not False and (bool(labelled) or _is_text(first))
    if labelled is None and first.dtype.kind in "iu" and first.is_unique:
        if all(dtype.kind in "iu" for dtype in frame.dtypes):
            raise ValueError(
                f"The column {first.name!r} of {file} may hold row labels or values. "
                f"Pass {setting(row_labels=True)} or {setting(row_labels=False)}."
            )
        return True
    return first.dtype.kind not in "iufb" and first.notna().any() if labelled is None else labelled


def _are_labels(frame: pd.DataFrame, key: str) -> bool:
    """Whether the folders' names are all that labels the rows."""
    unlabelled = frame.index.name is None and frame.index.dtype.kind in "iu"
    return unlabelled and frame[key].is_unique


def _holds_numbers(column: pd.Series) -> bool:
    kind = column.dtype.kind
    return kind in "iufb" or infer_dtype(column) == "boolean" or not column.notna().any()


def _is_text(column: pd.Series) -> bool:
    if _holds_numbers(column):
        return False
    return not all(is_number(str(cell)) for cell in column.dropna())


def _require_numbers(frame: pd.DataFrame, file: Location) -> None:
    for name, column in frame.items():
        if not _holds_numbers(column):
            raise ValueError(
                f"{file} has {column.dtype} in column {name!r}, where numbers are expected. "
                f"Convert it, or leave it out with {setting(drop_columns=[str(name)])}. If the "
                "table is long, name its columns with row=, col= and value=."
            )
