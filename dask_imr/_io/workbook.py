"""Opening an xlsx workbook within limits, and reading only the cells that it stores."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import IO, Any

from .._extras import require
from .._limits import MAX_LINE_BYTES, MAX_SHEET_BYTES, check_line_length
from .._store.location import Location
from .decompression import open_raw

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384
"""The size of a sheet, which the format fixes."""

_UNREAD = re.compile(r"xl/(media|embeddings|pivotCache|externalLinks|model|calcChain|comments)")


@contextmanager
def open_workbook(file: Location, results: bool) -> Iterator[Any]:
    """The workbook, with either the `results` of its formulas or the formulas themselves."""
    openpyxl = require("openpyxl", "excel")
    with _stored(file) as raw:
        with warnings.catch_warnings():  # of styles and extensions, which are not read
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(raw, read_only=True, data_only=results, keep_links=False)
        with closing(book):
            yield book


def check_parts(file: Location) -> None:
    """Refuse a workbook that unpacks to too much, or has one huge row or text."""
    with _stored(file) as raw, zipfile.ZipFile(raw) as archive:
        parts = [part for part in archive.infolist() if not _UNREAD.match(part.filename)]
        for part in parts:
            # A sheet is read a row at a time, and any other part whole.
            most = MAX_SHEET_BYTES // (1 if "worksheets/" in part.filename else 8)
            if part.file_size > most:
                raise ValueError(
                    f"{file} unpacks to {part.file_size >> 20:,} MiB in {part.filename}, and the "
                    f"limit is {most >> 20:,} MiB. Save the table as CSV."
                )
        for part in parts:
            if part.file_size > MAX_LINE_BYTES:
                length = 0
                for piece in _pieces(archive.open(part)):
                    length = 0 if b"row>" in piece or b"si>" in piece else length + len(piece)
                    check_line_length(length, f"{file} ({part.filename})")


def stored_rows(sheet: Any, file: Location) -> Iterator[tuple[int, list[Any]]]:
    """Each stored row's position from 0, and its stored cells.

    openpyxl's own iterators make up every row and cell before a stored one, so that one formatted
    cell in a far corner costs as much as a full sheet.
    """
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    with sheet._get_source() as source:
        parser = WorkSheetParser(
            source,
            sheet._shared_strings,
            data_only=book.data_only,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for number, cells in parser.parse():
            if number > SHEET_ROWS or any(cell["column"] > SHEET_COLUMNS for cell in cells):
                raise ValueError(
                    f"{file} has a cell in row {number:,} that lies outside the limit of "
                    f"{SHEET_ROWS:,} rows and {SHEET_COLUMNS:,} columns. Save the table as CSV."
                )
            yield number - 1, [ReadOnlyCell(sheet, **cell) for cell in cells]


def count_rows(sheet: Any) -> int:
    """About how many rows have cells, without parsing them. A sheet's stated size may be wrong."""
    return sum(piece.count(b"row>") for piece in _pieces(sheet._get_source()))


def _pieces(part: IO[bytes]) -> Iterator[bytes]:
    with part:
        while piece := part.read(1 << 20):
            yield piece


@contextmanager
def _stored(file: Location) -> Iterator[Any]:
    try:
        with open_raw(file) as raw:
            yield raw
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, SyntaxError) as error:
        raise ValueError(f"{file} is a damaged workbook ({error}). Save it again.") from error
