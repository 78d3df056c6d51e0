"""One sheet of an Excel workbook, as rows of text."""

import datetime
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

from .._extras import require
from .._store.location import Location
from .cells.tidying import name_key
from .decompression import open_raw
from .read_options import ReadOptions, setting
from .tables.rows import Row, TableStart, TextBatch, batch_of

_HEAD_ROWS = 200


@dataclass(frozen=True)
class Sheet:
    """A sheet as a source of rows. Its numbers are spelled with `decimal`, like its texts."""

    file: Location
    name: str
    skip: int
    decimal: str
    sep: str = ","

    @classmethod
    def open(cls, file: Location, options: ReadOptions) -> "Sheet":
        with _workbook(file, results=True) as book:
            name = _choose(book, options.sheet, file)
        comma = options.decimal == "," or options.thousands == "."
        return cls(file, name, options.skip_rows or 0, "," if comma else ".")

    def place(self, line: int) -> str:
        return f"{self.file}, sheet {self.name!r}, row {line + 1}"

    def head(self) -> list[Row]:
        rows = list(islice(self._rows(self.skip), _HEAD_ROWS))
        width = max((len(row.cells) for row in rows), default=0)
        return [_padded(row, width) for row in rows]

    def empty_rows(self) -> list[int]:
        # Nothing marks where a table ends in a sheet, so only those between other rows count.
        filled = [row.line for row in self._rows(self.skip) if any(row.cells)]
        return sorted(set(range(filled[0], filled[-1])) - set(filled))

    def split(self, layout: TableStart, size: int) -> list["Sheet"]:
        return [self]

    def batches(self, layout: TableStart, columns: Sequence[int], size: int) -> Iterator[TextBatch]:
        rows = (_padded(row, layout.width) for row in self._rows(layout.first_line))
        while some := list(islice(rows, max(size // (100 * layout.width), 100))):
            yield batch_of(some, layout, columns, self)

    def _rows(self, skip: int) -> Iterator[Row]:
        # A formula and its result come from two readings. The second starts only if needed.
        results = enumerate(self._cells(results=True))
        for line, cells in islice(enumerate(self._cells(results=False)), skip, None):
            if formulas := [at for at, cell in enumerate(cells) if cell.data_type == "f"]:
                cells = next(later for at, later in results if at == line)
            if any(cells[at].value is None and cells[at].data_type == "n" for at in formulas):
                raise ValueError(
                    f"{self.place(line)} has a formula whose result is not stored. "
                    "Open the workbook in a spreadsheet program and save it."
                )
            yield Row(line, [self._text(cell) for cell in cells])

    def _cells(self, results: bool) -> Iterator[Any]:
        with _workbook(self.file, results) as book:
            sheet = book[self.name]
            sheet.reset_dimensions()  # some programs record a wrong size
            yield from sheet.iter_rows()

    def _text(self, cell: Any) -> str:
        value = cell.value
        if isinstance(value, datetime.datetime):
            return value.isoformat(" ").removesuffix(" 00:00:00")
        if isinstance(value, float) and not (value.is_integer() and abs(value) < 1e16):
            return repr(value).replace(".", self.decimal)
        if isinstance(value, int | float) and not isinstance(value, bool):
            # The format 000 is how a sheet shows the id 007.
            digits = len(cell.number_format) if set(cell.number_format) == {"0"} else 0
            return str(int(value)).zfill(digits)
        return "" if value is None else str(value).strip()


def _padded(row: Row, width: int) -> Row:
    return Row(row.line, row.cells + [""] * (width - len(row.cells)))


@contextmanager
def _workbook(file: Location, results: bool) -> Iterator[Any]:
    openpyxl = require("openpyxl", "excel")
    try:
        with open_raw(file) as raw:
            with warnings.catch_warnings():  # of styles and extensions, which are not read
                warnings.filterwarnings("ignore", module="openpyxl")
                book = openpyxl.load_workbook(raw, read_only=True, data_only=results)
            with closing(book):
                yield book
    except (zipfile.BadZipFile, zlib.error, KeyError, SyntaxError) as error:
        raise ValueError(f"{file} is a damaged workbook ({error}). Save it again.") from error


def _has_table(sheet: Any) -> bool:
    """Whether some row has two cells, which a sheet of notes does not."""
    sheet.reset_dimensions()
    return any(sum(cell is not None for cell in row) > 1 for row in sheet.values)


def _choose(book: Any, wanted: str | int | None, file: Location) -> str:
    names = [sheet.title for sheet in book.worksheets]
    if wanted is None:
        filled = [
            sheet.title
            for sheet in book.worksheets
            if sheet.sheet_state == "visible" and _has_table(sheet)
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
