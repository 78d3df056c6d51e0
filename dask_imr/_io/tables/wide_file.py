"""Wide tables: each line is a row of the matrix, and each column one of its columns."""

import re
from itertools import takewhile

import numpy as np
import pandas as pd

from ..._limits import check_memory
from ..._store.location import StorageOptions
from ..cells.dates import warn_of_serials
from ..cells.numbers import is_code, is_number, unit_of
from ..cells.unit_signs import are_measurements
from ..discovery import Paths, common_kind, find_files, locate_one
from ..read_options import ReadOptions, setting
from .column_choice import chosen_among
from .summaries import find_summaries, find_timeless, leave_out_text
from .whole_table import Grid, are_counted, are_integers, are_ordered
from .wide_header import wide_header
from .wide_parquet import read_wide_parquet

# What a column of values may hold by mistake: errors of a spreadsheet, flags and infinities.
_FAILED_VALUE = re.compile(r"#[A-Z/0]+[!?]|true|false|[+-]?inf(inity)?", re.IGNORECASE)
_COMBINE = ' Repeated labels can be combined, as with duplicates="mean".'


def read_wide(
    path: Paths,
    *,
    options: ReadOptions,
    storage_options: StorageOptions = None,
    repeats: bool = False,
) -> pd.DataFrame:
    """Floats with NaN for missing. Labels are text, and an axis without any has a RangeIndex.

    With `repeats`, a label may come more than once.
    """
    files = find_files(path, storage_options)
    if common_kind(files) == "parquet":
        frame = read_wide_parquet(files, options)
    else:
        grid = Grid.read(locate_one(files, storage_options), options, wide_header)
        frame = _from_grid(grid, options, repeats)
    if (rows := find_summaries(frame.index, frame.to_numpy(), files[0])).any():
        frame = frame[~rows]
    if not chosen_among(list(range(frame.shape[1])), list(frame.columns), options):
        columns = find_summaries(frame.columns, frame.to_numpy().T, files[0])
        frame = frame.loc[:, ~columns] if columns.any() else frame
    return frame


def _from_grid(grid: Grid, options: ReadOptions, repeats: bool) -> pd.DataFrame:
    file, key = grid.source.file, _label_column(grid, options)
    columns = [at for at in grid.used if at != key]
    index = None
    if key is not None:
        if options.labels != "text":
            grid = grid.without_rows(find_timeless(grid.texts(key), file))
        remedy = (
            "If the table is long, name its columns with row=, col= and value=. If its first "
            f"column holds values, pass {setting(row_labels=False)}; if another holds the labels, "
            f"{setting(drop_columns=[grid.titles[key] or key])}.{_COMBINE}"
        )
        index = grid.labels([key], remedy, repeats)
        warn_of_serials(str(grid.titles[key]), grid.texts(key), file)
    columns = chosen_among(columns, grid.titles, options) or _value_columns(
        grid, columns, index, options
    )
    names = grid.names_of(columns, _COMBINE, repeats)
    if index is not None:
        return pd.DataFrame(grid.numbers(columns), index, names, copy=False)
    lines = _row_lines(grid, options)
    check_memory(16 * len(lines) * len(columns), f"{file}, with its empty rows,", "Remove them.")
    frame = pd.DataFrame(grid.numbers(columns), grid.lines, names, copy=False)
    return frame.reindex(lines).reset_index(drop=True)


def _value_columns(
    grid: Grid, columns: list[int], index: pd.Index | None, options: ReadOptions
) -> list[int]:
    """The columns without those that describe the rows."""
    text = {at for at in columns if _is_text(grid, at)}
    codes = list(takewhile(lambda at: at in text or _are_codes(grid, at), columns))
    if len(codes) < len(columns):
        text.update(codes)
    columns = [at for at in columns if at not in text]
    if text:
        may_be_long = len(columns) < 2 or not (index is None or index.is_unique)
        leave_out_text(
            [grid.titles[at] or at for at in sorted(text)], may_be_long, grid.source.file
        )
    if grid.names is None or options.labels == "text":
        return columns
    timeless = find_timeless([grid.names[at] for at in columns], grid.source.file)
    return [at for at, word in zip(columns, timeless, strict=True) if not word]


def _is_text(grid: Grid, column: int) -> bool:
    """Whether a column holds words, and nothing that was meant as a number."""
    if any(is_number(cell.as_py()) for cell in grid.cells.columns[column][:10]):
        return False
    given = [text for text in set(grid.texts(column)) if not grid.notation.is_missing(text)]
    meant = any(map(is_number, given)) or all(map(_FAILED_VALUE.fullmatch, given))
    return not meant and not are_measurements(given)


def _are_codes(grid: Grid, column: int) -> bool:
    """Whether a column has digits of one length with leading zeros, as postal codes have."""
    texts = [text for text in grid.texts(column) if text]
    lengths = set(map(len, texts))
    padded = len(lengths) == 1 and min(lengths) > 2 and any(map(is_code, texts))
    return padded and all(map(str.isdigit, texts))


def _label_column(grid: Grid, options: ReadOptions) -> int | None:
    if not grid.used:
        raise ValueError(f"No column of {grid.source.file} is left. Drop fewer of them.")
    first = grid.used[0]
    labelled = _starts_with_labels(grid) if options.row_labels is None else options.row_labels
    if labelled is not None:
        return first if labelled else None
    last = grid.used[-1]
    distinct = len(set(grid.texts(last)) - {""}) == len(grid.lines)
    only_text = distinct and [at for at in grid.used if _is_text(grid, at)] == [last]
    if only_text and not are_ordered(grid.texts(first)):
        return last
    raise ValueError(
        f"The first column of {grid.source.file} may hold row labels or values: "
        f"{grid.texts(first)[:3]}. Pass {setting(row_labels=True)} or {setting(row_labels=False)}."
    )


def _starts_with_labels(grid: Grid) -> bool | None:
    texts = grid.texts(grid.used[0])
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
        return None if are_integers(texts) and are_counted(texts) and len(texts) > 3 else False
    unnamed = not grid.names[grid.used[0]]
    if words or unnamed or grid.text_first or are_integers(texts) or are_counted(texts):
        return True
    # 10%, 20% and so on beside plain numbers
    return (all(map(unit_of, texts)) and not any(map(unit_of, grid.texts(grid.used[-1])))) or None


def _looks_long(grid: Grid) -> bool:
    """Whether each line is a pair of ids that comes only once, a value and perhaps a time."""
    if len(grid.used) not in (3, 4):
        return False
    rows, cols = map(grid.texts, grid.used[:2])
    once = len(set(zip(rows, cols, strict=True))) == len(rows)
    recur = min(len(set(rows)), len(set(cols))) < len(rows)
    return are_integers(rows + cols) and (grid.source.sep == "::" or (once and recur))


def _row_lines(grid: Grid, options: ReadOptions) -> np.ndarray:
    """The lines of a table without row labels. Leaving out an empty row would shift the rest."""
    empty = np.array(grid.source.empty_rows(), np.int64)
    empty = empty[empty < grid.lines[-1]] if grid.has_footer else empty
    above = empty[empty < grid.first_line]
    # Below a title and above a footer, empty rows are only spacing.
    untitled = grid.names is None and len(above) == grid.first_line - (options.skip_rows or 0)
    return np.union1d(grid.lines, empty if untitled else empty[len(above) :])
