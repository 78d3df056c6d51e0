"""The lines of a long table in a text file or a sheet, as labels and values."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..._store.location import Location
from ..cells.notes import is_note
from ..cells.numbers import Notation
from ..cells.tidying import hold_nothing, tidy_all
from .footer import MOST_FOOTER_LINES, is_set_apart, refuse_notes, without_footer
from .rows import RowSource, TableStart, TextBatch, batch_of
from .summaries import find_summaries, names_summary

_BATCH_BYTES = 1 << 21  # larger batches leave the processor's cache, and are no faster


@dataclass(frozen=True)
class TextRows:
    """The row, col, value and further columns of a text file or sheet, or of a range of one."""

    source: RowSource
    layout: TableStart
    columns: tuple[int, ...]
    notation: Notation
    size: int
    valued: bool = True  # a table of pairs has no values

    @property
    def file(self) -> Location:
        return self.source.file

    def frames(self) -> Iterator[list[pd.Series]]:
        # Only what follows can tell a footer from a fault, so a batch that may end in one waits.
        held, above = None, None
        for batch in self._batches():
            if held is not None:
                if self._table_end(batch) == 0 and self._footer_lines(held) < MOST_FOOTER_LINES:
                    batch = TextBatch.join([held, batch])
                else:
                    yield self._convert(held)
            held = batch if self._footer_lines(batch) else None
            if held is None:
                above = batch.lines[-1] if len(batch) else above
                yield self._convert(batch)
        if held is not None and self.source.ends_file:
            is_footer = partial(self._is_footer, above=above)
            series = self._convert(without_footer(held, is_footer, self.layout, self.source))
            yield self._without_summaries(series) if self.valued else series
        elif held is not None:
            yield self._convert(held)
        elif above is None:
            yield self._convert(batch_of([], self.layout, self.columns, self.source))

    def _batches(self) -> Iterator[TextBatch]:
        """The rows that are not blank."""
        distinct = sorted(set(self.columns))
        for batch in self.source.batches(self.layout, distinct, min(self.size, _BATCH_BYTES)):
            batch = batch.pick([distinct.index(at) for at in self.columns])
            first = batch.columns[0]
            if pc.equal(first, "").true_count or pc.starts_with(first, "-").true_count:
                batch = batch.keep(~np.array(hold_nothing(batch.columns[: 2 + self.valued])))
            yield batch

    def _footer_lines(self, batch: TextBatch) -> int:
        return len(batch) - self._table_end(batch) + len(batch.notes)

    def _table_end(self, batch: TextBatch) -> int:
        """The position after the last row that is surely an entry."""
        for end in range(len(batch), max(len(batch) - MOST_FOOTER_LINES, 0), -1):
            row, col = (texts[end - 1].as_py() for texts in batch.columns[:2])
            if row and col and not names_summary(row) and not is_note(batch.cells(end - 1), False):
                return end
        return max(len(batch) - MOST_FOOTER_LINES, 0)

    def _is_footer(self, batch: TextBatch, at: int, above: int | None) -> bool:
        cells = batch.cells(at)[: 2 + self.valued]
        if all(cells[:2]):
            return self.valued and not cells[2] and is_note(cells, False) and ": " in cells[0]
        return names_summary(cells[0] or cells[1]) or is_note(cells, is_set_apart(batch, at, above))

    def _convert(self, batch: TextBatch) -> list[pd.Series]:
        refuse_notes(batch.notes, self.layout, self.source)
        self._require_labels(batch)
        return [self._column(batch, at) for at in range(len(self.columns))]

    def _without_summaries(self, series: list[pd.Series]) -> list[pd.Series]:
        kept = ~find_summaries(series[0].to_list(), series[2].to_numpy()[:, None], self.file)
        return [column[kept].reset_index(drop=True) for column in series]

    def _column(self, batch: TextBatch, at: int) -> pd.Series:
        texts, exact = batch.columns[at], None if batch.exact is None else batch.exact[at]
        if self.valued and at == 2:
            values = self.notation.parse(texts, lambda i: self.source.place(batch.lines[i]), exact)
            return pd.Series(values, copy=False)
        if at > 2 and self.valued and exact is not None and self.notation.decimal == ",":
            # Covariates are typed later, when 1.234 will pass for a number of the sheet's own.
            grouped = pc.replace_substring_regex(texts, r"^(-?\d{1,3})\.(\d{3})$", r"\1\2")
            texts = pc.if_else(exact, texts, grouped)
        return tidy_all(texts).to_pandas()

    def _require_labels(self, batch: TextBatch) -> None:
        empty = [pc.equal(texts, "") for texts in batch.columns[:2]]
        if (at := pc.index(pc.or_(*empty), True).as_py()) >= 0:
            raise ValueError(
                f"{self.source.place(batch.lines[at])} has no "
                f"{'row' if empty[0][at].as_py() else 'column'} label: "
                f"{batch.cells(at)[:3]}. Give it one, or remove the line if it holds totals, "
                "units or a note."
            )
