"""Long tables, one entry per line, as parts that workers read on their own."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd
import pyarrow as pa

from ..._store.location import Location, StorageOptions
from ..cells.dates import warn_of_serials
from ..cells.numbers import Notation
from ..discovery import Paths, common_kind, find_files
from ..parquet import RowGroups, folder_keys, open_parquet, split_groups, stored_names
from ..read_options import ReadOptions
from .column_roles import ROLES, Column, find_columns, long_header
from .header import EmptyFileError, FirstRows, find_layout, open_rows
from .long_rows import TextRows
from .rows import Row, RowSource, SheetNumber, TableStart
from .summaries import names_summary, warn_of_subtotals

# Short ids and numbers take about this many times more room in a frame than in a file.
_GROWTH = 3


@dataclass(frozen=True)
class LongPart:
    """A piece of a long table. `names` are those of its row, col, value and further columns."""

    rows: TextRows | RowGroups
    names: tuple[str, ...]

    @property
    def row(self) -> str:
        return self.names[0]

    @property
    def col(self) -> str:
        return self.names[1]

    @property
    def value(self) -> str:
        return self.names[2]

    @property
    def extra(self) -> tuple[str, ...]:
        return self.names[2 + self.rows.valued :]

    @property
    def file(self) -> Location:
        return self.rows.file

    def chunks(self) -> Iterator[pd.DataFrame]:
        """Frames of bounded size. There is at least one, though it may be empty."""
        for columns in self.rows.frames():
            yield pd.DataFrame(dict(zip(self.names, columns, strict=True)), copy=False)

    def read(self) -> pd.DataFrame:
        return pd.concat(self.chunks(), ignore_index=True)


def column_names(
    paths: Paths, *, options: ReadOptions, storage_options: StorageOptions = None
) -> list[str] | list[int]:
    """The names of the first file's columns, or their positions if it has no header."""
    files = find_files(paths, storage_options)
    if common_kind(files) == "parquet":
        with open_parquet(files[0]) as parquet:
            return list(dict.fromkeys([*stored_names(parquet), *folder_keys(files, options)[0]]))
    layout, _ = find_layout(open_rows(files[0], options), options, _any_header)
    return list(layout.names[: layout.needed]) if layout.names else list(range(layout.width))


def long_parts(
    paths: Paths,
    row: Column = None,
    col: Column = None,
    value: Column | Literal[False] = None,
    *,
    extra: Sequence[str | int] = (),
    options: ReadOptions,
    storage_options: StorageOptions = None,
    part_bytes: int = 1 << 26,
) -> list[LongPart]:
    """Small picklable parts that together hold each line of a long table once, in order.

    From text and Excel, values are float64 and all other columns text. Parquet keeps its types.
    Columns given by position or not at all take the first file's names, or "row", "col" and
    "value" if it has none. With ``value=False`` the table is one of pairs, and has no values.
    """
    files = find_files(paths, storage_options)
    valued = value is not False
    asked: list[Column] = [row, col, *[value] * valued, *extra]
    plan = _parquet_parts if common_kind(files) == "parquet" else _text_parts
    return list(plan(files, asked, options, max(int(part_bytes), 1), valued))


def _any_header(top: FirstRows) -> bool:
    """Names are asked for before it is known whether a table is long or wide."""
    return long_header(top) is not False or top.word_above_numbers() or not top.first[0]


def _parquet_parts(
    files: list[Location], asked: list[Column], options: ReadOptions, size: int, valued: bool
) -> Iterator[LongPart]:
    for file, keys in zip(files, folder_keys(files, options), strict=True):
        with open_parquet(file) as parquet:
            stored = stored_names(parquet)
            names = list(dict.fromkeys([*stored, *keys]))
            # Three columns are a whole table, whatever the folders above them are called.
            used = range(3 if len(stored) == 3 else len(names))
            positions = find_columns(asked, names, used, file, valued)
            columns = tuple(names[at] for at in positions)
            runs, batch_rows = split_groups(parquet, columns, size)
        asked = list(resolved := _resolved(asked, positions, names, valued))
        for run in runs:
            yield LongPart(
                RowGroups(file, run, columns, keys, batch_rows, options, valued), resolved
            )


