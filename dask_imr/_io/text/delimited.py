"""Delimited text: finding the separator and cutting lines into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..._store.location import Location
from ..cells.numbers import is_number
from ..read_options import WHITESPACE, ReadOptions, setting
from ..tables.rows import Row, TableStart, TextBatch, batch_of
from .records import Records, unclosed_quote

# Where several fit equally well, the one that is rarer inside a field comes first.
_SEPARATORS = ("::", "\t", ";", ",", "|")
_STAND_IN = "\x1f"  # for separators of several characters, which no parser takes
_HEAD_BYTES, _HEAD_ROWS, _FEWEST_HEAD_ROWS = 1 << 16, 1000, 40
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")


@dataclass(frozen=True)
class Delimited:
    """A text file, or a range of one, as a source of rows."""

    lines: Records
    sep: str
    quote: str
    skip: int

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

    def place(self, line: int) -> str:
        return self.lines.place(line)

    def head(self) -> list[Row]:
        rows: list[Row] = []
        for first, block in self.lines.records(_HEAD_BYTES, self.sep, self.quote, self.skip):
            rows.extend(islice(self._rows(block, first), _HEAD_ROWS))
            if len(rows) >= _FEWEST_HEAD_ROWS:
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
        ranges = self.lines.split(size, self.quote, layout.first_line)
        return [replace(self, lines=lines) for lines in ranges]

    def batches(self, layout: TableStart, columns: Sequence[int], size: int) -> Iterator[TextBatch]:
        skip = 0 if self.lines.start else layout.first_line
        for first, block in self.lines.records(size, self.sep, self.quote, skip):
            if (arrays := self._regular(block, layout.width, columns)) is not None:
                yield TextBatch(arrays, np.arange(first, first + len(arrays[0])))
                continue
            rows = self._rows(block, first)
            # Python's rows take some twenty times the room of their text.
            while some := list(islice(rows, max(size // (100 * layout.width), 100))):
                yield batch_of(some, layout, columns, self)

    def _regular(self, block: bytes, width: int, columns: Sequence[int]) -> list[pa.Array] | None:
        """Arrow's fast reading, or None unless each line is one row of the right width."""
        sep, quote = _delimiter(self.sep), self.quote.encode()
        if quote and quote in block and (sep == WHITESPACE or b" " + quote in block):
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
        if len(table) != block.count(b"\n"):
            return None
        return [pc.utf8_trim_whitespace(column).combine_chunks() for column in table.columns]

    def _rows(self, block: bytes, first: int) -> Iterator[Row]:
        lines = _prepared(block.decode(), self.sep)
        reader, done = _reader(lines, self.sep, self.quote), 0
        try:
            for cells in reader:
                if reader.line_num > done + 1 or (cells and cells[-1].endswith("\n")):
                    # Two stray quotes would swallow the lines between them.
                    list(_reader(lines[done : reader.line_num], self.sep, self.quote, strict=True))
                yield Row(
                    first + done, [cell.replace(_STAND_IN, self.sep).strip() for cell in cells]
                )
                done = reader.line_num
        except csv.Error:
            raise unclosed_quote(self.place(first + done)) from None


def _delimiter(sep: str) -> str:
    return sep if len(sep.encode()) == 1 else _STAND_IN


def _single_spaces(block: bytes) -> bytes:
    block = block.replace(b"\t", b" ")
    while b"  " in block:
        block = block.replace(b"  ", b" ")
    return block.replace(b"\n ", b"\n").replace(b" \n", b"\n").lstrip(b" ")


def _prepared(text: str, sep: str) -> list[str]:
    lines = text.replace(sep, _delimiter(sep)).split("\n")[:-1]
    if sep == WHITESPACE:
        return [line.replace("\t", " ").strip() + "\n" for line in lines]
    return [line + "\n" for line in lines]


def _reader(lines: list[str], sep: str, quote: str, strict: bool = False) -> Any:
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
    for _, block in lines.records(_HEAD_BYTES, ",", "", skip):
        top += block
        if top.count(b"\n") >= _FEWEST_HEAD_ROWS:
            break
    if len(_BINARY.findall(top)) > max(len(top) // 20, 2):
        raise ValueError(
            f"{lines.file} is not text, Parquet or xlsx. Save it as one of those, or name its "
            f"encoding, as in {setting(encoding='utf-16')}."
        )
    return top.decode()


def _separator(top: str, quote: str) -> str:
    """The separator that gives the most lines the same number of fields."""
    if quote:
        top = re.sub(rf"(?<![^\s,;|:]){quote}(?:[^{quote}]|{quote * 2})*+{quote}", "x", top)
    lines = [line for line in top.split("\n") if line.strip()][:200]
    lines = [line for line in lines if not line.startswith("#")] or lines
    shares = {sep: _agreement([line.count(sep) for line in lines]) for sep in _SEPARATORS}
    best = max(shares, key=shares.__getitem__)
    spaced = _agreement([len(line.split()) - 1 for line in lines])
    if shares[best] < 0.5:
        return WHITESPACE if spaced > shares[best] else best if shares[best] else ","
    words = [word for line in lines for word in line.split() if best in word]
    decimal_commas = best == "," and all(word[-1] != "," and is_number(word) for word in words)
    return WHITESPACE if decimal_commas and spaced >= shares[best] else best


def _agreement(counts: list[int]) -> float:
    usual = Counter(count for count in counts if count).most_common(1)
    return usual[0][1] / len(counts) if usual else 0.0
