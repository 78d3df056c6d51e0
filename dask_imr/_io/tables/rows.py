"""What text files and workbooks have in common: numbered rows of text cells."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from ..._store.location import Location
from ..read_options import setting


class Row(NamedTuple):
    line: int
    cells: list[str]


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
    """Some columns of some rows, as trimmed text, and the line that each row came from."""

    columns: list[pa.Array]
    lines: np.ndarray


class RowSource(Protocol):
    @property
    def file(self) -> Location: ...

    @property
    def sep(self) -> str: ...

    def head(self) -> list[Row]:
        """The first rows, blank ones too, from which the layout is worked out."""

    def batches(self, layout: TableStart, columns: Sequence[int], size: int) -> Iterator[TextBatch]:
        """The rows of data, about `size` bytes at a time. Some may be blank."""

    def split(self, layout: TableStart, size: int) -> Sequence["RowSource"]:
        """Sources that can be read apart and together give every row once."""

    def empty_rows(self) -> list[int]:
        """The lines that have cells and nothing in them. In a bare grid they hold a position."""

    def place(self, line: int) -> str:
        """A line as a message names it."""


def batch_of(
    rows: Iterable[Row], layout: TableStart, columns: Sequence[int], source: RowSource
) -> TextBatch:
    """Rows of any length as columns. One that does not fit the table is refused."""
    kept = [row for row in rows if any(row.cells) and row.cells != ["```"]]
    for line, cells in kept:
        if len(cells) < layout.needed or any(cells[layout.width :]):
            raise ValueError(
                f"{source.place(line)} has {len(cells)} fields where the table has "
                f"{layout.width}: {source.sep.join(cells)[:80]!r}. Mend or remove the line; a "
                f"field that holds the separator needs quotes. If {source.sep!r} is not the "
                f"separator, name it, as in {setting(sep=';')}; pass over lines above the table "
                f"with {setting(skip_rows=max(layout.first_line, 1))}."
            )
        cells.extend([""] * (layout.width - len(cells)))
    arrays = [pa.array([row.cells[at] for row in kept], pa.string()) for at in columns]
    return TextBatch(arrays, np.array([row.line for row in kept], np.int64))
