"""A whole table in memory, one line per label: what wide files and covariates share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._limits import check_memory
from ..._store.location import Location
from ..cells.notes import is_note
from ..cells.numbers import Notation, is_number
from ..cells.tidying import hold_nothing, tidy_all
from ..read_options import ReadOptions, setting
from .column_choice import not_dropped
from .footer import is_set_apart, without_footer
from .header import HeaderRule, find_layout, open_rows
from .rows import RowSource, TableStart, TextBatch

_CELL_BYTES = 48  # beside its text, while a cell is parsed and copied into the matrix


@dataclass(frozen=True)
class Grid:
    """A table as columns of text, which keep their positions in the file.

    `names` is None without a header. `used` lists the columns that are neither blank nor dropped.
    """

    source: RowSource
    names: list[str] | None
    cells: TextBatch
    used: list[int]
    first_line: int
    notation: Notation
    text_first: bool  # whether the file marks the first column as text, and not the last
    has_footer: bool

    @classmethod
    def read(cls, file: Location, options: ReadOptions, rule: HeaderRule) -> "Grid":
        source = open_rows(file, options)
        layout, data = find_layout(source, options, rule)
        names = list(layout.names) if layout.names else None
        # Without labels, a row of dashes is a row of gaps and keeps its position.
        labelled = bool(names) and options.row_labels is not False
        whole = _read_cells(source, layout, labelled) if data else None
        if whole is None or not len(cells := without_footer(whole, _is_footer, layout, source)):
            raise ValueError(f"{file} has a header and no data. Expected a line for each label.")
        used = not_dropped(names or range(layout.width), options)
        if names:
            used = [
                at for at in used if names[at] or pc.not_equal(cells.columns[at], "").true_count
            ]
        text_first = all(row.starts_with_text and "," not in row.cells[0] for row in data)
        text_first &= not all(row.ends_with_text for row in data) and used[:1] == [0]
        notation = Notation.of(options, source.sep)
        footer = len(cells) < len(whole) or bool(whole.notes)
        return cls(source, names, cells, used, layout.first_line, notation, text_first, footer)

    @property
    def lines(self) -> np.ndarray:
        return self.cells.lines

    @property
    def titles(self) -> Sequence[str | int]:
        """What a user calls each column."""
        return self.names or range(len(self.cells.columns))

    def texts(self, column: int) -> list[str]:
        return self.cells.columns[column].to_pylist()

    def without_rows(self, rows: np.ndarray) -> "Grid":
        return replace(self, cells=self.cells.keep(~rows))

    def place(self, row: int, column: int) -> str:
        return f"{self.source.place(self.lines[row])}, column {self.titles[column]!r}"

    def numbers(self, columns: list[int]) -> np.ndarray:
        """These columns as floats. They are parsed together, so one can show another's marks."""
        rows, part = len(self.lines), self.cells.pick(columns)
        if not columns:
            return np.empty((rows, 0))
        values = self.notation.parse(
            pa.concat_arrays(part.columns),
            lambda at: self.place(at % rows, columns[at // rows]),
            None if part.exact is None else part.exact.ravel(),
            [self.titles[at] for at in columns],
        )
        return values.reshape(len(columns), rows).T

    def labels(self, columns: list[int], remedy: str, repeats: bool = False) -> pd.Index:
        """One or more columns as labels, which must be there, and differ unless they may repeat."""
        levels = []
        for at in columns:
            name = self.names[at] if self.names else None
            levels.append(pd.Index(tidy_all(self.cells.columns[at]).to_pandas(), name=name or None))
            if (empty := levels[-1] == "").any():
                raise ValueError(
                    f"{self.place(empty.argmax(), at)} has no label. Give it one or remove the "
                    f"line. {remedy}"
                )
        labels = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
        if not repeats and (again := labels.duplicated()).any():
            raise ValueError(
                f"{self.place(again.argmax(), columns[0])} repeats the label "
                f"{labels[again.argmax()]!r}. Expected one line for each label. {remedy}"
            )
        return labels

    def names_of(self, columns: list[int], remedy: str = "", repeats: bool = False) -> pd.Index:
        """The names of these columns, which must be there, and differ unless they may repeat."""
        if len(self.used) < 2 and not columns:
            raise ValueError(
                f"{self.source.file} has only one column. Expected labels and values. If its "
                f"separator was missed, name it, as in {setting(sep=';')}."
            )
        if self.names is None:
            return pd.RangeIndex(len(columns))
        names = pd.Index([self.names[at] for at in columns])
        if (bad := (names == "") | (names.duplicated() & (not repeats))).any():
            name, at = names[bad.argmax()], columns[bad.argmax()]
            raise ValueError(
                f"The header of {self.source.file} has "
                f"{f'the name {name!r} again' if name else 'no name'} for column {at + 1}. Give "
                f"each column its own name, or pass {setting(drop_columns=[at])}. If this line is "
                f"no header, pass {setting(header=False)} or {setting(skip_rows=1)}."
                f"{remedy if name else ''}"
            )
        return names


def _read_cells(source: RowSource, layout: TableStart, labelled: bool) -> TextBatch:
    """The rows that are not blank."""
    batches, needed = [], 0
    for batch in source.batches(layout, range(layout.width), 1 << 24):
        if labelled:
            filled = pc.invert(hold_nothing(batch.columns))
        else:
            filled = reduce(pc.or_, (pc.not_equal(texts, "") for texts in batch.columns))
        batches.append(batch.keep(np.array(filled, bool)))
        needed += sum(3 * texts.nbytes + _CELL_BYTES * len(texts) for texts in batches[-1].columns)
        check_memory(needed, f"{source.file}, read whole,", "Save it as a long table.")
    return TextBatch.join(batches)


def _is_footer(batch: TextBatch, row: int) -> bool:
    cells = batch.cells(row)
    if any(cells[1:]):
        return is_note(cells, set_apart=True) and is_note(cells, is_set_apart(batch, row))
    if is_note(cells, is_set_apart(batch, row)):
        return True
    # A word with no values is no label if all the labels above it are numbers.
    if not re.search(r"[^\W\d]{3}", cells[0]) or row < 2:
        return False
    return all(is_number(label.as_py()) for label in batch.columns[0][:row])


def are_integers(texts: list[str]) -> bool:
    return all(re.fullmatch(r"-?\d{1,100}", text) for text in texts)


def are_ordered(texts: list[str]) -> bool:
    """Whether the texts are numbers that only rise or only fall, as coordinates and ids do."""
    return len(set(np.sign(_steps(texts)))) == 1 and 0 not in _steps(texts)


def are_counted(texts: list[str]) -> bool:
    """Whether the texts are numbers in an order that measurements would hardly have by chance."""
    steps = _steps(texts)
    return are_ordered(texts) and (len(steps) >= 7 or (len(steps) > 1 and set(steps) == {1}))


def _steps(texts: list[str]) -> list[float]:
    try:
        numbers = [float(text.replace(",", ".")) for text in texts if is_number(text)]
    except ValueError:
        return []
    return [b - a for a, b in pairwise(numbers)] if len(numbers) == len(texts) else []
