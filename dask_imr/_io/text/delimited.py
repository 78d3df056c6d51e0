"""Delimited text: finding the separator and cutting lines into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..._limits import MAX_COLUMNS, MAX_LINE_BYTES, check_columns
from ..._store.location import Location
from ..cells.numbers import is_number
from ..read_options import WHITESPACE, ReadOptions, setting
from ..tables.rows import Row, TableStart, TextBatch, batches_of
from .records import Records, unclosed_quote

# Where several fit equally well, the one that is rarer inside a field comes first.
_SEPARATORS = ("::", "\t", ";", ",", "|")
_STAND_IN = "\x1f"  # for separators of several characters, which no parser takes
_HEAD_BYTES, _HEAD_ROWS, _FEWEST_HEAD_ROWS = 1 << 16, 1000, 40
_MOST_HEAD_BYTES = 1 << 22  # where lines are very long, fewer of them must do
_MOST_HEAD_LINES = 1 << 20  # and where nearly all are blank
_LONG_LINE = re.compile(rb"^[^\n]{%d,}" % MAX_COLUMNS, re.MULTILINE)
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")


@dataclass(frozen=True)
class Delimited:
    """A text file, or a range of one, as a source of rows."""

    lines: Records
    sep: str
    quote: str
    skip: int
    has_numbers: ClassVar[bool] = False

    @classmethod
    def open(cls, file: Location, options: ReadOptions) -> "Delimited":
        lines, skip = Records(file, options.encoding), options.skip_rows or 0
        top = _top(lines, skip)
        if declared := re.match(r'"?sep=(.)"?\W*?\n', top):  # a line that Excel obeys
            skip += 1
        sep = options.sep or (declared[1] if declared else _separator(top, options.quote))
        return cls(lines, sep, options.quote, skip)

    @property
    def file(self) -> Location:
        return self.lines.file

    @property
    def ends_file(self) -> bool:
        return self.lines.stop is None

    def place(self, line: int) -> str:
        return self.lines.place(line)

    def head(self) -> list[Row]:
        rows: list[Row] = []
        length = 0
        for first, block in self.lines.records(_HEAD_BYTES, self.sep, self.quote, self.skip):
            rows.extend(islice(self._rows(block, first), _HEAD_ROWS))
            length += len(block)
            if _is_enough(len(rows), length) or (len(rows) > 1 and first > _MOST_HEAD_LINES):
                break
        return rows

    def empty_rows(self) -> list[int]:
        if self.sep == WHITESPACE:
            return []
        sep, filler = self.sep.encode(), f"{self.sep}{self.quote} ".encode()
        return [
            line
            for first, block in self.lines.records(_HEAD_BYTES, self.sep, self.quote, self.skip)
            for line, text in enumerate(block.split(b"\n"), first)
            if sep in text and not text.strip(filler)
        ]

    def split(self, layout: TableStart, size: int) -> list["Delimited"]:
        quote, sep = self.quote.encode(), self.sep.encode()
        least = 0 if self.sep == WHITESPACE else layout.needed - 1

        def are_records(lines: list[bytes]) -> bool:
            # A line with an odd number of quotes may start or end a field of several lines, and
            # one with too few separators may lie inside it.
            filled = [line for line in lines if line.strip()]
            whole = (line.count(quote) % 2 == 0 and line.count(sep) >= least for line in filled)
            return not quote or (bool(filled) and all(whole))

        ranges = self.lines.split(size, layout.first_line, are_records)
        return [replace(self, lines=lines) for lines in ranges]

    def batches(self, layout: TableStart, columns: Sequence[int], size: int) -> Iterator[TextBatch]:
        skip = 0 if self.lines.start else layout.first_line
        for first, block in self.lines.records(size, self.sep, self.quote, skip):
            if (arrays := self._regular(block, layout.width, columns)) is not None:
                yield TextBatch(arrays, np.arange(first, first + len(arrays[0])))
                continue
            yield from batches_of(self._rows(block, first), layout, columns, self, size)

    def _regular(self, block: bytes, width: int, columns: Sequence[int]) -> list[pa.Array] | None:
        """Arrow's fast reading, or None unless each line is one row of the right width."""
        sep, quote = _delimiter(self.sep), self.quote.encode()
        if quote and quote in block and (sep == WHITESPACE or b" " + quote in block):
            return None
        # Arrow would give each blank line a cell in every column.
        if (count := block.count(b"\n")) * width > len(block):
            return None
        if sep == WHITESPACE:
            block = _single_spaces(block)
        elif sep != self.sep:
            block = block.replace(self.sep.encode(), sep.encode())
        names = [str(at) for at in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(block) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=sep, quote_char=self.quote or False, ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[at] for at in columns],
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != count:
            return None
        return [pc.utf8_trim_whitespace(column).combine_chunks() for column in table.columns]

    def _check_columns(self, block: bytes) -> None:
        sep = self.sep.encode()
        if block.count(sep) + block.count(b"\t") >= MAX_COLUMNS:
            for long in _LONG_LINE.finditer(block):
                line = _single_spaces(long[0]) if self.sep == WHITESPACE else long[0]
                check_columns(line.count(sep) + 1, self.file)

    def _rows(self, block: bytes, first: int) -> Iterator[Row]:
        """Python's reading, which takes any block. Blank lines are passed over."""
        block = block.rstrip(b"\n") + b"\n"
        self._check_columns(block)
        text = _prepared(block.decode(), self.sep)
        stream, start, quote = io.StringIO(text), 0, self.quote or "\n"
        reader, done = _reader(stream, self.sep, self.quote, len(text)), 0
        blanks = re.compile(rf"[\s{re.escape(_delimiter(self.sep))}]*\n")
        try:
            for cells in reader:
                stop, lines = stream.tell(), reader.line_num - done
                if lines > 1 or (cells and cells[-1].endswith("\n")):
                    # Two stray quotes would swallow the lines between them.
                    record = io.StringIO(text[start:stop])
                    list(_reader(record, self.sep, self.quote, len(text), strict=True))
                if _delimiter(self.sep) != self.sep:
                    cells = [cell.replace(_STAND_IN, self.sep) for cell in cells]
                if any(cells := list(map(str.strip, cells))):
                    yield Row(first, cells, text[start] == quote, text[stop - 2] == quote)
                elif blank := blanks.match(text, stop):
                    lines += text.count("\n", stop, blank.end())
                    stop = stream.seek(blank.end())
                first, done, start = first + lines, reader.line_num, stop
        except csv.Error:
            raise unclosed_quote(self.place(first)) from None


