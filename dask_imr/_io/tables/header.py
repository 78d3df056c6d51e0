"""Where the table in a file starts, and whether its first line is a header."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..._store.location import Location
from ..cells.notes import is_note
from ..cells.numbers import Notation, is_number, unit_of
from ..cells.tidying import name_key, tidy
from ..discovery import format_of
from ..excel import Sheet
from ..read_options import WHITESPACE, ReadOptions, setting
from ..text.delimited import Delimited
from .rows import Row, RowSource, TableStart

_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b")
_DIGIT = re.compile(r"\d")
_LONGEST_PREAMBLE = 50


class EmptyFileError(ValueError):
    """A file with no row at all."""


@dataclass(frozen=True)
class FirstRows:
    """A table's first row, which may be a header, and some of the rows below it.

    `marked` says that the first row ends in a number written as text, and the others do not.
    """

    first: list[str]
    below: list[list[str]]
    notation: Notation
    marked: bool = False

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

    def text_above_numbers(self) -> bool:
        """Whether numbers in the first row are set apart by quotes or a unit, as labels are."""
        if self.marked or not self.numeric:
            return self.marked
        last = self.numeric[-1]
        signed = is_number(self.first[last]) and bool(unit_of(self.first[last]))
        return signed and not any(map(unit_of, self.column(last)))

    def word_above_ids(self) -> bool:
        """Whether the first column starts with a name, as in user, u1, u2."""
        corner, texts = self.first[0], self.column(0)
        if 0 in self.numeric:
            return self.is_word(corner)
        pattern = _DATE if len(texts) < 3 else _DIGIT
        return bool(texts) and all(map(pattern.search, texts)) and not pattern.search(corner)

    def recurs(self) -> bool:
        """Whether a word of the first row comes again below, as data does and a name does not."""
        return any(
            self.is_word(text) and text in self.column(at) for at, text in enumerate(self.first)
        )


# Whether the first row is a header, or None if that cannot be told.
HeaderRule = Callable[[FirstRows], bool | None]


def open_rows(file: Location, options: ReadOptions) -> RowSource:
    kind = format_of(file)
    if kind not in ("text", "excel"):
        raise ValueError(f"{file} is a {kind} file. Expected a table in text, xlsx or Parquet.")
    return Sheet.open(file, options) if kind == "excel" else Delimited.open(file, options)


def find_layout(
    source: RowSource, options: ReadOptions, rule: HeaderRule, names: Sequence[str] = ()
) -> tuple[TableStart, list[Row]]:
    """The layout and the first rows of data. A row that has all of `names` is the header."""
    head = source.head()
    rows = [row for row in head if any(row.cells)]
    if not rows:
        skipped = f" after {setting(skip_rows=options.skip_rows)}" if options.skip_rows else ""
        raise EmptyFileError(f"{source.file} is empty{skipped}. Expected a table.")
    first, header = _named_header(names, rows, options), True
    if first is None:
        first, header = _first_row(rows, source, options, rule)
    below = [row for row in rows if row.line > first.line]
    body = _above_notes(below)
    if options.header is not False and _lacks_corner(first.cells, body, source.sep):
        first, header = Row(first.line, ["", *first.cells]), True
    if not header:
        return TableStart(None, first.line, len(first.cells), len(first.cells)), [first, *below]
    after = next((row.line for row in head if row.line > first.line), first.line + 1)
    return _below_header(first.cells, after, body), below


def _above_notes(rows: list[Row]) -> list[Row]:
    end = len(rows)
    while end > 1 and is_note(rows[end - 1].cells, set_apart=False):
        end -= 1
    return rows[:end]


def _below_header(cells: list[str], first_line: int, data: list[Row]) -> TableStart:
    needed = max(_extent(row) for row in (cells, *(row.cells for row in data)))
    # Only a separator at the end of each line may make the rows wider than the header.
    width = len(cells) if needed > len(cells) else max(len(cells), _usual_width(data))
    names = (*map(tidy, cells), *[""] * (width - len(cells)))
    return TableStart(names, first_line, width, min(needed, width))


def _named_header(names: Sequence[str], rows: list[Row], options: ReadOptions) -> Row | None:
    keys = set(map(name_key, names))
    if not keys or options.header is False:
        return None
    width = _usual_width(_above_notes(rows))
    for line, cells, *_ in rows[: _LONGEST_PREAMBLE if options.skip_rows is None else 1]:
        # NumPy writes its header as a comment.
        if cells[0] == "#" and len(cells) > width:
            cells = cells[1:]
        for spelled in cells, [cells[0].lstrip("# "), *cells[1:]]:
            if keys <= set(map(name_key, spelled)):
                return Row(line, spelled)
    return None


def _first_row(
    rows: list[Row], source: RowSource, options: ReadOptions, rule: HeaderRule
) -> tuple[Row, bool]:
    """The table's first row, and whether it is a header."""
    notation = Notation.of(options, source.sep)
    # A table need not start in a sheet's first column.
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)
    inner = _above_notes([row._replace(cells=row.cells[margin:]) for row in rows])
    start = _after_preamble(inner, notation) if options.skip_rows is None else 0
    if options.header is not None:
        return rows[start], options.header
    first, *below = inner[start:]
    top = FirstRows(first.cells, [row.cells for row in below], notation, _is_marked(first, below))
    return rows[start], _judge(top, rule, source, rows[start])


