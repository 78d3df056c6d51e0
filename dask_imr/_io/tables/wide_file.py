"""Wide tables: one line a row of the matrix, one column a column."""

import numpy as np
import pandas as pd

from ..._store.location import Location, StorageOptions
from ..cells.numbers import is_code, is_number
from ..discovery import Paths, common_kind, find_files, locate_one
from ..parquet import is_row_count, read_whole, without_sentinels
from ..read_options import ReadOptions, setting
from .header import FirstRows
from .whole_table import Grid, are_counted, are_integers, are_ordered, without_totals


def read_wide(
    path: Paths, *, options: ReadOptions, storage_options: StorageOptions = None
) -> pd.DataFrame:
    """Floats with NaN for missing. Labels are text, and an axis without any has a RangeIndex."""
    files = find_files(path, storage_options)
    if common_kind(files) == "parquet":
        return _from_parquet(files, options)
    file = locate_one(files, storage_options)
    grid = Grid.read(file, options, wide_header)
    labelled = _has_row_labels(grid) if options.row_labels is None else options.row_labels
    columns = list(range(labelled, len(grid.columns)))
    names = grid.names_of(columns)
    remedy = (
        "If the table is long, name its columns with row=, col= and value=. If its first column "
        f"holds values, pass {setting(row_labels=False)}."
    )
    if labelled:
        frame = pd.DataFrame(grid.numbers(columns), grid.labels(0, remedy), names, copy=False)
    else:
        frame = pd.DataFrame(grid.numbers(columns), grid.lines, names, copy=False)
        frame = frame.reindex(_row_lines(grid, options)).reset_index(drop=True)
    return without_totals(without_totals(frame, file).T, file).T


def wide_header(top: FirstRows) -> bool | None:
    """Whether the first row holds labels. Labels that are numbers make this hard."""
    corner, *rest = top.first
    while rest and not rest[-1] and not any(top.column(len(rest))):
        rest.pop()
    if not top.below or top.word_above_ids():
        return True
    if any(map(top.is_word, rest)):
        # One word among numbers is more likely a bad value than a label.
        return True if sum(map(top.is_word, rest)) >= sum(map(is_number, rest)) else None
    if not all(map(is_number, rest)) or len(set(rest)) < len(rest):
        return False
    values = [text for cells in top.below for text in cells[1:] if is_number(text)]
    stands_out = are_counted(rest) or (are_integers(rest) and not are_integers(values))
    if top.is_word(corner) or any(map(top.is_word, top.column(0))):
        unlike = stands_out and (are_ordered(rest) or not any(map(str.isdigit, values)))
        if not corner or are_counted(rest) or unlike:
            return True
        return None if are_integers(rest) or are_ordered(rest) else False
    if not corner:
        labels = top.column(0)
        if not all(labels) or len(set(labels)) < len(labels):
            return False
        from_zero = rest == [str(at) for at in range(len(rest))]
        if from_zero or (stands_out and (are_integers(labels) or are_ordered(labels))):
            return True
        return None if are_integers(rest) or are_ordered(rest) else False
    return None if corner in ("0", "1") and stands_out and are_counted([corner, *rest]) else False


def _has_row_labels(grid: Grid) -> bool:
    texts = grid.columns[0].to_pylist()
    words = sum(not is_number(text) and not grid.notation.is_missing(text) for text in texts)
    if any(map(is_code, texts)):
        return True
    if grid.names is None:
        if 2 * words > len(texts):
            return True
        if _looks_long(grid):
            raise ValueError(
                f"{grid.source.file} looks like a long table with no header. If so, pass row=0, "
                f"col=1, value=2. If it is a grid of values, pass {setting(row_labels=False)}."
            )
        if not (are_integers(texts) and are_counted(texts) and len(texts) > 3):
            return False
    elif words or not grid.names[0] or are_integers(texts) or are_counted(texts):
        return True
    raise ValueError(
        f"The first column of {grid.source.file} may hold row labels or values: "
        f"{texts[:3]}. Pass {setting(row_labels=True)} or {setting(row_labels=False)}."
    )


def _looks_long(grid: Grid) -> bool:
    """Whether each line is a pair of ids that comes only once, a value and perhaps a time."""
    if len(grid.columns) not in (3, 4):
        return False
    rows, cols = (texts.to_pylist() for texts in grid.columns[:2])
    once = len(set(zip(rows, cols, strict=True))) == len(rows)
    recur = min(len(set(rows)), len(set(cols))) < len(rows)
    return are_integers(rows + cols) and (grid.source.sep == "::" or (once and recur))


def _row_lines(grid: Grid, options: ReadOptions) -> np.ndarray:
    """The lines of a table without row labels. Leaving out an empty row would shift the rest."""
    empty = np.array(grid.source.empty_rows(), np.int64)
    above = empty[empty < grid.first_line]
    # Below a title, empty rows are only spacing.
    untitled = grid.names is None and len(above) == grid.first_line - (options.skip_rows or 0)
    return np.union1d(grid.lines, empty if untitled else empty[len(above) :])


def _from_parquet(files: list[Location], options: ReadOptions) -> pd.DataFrame:
    frame = read_whole(files, options)
    if is_row_count(frame.index) and frame.shape[1]:
        first, labelled = frame.iloc[:, 0], options.row_labels
        if labelled is None and first.dtype.kind in "iu" and first.is_unique:
            if all(dtype.kind in "iu" for dtype in frame.dtypes):
                raise ValueError(
                    f"The column {first.name!r} of {files[0]} may hold row labels or values. "
                    f"Pass {setting(row_labels=True)} or {setting(row_labels=False)}."
                )
            labelled = True
        if first.dtype.kind not in "iufb" if labelled is None else labelled:
            frame = frame.set_index(frame.columns[0])
    for name, column in frame.items():
        if column.dtype.kind not in "iufb" and column.notna().any():
            raise ValueError(
                f"{files[0]} has {column.dtype} in column {name!r}, where numbers are expected. "
                "If the table is long, name its columns with row=, col= and value=."
            )
    return without_sentinels(frame.astype(np.float64), options)