def _is_enough(lines: int, length: int) -> bool:
    return lines >= (_FEWEST_HEAD_ROWS if length < _MOST_HEAD_BYTES else 4)


def _delimiter(sep: str) -> str:
    return sep if len(sep.encode()) == 1 else _STAND_IN


def _single_spaces(block: bytes) -> bytes:
    block = block.replace(b"\t", b" ")
    while b"  " in block:
        block = block.replace(b"  ", b" ")
    return block.replace(b"\n ", b"\n").replace(b" \n", b"\n").lstrip(b" ")


def _prepared(text: str, sep: str) -> str:
    if sep == WHITESPACE:
        return re.sub(r"(?<! ) ++\n", "\n", text.replace("\t", " "))
    return text.replace(sep, _delimiter(sep))


def _reader(lines: io.StringIO, sep: str, quote: str, length: int, strict: bool = False) -> Any:
    # The limit belongs to the whole process. It is never lowered, as threads may rely on it.
    if csv.field_size_limit() < min(length, MAX_LINE_BYTES):
        csv.field_size_limit(MAX_LINE_BYTES)
    return csv.reader(
        lines,
        delimiter=_delimiter(sep),
        quotechar=quote or None,
        quoting=csv.QUOTE_MINIMAL if quote else csv.QUOTE_NONE,
        skipinitialspace=True,
        strict=strict,
    )


def _top(lines: Records, skip: int) -> str:
    """The first lines after those skipped."""
    top = b""
    for first, block in lines.records(_HEAD_BYTES, ",", "", skip):
        top += block.lstrip(b"\n")
        if _is_enough(top.count(b"\n"), len(top)) or (top and first > _MOST_HEAD_LINES):
            break
    start = top[:_MOST_HEAD_BYTES]
    if len(_BINARY.findall(start)) > max(len(start) // 20, 2):
        raise ValueError(
            f"{lines.file} is not text, Parquet or xlsx. Save it as one of those, or name its "
            f"encoding, as in {setting(encoding='utf-16')}."
        )
    return top.decode()


def _separator(top: str, quote: str) -> str:
    """The separator that gives the most lines the same number of fields."""
    if quote:
        # The last quote may be closed only further down.
        top = re.sub(rf"(?<![^\s,;|:]){quote}(?:[^{quote}]++|{quote * 2})*+{quote}?", "x", top)
    lines = [line for line in top.split("\n") if line.strip()][:200]
    lines = [line for line in lines if not line.startswith("#")] or lines
    shares = {sep: _agreement([line.count(sep) for line in lines]) for sep in _SEPARATORS}
    best = max(shares, key=shares.__getitem__)
    spaced = _agreement([len(line.split(None, MAX_COLUMNS)) - 1 for line in lines])
    if shares[best] < 0.5:
        return WHITESPACE if spaced > shares[best] else best if shares[best] else ","
    words = (word for line in lines for word in line.split(None, MAX_COLUMNS) if best in word)
    decimal_commas = (
        best == ","
        and spaced >= shares[best]
        and all(word[-1] != "," and is_number(word) for word in words)
    )
    return WHITESPACE if decimal_commas else best


def _agreement(counts: list[int]) -> float:
    usual = Counter(count for count in counts if count).most_common(1)
    return usual[0][1] / len(counts) if usual else 0.0