def _text_parts(
    files: list[Location], asked: list[Column], options: ReadOptions, size: int, valued: bool
) -> Iterator[LongPart]:
    size = max(size // _GROWTH, 1)
    resolved: tuple[str, ...] = ()
    for file in files:
        source = open_rows(file, options)
        named = [name for name in asked if isinstance(name, str) and not name.isdecimal()]
        try:
            layout, data = find_layout(source, options, long_header, named)
        except EmptyFileError:
            if resolved or file is not files[-1]:
                continue  # cluster jobs leave empty files among the others
            raise
        positions = find_columns(asked, layout.names, _used(layout, data, asked), file, valued)
        if valued and not resolved:
            _warn_of_labels(layout, data, positions[:2], file)
        resolved = resolved or _resolved(asked, positions, layout.names, valued)
        if layout.names and all(layout.names[at] for at in positions):
            # Later files may have the same columns in another order.
            asked = [
                layout.names[at] if column is None else column
                for column, at in zip(asked, positions, strict=True)
            ]
        notation = _notation(source, data if valued else [], positions[1 + valued], options)
        for piece in source.split(layout, size):
            yield LongPart(
                TextRows(piece, layout, tuple(positions), notation, size, valued), resolved
            )


def _warn_of_labels(layout: TableStart, data: list[Row], ids: list[int], file: Location) -> None:
    """Judged by the first rows. A summary that ends the table is left out when it is read."""
    pairs = [[row.cells[at] for at in ids] for row in data if max(ids) < len(row.cells)]
    while pairs and (not all(pairs[-1]) or names_summary(pairs[-1][0])):
        pairs.pop()
    for at, labels in zip(ids, zip(*pairs, strict=True), strict=False):
        warn_of_serials(layout.names[at] if layout.names else "", list(labels), file)
        warn_of_subtotals(labels, file)


def _notation(source: RowSource, data: list[Row], value: int, options: ReadOptions) -> Notation:
    """Settled once from the first rows, so that every part reads 1,234 the same way."""
    rows = [row for row in data if value < len(row.cells)]
    rows = [row for row in rows if not isinstance(row.cells[value], SheetNumber)]
    texts = pa.array([row.cells[value] for row in rows], pa.string())
    notation = Notation.of(options, source.sep).learn(texts, lambda at: source.place(rows[at].line))
    return replace(notation.learn_unit(texts[:50].to_pylist()), in_sheet=source.has_numbers)


def _used(layout: TableStart, data: list[Row], asked: list[Column]) -> list[int]:
    if layout.names:
        named = [at for at, name in enumerate(layout.names) if name]
        if len(named) >= 3:  # a nameless column beside them numbers the lines
            return named
    rows = [row.cells for row in data if len(row.cells) >= layout.needed]
    used = [at for at in range(layout.needed) if not rows or any(cells[at] for cells in rows)]
    # GroupLens ends each rating with a Unix time.
    timed = len(used) == 4 and all(re.fullmatch(r"\d{9,10}", cells[used[3]]) for cells in rows)
    if timed and not layout.names and all(column is None for column in asked):
        return used[:3]
    return used if len(used) >= 3 else list(range(layout.width))


def _resolved(
    asked: list[Column], positions: list[int], names: Sequence[str] | None, valued: bool
) -> tuple[str, ...]:
    resolved = []
    for role, (column, at) in enumerate(zip(asked, positions, strict=True)):
        name = names[at] if names and names.count(names[at]) == 1 else ""
        if isinstance(column, str) and not column.isdecimal():
            name = column
        resolved.append(name or (ROLES[role] if role < 2 + valued else str(at)))
    return tuple(resolved)
