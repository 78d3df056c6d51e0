"""A whole table in memory, one line a label: what wide files and covariates have in common."""

import re
import warnings
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._store.location import Location
from ..cells.numbers import Notation, is_number
from ..cells.tidying import hold_nothing, tidy_all
from ..read_options import ReadOptions, setting
from .header import HeaderRule, find_layout, open_rows
from .rows import RowSource

_TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|somme|gesamt|all):?", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """Columns of text, their names (None without a header) and the line of each row."""

    source: RowSource
    names: list[str] | None
    columns: list[pa.Array]
    lines: np.ndarray
    first_line: int
    notation: Notation

    @classmethod
    def read(cls, file: Location, options: ReadOptions, rule: HeaderRule) -> "Grid":
        source = open_rows(file, options)
        layout, data = find_layout(source, options, rule)
        if not data:
            raise ValueError(f"{file} has a header and no data. Expected a line for each label.")
        batches = list(source.batches(layout, range(layout.width), 1 << 24))
        pieces = zip(*(batch.columns for batch in batches), strict=True)
        columns = [pa.concat_arrays(list(piece)) for piece in pieces]
        lines = np.concatenate([batch.lines for batch in batches])
        filled = [pc.not_equal(column, "") for column in columns]
        names = list(layout.names) if layout.names else None
        kept = list(range(layout.width))
        # Without labels, a row of dashes is a row of gaps and keeps its position.
        labelled = names and options.row_labels is not False
        rows = np.array(pc.invert(hold_nothing(columns)) if labelled else reduce(pc.or_, filled))
        if names:
            kept = [at for at in kept if names[at] or filled[at].true_count]
            names = [names[at] for at in kept]
        columns = [columns[at].filter(rows) for at in kept]
        notation = Notation.of(options, source.sep)
        return cls(source, names, columns, lines[rows], layout.first_line, notation)

    def place(self, row: int, column: int) -> str:
        name = repr(self.names[column]) if self.names else column
        return f"{self.source.place(self.lines[row])}, column {name}"

    def numbers(self, columns: list[int]) -> np.ndarray:
        """These columns as floats. They are parsed together, so one can show another's marks."""
        if not columns:
            return np.empty((len(self.lines), 0))
        texts, rows = pa.concat_arrays([self.columns[at] for at in columns]), len(self.lines)
        values = self.notation.parse(texts, lambda at: self.place(at % rows, columns[at // rows]))
        return values.reshape(len(columns), rows).T

    def labels(self, column: int, remedy: str) -> pd.Index:
        """A column as labels, which must be there and differ."""
        name = self.names[column] if self.names else None
        labels = pd.Index(tidy_all(self.columns[column]).to_pandas(), name=name or None)
        if (empty := labels == "").any():
            raise ValueError(
                f"{self.place(empty.argmax(), column)} has no label. Give it one or remove the "
                f"line. {remedy}"
            )
        if (again := labels.duplicated()).any():
            raise ValueError(
                f"{self.place(again.argmax(), column)} repeats the label "
                f"{labels[again.argmax()]!r}. Expected one line for each label. {remedy}"
            )
        return labels

    def names_of(self, columns: list[int]) -> pd.Index:
        """The names of these columns, which must be there and differ."""
        if len(self.columns) < 2 and not columns:
            raise ValueError(
                f"{self.source.file} has only one column. Expected labels and values. If its "
                f"separator was missed, name it, as in {setting(sep=';')}."
            )
        if self.names is None:
            return pd.RangeIndex(len(columns))
        names = pd.Index([self.names[at] for at in columns])
        if (bad := (names == "") | names.duplicated()).any():
            name = names[bad.argmax()]
            raise ValueError(
                f"The header of {self.source.file} has "
                f"{f'the name {name!r} again' if name else 'no name'} for column "
                f"{columns[bad.argmax()] + 1}. Give each column its own name. If this line is no "
                f"header, pass {setting(header=False)} or {setting(skip_rows=1)}."
            )
        return names


def without_totals(frame: pd.DataFrame, file: Location) -> pd.DataFrame:
    """The frame without its last row, if that is called a total and clearly is one."""
    if len(frame) < 3 or not _TOTAL.fullmatch(str(frame.index[-1])):
        return frame
    numbers = frame.select_dtypes("number")
    total, sums = numbers.iloc[-1].to_numpy(float), numbers.iloc[:-1].sum().to_numpy(float)
    given = ~np.isnan(total)
    adds_up = given.any() and np.allclose(total[given], sums[given], rtol=5e-3)
    if adds_up or all(map(is_number, frame.index[:-1])):
        warnings.warn(f"{frame.index[-1]!r} in {file} holds totals and was left out.", stacklevel=1)
        return frame.iloc[:-1]
    warnings.warn(
        f"{frame.index[-1]!r} in {file} is not the sum of the rest and was kept as a label. "
        "Remove it if it is a summary.",
        stacklevel=1,
    )
    return frame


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
