"""Where a table ends, if notes follow it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..._warnings import warn
from .rows import Row, RowSource, TableStart, TextBatch, misfit

MOST_FOOTER_LINES = 200


def without_footer(
    batch: TextBatch,
    is_footer: Callable[[TextBatch, int], bool],
    layout: TableStart,
    source: RowSource,
) -> TextBatch:
    """The last rows of a file without those that are not data. A warning names the first."""
    end, least = len(batch), max(len(batch) - MOST_FOOTER_LINES, 0)
    while end > least and is_footer(batch, end - 1):
        end -= 1
    last = batch.lines[end - 1] if end else -1
    refuse_notes([note for note in batch.notes if note.line < last], layout, source)
    footer = [*batch.notes[:1]]
    if end < len(batch):
        footer.append(Row(int(batch.lines[end]), batch.cells(end)))
    if footer:
        line, cells, *_ = min(footer)
        text = " ".join(filter(None, cells))[:80]
        warn(f"{source.place(line)} ({text!r}) is not data. It and all lines below were left out.")
    return replace(batch.keep(np.arange(len(batch)) < end), notes=())


def refuse_notes(notes: Sequence[Row], layout: TableStart, source: RowSource) -> None:
    """Inside a table, a line of words is more likely a damaged row than a note."""
    if notes:
        raise misfit(notes[0], layout, source)


def is_set_apart(batch: TextBatch, row: int, above: int | None = None) -> bool:
    """Whether a gap lies between the table and the lone texts that end in this row.

    `above` is the line of the last row before the batch.
    """
    for at in range(row, max(row - MOST_FOOTER_LINES, 0), -1):
        if (step := batch.lines[at] - batch.lines[at - 1]) > 1:
            # Some files have a blank line after every row.
            return at == 1 or step > np.diff(batch.lines[:at]).min()
        if sum(map(bool, batch.cells(at - 1))) > 1:
            return False
    return above is not None and batch.lines[0] > above + 1
