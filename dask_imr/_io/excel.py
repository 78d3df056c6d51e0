"""One sheet of an Excel workbook, as rows of text."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, ClassVar

from .._limits import MAX_SHEET_CELLS
from .._store.location import Location
from .cells.tidying import name_key
from .read_options import ReadOptions, setting
from .tables.rows import Row, SheetNumber, TableStart, TextBatch, batches_of
from .workbook import SHEET_ROWS, check_parts, count_rows, open_workbook, stored_rows

_HEAD_ROWS = 200


@dataclass(frozen=True)
class Sheet:
    """A sheet as a source of rows."""

    file: Location
    name: str
    skip: int
    sep: str = ","
    ends_file: bool = True
    has_numbers: ClassVar[bool] = True

    @classmethod
    def open(cls, file: Location, options: ReadOptions) -> "Sheet":
        check_parts(file)
        with open_workbook(file, results=True) as book:
            name = _choose(book, options.sheet, file)
        return cls(file, name, options.skip_rows or 0)

    def place(self, line: int) -> str:
        return f"{self.file}, sheet {self.name!r}, row {line + 1}"

    def head(self) -> list[Row]:
        rows = list(islice(self._rows(self.skip), _HEAD_ROWS))
        width = max((len(row.cells) for row in rows), default=0)
        return [_padded(row, width) for row in rows]

    def empty_rows(self) -> list[int]:
        # Nothing marks where a table ends in a sheet, so only those between other rows count.
        filled = [row.line for row in self._rows(self.skip)]
        return sorted(set(range(filled[0], filled[-1])) - set(filled))

    def split(self, layout: TableStart, size: int) -> list["Sheet"]:
        return [self]

    def batches(self, layout: TableStart, columns: Sequence[int], size: int) -> Iterator[TextBatch]:
        self._check_size(layout.width)
        rows = (_padded(row, layout.width) for row in self._rows(layout.first_line))
        return batches_of(rows, layout, columns, self, size)

    def _check_size(self, width: int) -> None:
        if width * SHEET_ROWS <= MAX_SHEET_CELLS:
            return
        with open_workbook(self.file, results=True) as book:
            rows = count_rows(book[self.name])
        if rows * width > MAX_SHEET_CELLS:
            raise ValueError(
                f"{self.file}, sheet {self.name!r} has {rows:,} rows and {width:,} columns, and "
                f"the limit is {MAX_SHEET_CELLS:,} cells. Clear any cells far from the table, or "
                "save it as CSV."
            )

    def _rows(self, skip: int) -> Iterator[Row]:
        """The rows that hold anything, each up to its last such cell."""
        # A formula and its result come from two readings. The second starts only if needed.
        results = self._cells(results=True)
        for line, cells in self._cells(results=False):
            if line < skip:
                continue
            if formulas := [at for at, cell in enumerate(cells) if cell.data_type == "f"]:
                cells = next(later for at, later in results if at == line)
            if any(cells[at].value is None and cells[at].data_type == "n" for at in formulas):
                raise ValueError(
                    f"{self.place(line)} has a formula whose result is not stored. "
                    "Open the workbook in a spreadsheet program and save it."
                )
            if texts := {cell.column - 1: text for cell in cells if (text := _text(cell))}:
                row = [""] * (max(texts) + 1)
                for at, text in texts.items():
                    row[at] = text
                ends = (not isinstance(texts[end(texts)], SheetNumber) for end in (min, max))
                yield Row(line, row, *ends)

    def _cells(self, results: bool) -> Iterator[tuple[int, list[Any]]]:
        with open_workbook(self.file, results) as book:
            yield from stored_rows(book[self.name], self.file)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float) and not (value.is_integer() and abs(value) < 1e16):
        return SheetNumber(repr(value))
    if isinstance(value, int | float) and not isinstance(value, bool):
        # The format 000 is how a sheet shows the id 007.
        digits = len(cell.number_format) if set(cell.number_format) == {"0"} else 0
        return SheetNumber(str(int(value)).zfill(digits))
    return "" if value is None else str(value).strip()


def _padded(row: Row, width: int) -> Row:
    return row._replace(cells=row.cells + [""] * (width - len(row.cells)))


def _has_table(sheet: Any, file: Location) -> bool:
    """Whether some row has two cells, which a sheet of notes does not."""
    rows = stored_rows(sheet, file)
    return any(sum(cell.value is not None for cell in cells) > 1 for _, cells in rows)


def _choose(book: Any, wanted: str | int | None, file: Location) -> str:
    names = [sheet.title for sheet in book.worksheets]
    if wanted is None:
        filled = [
            sheet.title
            for sheet in book.worksheets
            if sheet.sheet_state == "visible" and _has_table(sheet, file)
        ]
        if len(filled) > 1:
            raise ValueError(
                f"{file} has data on several sheets: {filled}. Choose one, as in "
                f"{setting(sheet=filled[0])}."
            )
        return (filled or names)[0]
    for name in names:
        if isinstance(wanted, str) and name_key(name) == name_key(wanted):
            return name
    if str(wanted).isdecimal() and int(wanted) < len(names):
        return names[int(wanted)]
    raise ValueError(
        f"{file} has no sheet {wanted!r}. It has {names}: choose one, as in "
        f"{setting(sheet=names[0])}."
    )
