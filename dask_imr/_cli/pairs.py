"""The columns of labels in a file of pairs, a chunk at a time and in the file's order."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import scipy.sparse

from .._io import ReadOptions, read_matrix_market
from .._io.cells.numbers import is_number
from .._io.cells.tidying import hold_nothing, name_key, tidy_all
from .._io.discovery import common_kind
from .._io.parquet import folder_keys, open_parquet, stored_names
from .._io.tables.header import FirstRows, find_layout, open_rows
from .._store.location import Location

CHUNK_LINES = 1 << 18
_LINE_BYTES = 16

Chunk = list[pd.Series]


@dataclass(frozen=True)
class PairFiles:
    """Files with a column for each dim of a model."""

    files: list[Location]
    dims: tuple[str, ...]
    asked: tuple[str | None, ...]  # by dim, the name or position that the user gave
    options: ReadOptions
    is_label: Callable[[int, str], bool]  # whether the dim at this position has this label

    def chunks(self) -> Iterator[Chunk]:
        kind = common_kind(self.files)
        if kind == "matrix_market":
            yield self._coordinates()
            return
        for file, keys in zip(self.files, folder_keys(self.files, self.options), strict=True):
            yield from self._parquet(file, keys) if kind == "parquet" else self._text(file)

    @property
    def _wanted(self) -> list[str]:
        return [name or str(dim) for name, dim in zip(self.asked, self.dims, strict=True)]

    def _coordinates(self) -> Chunk:
        matrix = read_matrix_market(self.files)
        if not scipy.sparse.issparse(matrix) or len(self.dims) != 2 or any(self.asked):
            raise ValueError(
                f"{self.files[0]} is a MatrixMarket file. To give pairs it must be in coordinate "
                "form, for a model of two dims, and without --row or --col."
            )
        return [
            pd.Series(positions, dtype=np.int64)
            for positions in scipy.sparse.coo_array(matrix).coords
        ]

    def _parquet(self, file: Location, keys: dict[str, object]) -> Iterator[Chunk]:
        with open_parquet(file) as parquet:
            stored = stored_names(parquet)
            names = list(dict.fromkeys([*stored, *keys]))
            chosen = [names[at] for at in self._positions(file, names, len(names))]
            columns = [name for name in chosen if name in stored]
            for batch in parquet.iter_batches(CHUNK_LINES, columns=columns):
                frame = batch.to_pandas(date_as_object=False, ignore_metadata=True)
                frame = frame.assign(**{name: keys[name] for name in chosen if name not in stored})
                if frame.isna().any(axis=None):
                    raise ValueError(f"{file} has a pair with no label. Give it one, or remove it.")
                yield [frame[name] for name in chosen]

    def _text(self, file: Location) -> Iterator[Chunk]:
        source = open_rows(file, self.options)
        named = [name for name in self._wanted if not name.isdecimal()]
        layout, _ = find_layout(source, self.options, self._has_header, named)
        positions = self._positions(file, layout.names, layout.width)
        ordered = sorted(positions)
        for batch in source.batches(layout, ordered, CHUNK_LINES * _LINE_BYTES):
            filled = pc.invert(hold_nothing(batch.columns))
            for texts in batch.columns:
                if (at := pc.index(pc.and_(pc.equal(texts, ""), filled), True).as_py()) >= 0:
                    raise ValueError(
                        f"{source.place(batch.lines[at])} lacks a label. Give it one, or remove "
                        "the line."
                    )
            columns = (batch.columns[ordered.index(at)] for at in positions)
            yield [tidy_all(texts.filter(filled)).to_pandas() for texts in columns]

    def _has_header(self, top: FirstRows) -> bool | None:
        """For a first line that lacks the names of the dims. The model's labels help to tell."""
        cells = dict(enumerate(top.first))
        first = [cells.get(at, "") for at in self._unnamed_positions()]
        if all(map(is_number, first)) or any(map(self.is_label, range(len(first)), first)):
            return False
        by_position = all(name.isdecimal() for name in self._wanted)
        return True if top.word_above_numbers() or not by_position else None

    def _unnamed_positions(self) -> list[int]:
        return [int(name) if name.isdecimal() else at for at, name in enumerate(self._wanted)]

    def _positions(self, file: Location, names: Sequence[str] | None, width: int) -> list[int]:
        if names is not None:
            found = [_position(name, names) for name in self._wanted]
        elif all(name is None or name.isdecimal() for name in self.asked):
            found = self._unnamed_positions()
        else:
            found = [width]
        if max(found) >= width or len(set(found)) < len(self.dims):
            has = f"the columns {list(names[:20])}" if names else f"no header and {width} columns"
            raise ValueError(
                f"The labels are looked for in {self._wanted}, but {file} has {has}. Give --row "
                "and --col the name or position of a different column for each dim."
            )
        return found


def _position(wanted: str, names: Sequence[str]) -> int:
    """The one column of this name, or this position; else a position past the last."""
    exact = [at for at, name in enumerate(names) if name == wanted]
    alike = exact or [at for at, name in enumerate(names) if name_key(name) == name_key(wanted)]
    if len(alike) == 1:
        return alike[0]
    return int(wanted) if wanted.isdecimal() else len(names)
