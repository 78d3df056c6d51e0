"""What text files and workbooks have in common: numbered rows of text cells."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from ..._store.location import Location
from ..cells.notes import is_note
from ..read_options import setting


class SheetNumber(str):
    """A cell that a sheet holds as a number, spelled so that `float` gives it back."""

    __slots__ = ()


class Row(NamedTuple):
    """A line's cells, and whether quotes or a sheet mark the first and the last as text."""

    line: int
    cells: list[str]
    starts_with_text: bool = False
    ends_with_text: bool = False


@dataclass(frozen=True)
class TableStart:
    """Where a table lies: its names (None without a header), first line of data and width.

    Rows may stop short after `needed` cells, since the columns beyond have no name and no data.
    """

    names: tuple[str, ...] | None
    first_line: int
    width: int
    needed: int


@dataclass(frozen=True)
class TextBatch:
    """Some columns of some rows, as trimmed text, and the line that each row came from.

    `exact` has a row for each column, and marks the cells that a sheet holds as numbers. `notes`
    are the lines of text that do not fit the table, which may stand only below it.
    """

    columns: list[pa.Array]
    lines: np.ndarray
    exact: np.ndarray | None = None
    notes: tuple[Row, ...] = ()

    @classmethod
    def join(cls, batches: Sequence["TextBatch"]) -> "TextBatch":
        pieces = zip(*(batch.columns for batch in batches), strict=True)
        exact = [batch.exact for batch in batches if batch.exact is not None]
        return cls(
            [pa.concat_arrays(list(piece)) for piece in pieces],
            np.concatenate([batch.lines for batch in batches]),
            np.hstack(exact) if exact else None,
            tuple(note for batch in batches for note in batch.notes),
        )

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, row: int) -> list[str]:
        return [texts[row].as_py() for texts in self.columns]

    def pick(self, columns: Sequence[int]) -> "TextBatch":
        exact = None if self.exact is None else self.exact[list(columns)]
        return replace(self, columns=[self.columns[at] for at in columns], exact=exact)

    def keep(self, rows: np.ndarray) -> "TextBatch":
        """The rows that this mask marks."""
        if rows.all():
            return self
        mask, exact = pa.array(rows), None if self.exact is None else self.exact[:, rows]
        columns = [texts.filter(mask) for texts in self.columns]
        return TextBatch(columns, self.lines[rows], exact, self.notes)


class RowSource(Protocol):
    has_numbers: ClassVar[bool]  # whether cells may be of the class `SheetNumber`

    @property
    def file(self) -> Location: ...

    @property
    def sep(self) -> str: ...

    @property
    def ends_file(self) -> bool: ...

    def head(self) -> list[Row]:
        """The first rows, from which the layout is worked out."""

    def batches(self, layout: TableStart, columns: Sequence[int], size: int) -> Iterator[TextBatch]:
        """The rows of data, about `size` bytes at a time. Some may be blank."""

    def split(self, layout: TableStart, size: int) -> Sequence["RowSource"]:
        """Sources that can be read apart and together give every row once."""

    def empty_rows(self) -> list[int]:
        """The lines that have cells and nothing in them. In a bare grid they hold a position."""

    def place(self, line: int) -> str:
        """A line as a message names it."""


def batches_of(
    rows: Iterator[Row], layout: TableStart, columns: Sequence[int], source: RowSource, size: int
) -> Iterator[TextBatch]:
    # Python's rows take some twenty times the room of their text.
    count = max(size // (100 * layout.width), min(10**7 // layout.width, 100))
    while some := list(islice(rows, count)):
        yield batch_of(some, layout, columns, source)


def batch_of(
    rows: Iterable[Row], layout: TableStart, columns: Sequence[int], source: RowSource
) -> TextBatch:
    """Rows of any length as columns. One that does not fit the table must be a note."""
    kept, notes, reach = [], [], max(columns, default=0) + 1
    for row in rows:
        cells = row.cells
        if not any(cells) or cells == ["```"]:
            continue
        if len(cells) >= layout.needed and not any(cells[layout.width :]):
            cells.extend([""] * (reach - len(cells)))
            kept.append(row)
        elif is_note(cells, set_apart=True):
            notes.append(row)
        else:
            raise misfit(row, layout, source)
    texts = [[row.cells[at] for row in kept] for at in columns]
    exact = None
    if source.has_numbers:
        marks = [[isinstance(cell, SheetNumber) for cell in cells] for cells in texts]
        exact = np.array(marks, bool).reshape(len(columns), len(kept))
    arrays = [pa.array(cells, pa.string()) for cells in texts]
    return TextBatch(arrays, np.array([row.line for row in kept], np.int64), exact, tuple(notes))


def misfit(row: Row, layout: TableStart, source: RowSource) -> ValueError:
    return ValueError(
        f"{source.place(row.line)} has {len(row.cells)} fields where the table has "
        f"{layout.width}: {source.sep.join(row.cells)[:80]!r}. Mend or remove the line; a "
        f"field that holds the separator needs quotes. If {source.sep!r} is not the "
        f"separator, name it, as in {setting(sep=';')}; pass over lines above the table "
        f"with {setting(skip_rows=max(layout.first_line, 1))}."
    )
