"""Where the table in a file starts, and whether its first line is a header."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from .._store.location import Location
from .cells import name_key, tidy
from .delimited import Delimited
from .discovery import kind_of
from .numbers import Notation, is_number
from .options import ReadOptions, setting
from .source import Layout, Row, Source
from .workbook import Sheet

_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b")
_LONGEST_PREAMBLE = 50


class EmptyFileError(ValueError):
    """A file with no row at all."""


@dataclass(frozen=True)
class Top:
    """A table's first row, which may be a header, and some of the rows below it."""

    first: list[str]
    below: list[list[str]]
    notation: Notation

    def column(self, at: int) -> list[str]:
        return [cells[at] for cells in self.below if at < len(cells)]

    def is_word(self, text: str) -> bool:
        return not is_number(text) and not self.notation.is_missing(text)

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that hold mostly numbers."""
        columns = ((at, self.column(at)[:50]) for at in range(len(self.first)))
        return [
            at
            for at, texts in columns
            if sum(map(is_number, texts)) >= max(sum(map(self.is_word, texts)), 1)
        ]

    def word_above_numbers(self) -> bool:
        return any(self.is_word(self.first[at]) for at in self.numeric)

    def word_above_dates(self, at: int) -> bool:
        dates = [bool(_DATE.match(text)) for text in self.column(at)]
        return bool(dates) and all(dates) and not _DATE.match(self.first[at])

    def recurs(self) -> bool:
        """Whether a word of the first row comes again below, as data does and a name does not."""
        return any(
            self.is_word(text) and text in self.column(at) for at, text in enumerate(self.first)
        )


# Whether the first row is a header, or None if that cannot be told.
HeaderRule = Callable[[Top], bool | None]


def open_source(file: Location, options: ReadOptions) -> Source:
    kind = kind_of(file)
    if kind not in ("text", "excel"):
        raise ValueError(f"{file} is a {kind} file. Expected a table in text, xlsx or Parquet.")
    return Sheet.open(file, options) if kind == "excel" else Delimited.open(file, options)


def find_layout(
    source: Source, options: ReadOptions, rule: HeaderRule, names: Sequence[str] = ()
) -> tuple[Layout, list[Row]]:
    """The layout and the first rows of data. A row that has all of `names` is the header."""
    head = source.head()
    rows = [row for row in head if any(row.cells)]
    if not rows:
        skipped = f" after {setting(skip_rows=options.skip_rows)}" if options.skip_rows else ""
        raise EmptyFileError(f"{source.file} is empty{skipped}. Expected a table.")
    notation = Notation.of(options, source.sep)
    start = _row_with(names, rows, options)
    header = True if start is not None else options.header
    if start is None:
        start = _after_preamble(rows, notation) if options.skip_rows is None else 0
    first, *below = rows[start:]
    cells = first.cells
    if header is not False and _lacks_corner(cells, below):
        cells, header = ["", *cells], True
    if header is None:
        header = _judge(Top(cells, [row.cells for row in below], notation), rule, source, first)
    data = below if header else rows[start:]
    needed = max(_extent(cells), *(_extent(row.cells) for row in data), 0) if header else len(cells)
    width = max(len(cells), _usual_width(data)) if header else len(cells)
    if not header:
        return Layout(None, first.line, width, needed), data
    after = next((row.line for row in head if row.line > first.line), first.line + 1)
    padded = (*map(tidy, cells), *[""] * (width - len(cells)))
    # Only a separator at the end of each line may make the rows wider than the header.
    overlong = [row for row in data if any(row.cells[len(cells) :])]
    width = len(cells) if overlong else width
    return Layout(padded[:width], after, width, min(needed, width)), data


def _row_with(names: Sequence[str], rows: list[Row], options: ReadOptions) -> int | None:
    keys = set(map(name_key, names))
    if not keys or options.header is False:
        return None
    searched = rows[: _LONGEST_PREAMBLE if options.skip_rows is None else 1]
    found = (at for at, row in enumerate(searched) if keys <= set(map(name_key, row.cells)))
    return next(found, None)


def _after_preamble(rows: list[Row], notation: Notation) -> int:
    """The first row below titles, comments and blocks of notes such as "Exported, today"."""
    width = _usual_width(rows)
    start = 0
    for at, (line, cells) in enumerate(rows[: min(_LONGEST_PREAMBLE, len(rows) - 1)]):
        filled = [cell for cell in cells if cell]
        if is_number(filled[0]):
            break
        after = Top(rows[at + 1].cells, [row.cells for row in rows[at + 2 :]], notation)
        lone = len(filled) == 1 and cells[0] and width > 1
        comment = filled[0].startswith("#") and len(cells) != width
        # A padded title could also be a row that has a label and no values.
        title = lone and (len(cells) < width or sum(map(bool, after.first)) > 1)
        set_apart = rows[at + 1].line > line + 1 and after.word_above_numbers()
        if (start == at and (title or comment or len(cells) < width - 1)) or set_apart:
            start = at + 1
        elif len(filled) > 2 and len(cells) >= width:
            break
    return start


def _lacks_corner(cells: list[str], below: list[Row]) -> bool:
    """Whether this is a header as R writes it, with no name above the row labels."""
    labels = [row.cells[0] for row in below]
    return (
        bool(below)
        and all(len(row.cells) == len(cells) + 1 for row in below)
        and any(row.cells[-1] for row in below)
        and len(set(labels)) == len(labels)
        and not any(map(is_number, cells))
        # Decimal commas between commas also give each row one field too many.
        and not all(row.cells[-1].isdigit() and row.cells[-2][-1:].isdigit() for row in below)
    )


def _judge(top: Top, rule: HeaderRule, source: Source, first: Row) -> bool:
    header = rule(top)
    if header is None:
        raise ValueError(
            f"{source.place(first.line)} may be a header or data: "
            f"{source.sep.join(first.cells)[:80]!r}. Pass {setting(header=True)} or "
            f"{setting(header=False)}."
        )
    if header and len(top.below) > 1:
        second = Top(top.below[0], top.below[1:], top.notation)
        values = [second.first[at] for at in second.numeric if second.first[at]]
        if len(values) > 1 and all(map(second.is_word, values)):
            raise ValueError(
                f"{source.place(first.line)} and the next line both look like headers. If the "
                f"names are in the second, pass {setting(skip_rows=first.line + 1)}; if it holds "
                "units or notes, remove it."
            )
    return header


def _usual_width(rows: list[Row]) -> int:
    """The commonest width. Later rows break ties, since a preamble comes first."""
    widths = Counter(len(row.cells) for row in rows[::-1] if row.cells != ["```"])
    wide = [width for width, _ in widths.most_common() if width > 1]
    return wide[0] if wide else 1


def _extent(cells: list[str]) -> int:
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1]), 0)