def _is_marked(first: Row, below: list[Row]) -> bool:
    def last(row: Row) -> str:
        return row.cells[_extent(row.cells) - 1]

    numbers = [row for row in below if is_number(last(row))]
    plain = bool(numbers) and not any(row.ends_with_text for row in numbers)
    # A number with a comma may be quoted only because of it.
    return plain and first.ends_with_text and is_number(last(first)) and "," not in last(first)


def _after_preamble(rows: list[Row], notation: Notation) -> int:
    """The first row below titles, comments and blocks of notes such as "Exported, today"."""
    width = _usual_width(rows)
    start = 0
    for at, (line, cells, *_) in enumerate(rows[: min(_LONGEST_PREAMBLE, len(rows) - 1)]):
        filled = [cell for cell in cells if cell]
        if is_number(filled[0]) or notation.is_missing(filled[0]):
            break
        after = FirstRows(rows[at + 1].cells, [row.cells for row in rows[at + 2 :]], notation)
        lone = len(filled) == 1 and cells[0] and width > 1
        comment = filled[0].startswith("#") and (
            len(cells) != width or (notation.sep == WHITESPACE and filled[0] == "#")
        )
        title = lone and any(any(row.cells[1:]) for row in rows[at + 1 :])
        set_apart = rows[at + 1].line > line + 1 and after.word_above_numbers()
        if (start == at and (title or comment or len(cells) < width - 1)) or set_apart:
            start = at + 1
        elif len(filled) > 2 and len(cells) >= width:
            break
    return start


def _lacks_corner(cells: list[str], below: list[Row], sep: str) -> bool:
    """Whether this is a header as R writes it, with no name above the row labels."""
    labels = [row.cells[0] for row in below]
    return (
        bool(below)
        and all(len(row.cells) == len(cells) + 1 for row in below)
        and any(row.cells[-1] for row in below)
        and len(set(labels)) == len(labels)
        and not any(map(is_number, cells))
        # Decimal commas between commas also give each row one field too many.
        and not (sep == "," and all(row.cells[-1].isdigit() for row in below))
    )


def _judge(top: FirstRows, rule: HeaderRule, source: RowSource, first: Row) -> bool:
    header = rule(top)
    if header is None:
        raise ValueError(
            f"{source.place(first.line)} may be a header or data: "
            f"{source.sep.join(first.cells)[:80]!r}. Pass {setting(header=True)} or "
            f"{setting(header=False)}."
        )
    if header and len(top.below) > 1:
        second = FirstRows(top.below[0], top.below[1:], top.notation)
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
