"""The axes of a wide table, whose index and header may have several levels and repeated labels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._execution.engine import Engine
from ..._execution.graph import Call
from ..._io import ReadOptions
from ..._labels.label_types import as_labels, show_label
from ..._labels.spelling import read_labels
from ..._store.matrix import Axis
from ..recipe import SIDES
from ..side_inputs import data_axis, grid_axis, with_lines_in_data
from ..source import Axes, Census, Entries, SourceReader
from ..stream.job import Job

IF_LONG = " If the table has one line for each entry, name its columns with row=, col= and value=."
_TITLES = ("The table's index", "The table's header")

Moves = tuple[np.ndarray, np.ndarray]
"""For each row and each column of a table, its line on the axis."""


def wide_dims(index: pd.Index, header: pd.Index) -> list[tuple[str, ...]]:
    """The names of the levels, unless two are the same."""
    named, plain = [], []
    for side, labels in zip(SIDES, (index, header), strict=True):
        several = [f"{side}_{level}" for level in range(labels.nlevels)]
        plain.append(tuple(several) if labels.nlevels > 1 else (side,))
        pairs = zip(labels.names, plain[-1], strict=True)
        named.append(tuple(default if name is None else str(name) for name, default in pairs))
    return named if len({*named[0], *named[1]}) == len(named[0] + named[1]) else plain


def file_labels(
    index: pd.Index, header: pd.Index, options: ReadOptions | None, like: Axes | None
) -> tuple[list[pd.Index], list[bool | None]]:
    """The labels that a file spells, typed like a model's if there is one, and their `dayfirst`."""
    if options is None:  # not a file
        return [index, header], [None, None]
    known: list[tuple] = [(), ()]
    if like is not None:
        known = [(axis.indexes[0], axis.dayfirst) if len(axis.dims) == 1 else () for axis in like]
        known = known[::-1] if is_transposed(like, wide_dims(index, header)) else known
    found = [read_labels(own, options, *on) for own, on in zip((index, header), known, strict=True)]
    return [labels for labels, _ in found], [dayfirst for _, dayfirst in found]


def is_transposed(model: Axes, dims: Sequence[tuple[str, ...]]) -> bool:
    """Whether the names of the dims show that a model's rows came as columns.

    The header of a file has no name, so there the first column must tell.
    """
    rows_are_cols = dims[0] == model[1].dims
    is_unnamed = dims[1] == ("col",) and dims[0] != ("row",)
    return rows_are_cols and (dims[1] == model[0].dims or is_unnamed)


def wide_labels(labels: pd.Index, side: int, duplicates: str) -> pd.Index:
    labels = as_labels(labels, _TITLES[side])
    if duplicates == "error" and not labels.is_unique:
        raise ValueError(
            f"{_TITLES[side]} has the label {show_label(labels[labels.duplicated().argmax()])} "
            'more than once. Remove the repeats, or combine them with duplicates="mean", "sum" '
            f'or "last".{IF_LONG}'
        )
    return labels


def wide_axis(
    labels: pd.Index, dims: tuple[str, ...], stacked_name: str, like: Axis | None
) -> tuple[Axis, np.ndarray]:
    """The axis, in the order of first appearance, and the line of each label.

    Levels that come in all combinations are the dims of a cube. Otherwise they stay stacked in
    one dim. For a model, they take the form that its axis has.
    """
    if labels.nlevels == 1 and labels.is_unique:
        return data_axis(dims, (labels.rename(None),)), np.arange(len(labels), dtype=np.int32)
    levels = [labels.get_level_values(level).factorize() for level in range(labels.nlevels)]
    lines, distinct = labels.factorize()
    is_grid = len(distinct) == math.prod(len(index) for _, index in levels)
    if labels.nlevels > 1 and not (is_grid if like is None else len(like.dims) > 1):
        return data_axis((stacked_name,), (distinct.set_names(dims),)), lines.astype(np.int32)
    axis = grid_axis(dims, tuple(index.rename(None) for _, index in levels), len(labels))
    lines = np.ravel_multi_index([codes for codes, _ in levels], axis.shape).astype(np.int32)
    return with_lines_in_data(axis, lines), lines


@dataclass(frozen=True)
class MovingReader:
    """A table whose rows or columns are not the lines of the matrix, one for one."""

    table: SourceReader
    moves: Moves
    axes: Axes

    def load(self, engine: Engine) -> tuple[Axes, Entries]:
        return self.axes, _moved(self.table.load(engine)[1], self.moves)

    def survey(self, job: Job) -> Census:
        found = self.table.survey(job)
        rows, cols = (
            np.bincount(lines, counts, len(axis)).astype(np.int64)
            for lines, counts, axis in zip(self.moves, found.counts, self.axes, strict=True)
        )
        moves = job.publish(self.moves)
        pieces = [Call(_moved, piece, moves) for piece in found.pieces]
        return Census(self.axes, (rows, cols), found.dtype, pieces, found.piece_sizes)


def _moved(entries: Entries, moves: Moves) -> Entries:
    return Entries(moves[0][entries.row], moves[1][entries.col], entries.value)
