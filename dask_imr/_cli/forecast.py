"""Predictions for a chunk of pairs, whose labels may still be text as it was typed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._ingest.side_inputs import data_axis
from .._io import ReadOptions, type_labels
from .._io.cells.tidying import tidy
from .._labels.label_types import show_label
from .._labels.lookup import locate
from .._results.fitted import Fitted
from .._results.theta import Bounds, Theta, clipped
from .pairs import Chunk

_INTEGER = r"(?:0|-?[1-9][0-9]*)(?:\.0)?"


@dataclass(frozen=True)
class Forecast:
    """A model as a function of chunks. Dims are those of the rows, then those of the columns."""

    dims: tuple[str, ...]
    indexes: tuple[pd.Index, ...]
    n_row_dims: int
    theta: Theta
    options: ReadOptions
    allow_unknown: bool
    bounds: Bounds

    @classmethod
    def of(
        cls, fitted: Fitted, options: ReadOptions, allow_unknown: bool, bounds: Bounds
    ) -> "Forecast":
        rows, cols = fitted.axes
        axes = rows.dims + cols.dims, rows.indexes + cols.indexes, len(rows.dims)
        return cls(*axes, Theta.of(fitted), options, allow_unknown, bounds)

    def table(self, chunk: Chunk) -> pd.DataFrame:
        """The labels, and the prediction of each pair."""
        found = [self._positions(dim, labels) for dim, labels in enumerate(chunk)]
        sides = slice(self.n_row_dims), slice(self.n_row_dims, None)
        rows, cols = (_lines(found[side], self.indexes[side]) for side in sides)
        labels = [
            # An unknown label need not have the type of the model's.
            given.array if self.allow_unknown else index.take(positions).array
            for given, index, positions in zip(chunk, self.indexes, found, strict=True)
        ]
        values = clipped(self.theta.at(rows, cols), self.bounds)
        table = pd.DataFrame(dict(enumerate([*labels, values])))
        return table.set_axis([*self.dims, "prediction"], axis="columns")

    def is_label(self, dim: int, text: str) -> bool:
        try:
            return bool(self._look_up(dim, pd.Index([text]))[0] >= 0)
        except ValueError:  # a date whose order only the other lines can settle
            return True

    def _positions(self, dim: int, labels: pd.Series) -> np.ndarray:
        if labels.empty:
            return np.empty(0, np.int64)
        codes, values = pd.factorize(labels)
        distinct = pd.Index(np.asarray(values))
        found = self._look_up(dim, distinct)
        if (lacking := found < 0).any() and infer_dtype(distinct) == "string":
            # Parquet keeps the spaces that the labels of a text file lost on their way in.
            found[lacking] = self._look_up(dim, distinct[lacking].map(tidy))
        if not self.allow_unknown and found.min() < 0:
            raise ValueError(
                f"The model has no {self.dims[dim]} {show_label(distinct[found.argmin()])}; its "
                f"labels are like {show_label(self.indexes[dim][0])}. Mend the pair, or pass "
                "--unknown baseline to predict it as an average one."
            )
        return found[codes]

    def _look_up(self, dim: int, labels: pd.Index) -> np.ndarray:
        like = self.indexes[dim]
        if isinstance(like, pd.DatetimeIndex):
            # Refuse dates that only the model's labels put in order: each chunk could differ.
            type_labels(labels, self.options)
        typed = type_labels(labels, self.options, like=like)
        if len(labels) > 1 and infer_dtype(typed) == "string" != infer_dtype(like):
            return self._look_up_among_strays(dim, labels)
        axis = data_axis((self.dims[dim],), (like,))
        return locate(axis, typed, "The file of pairs", allow_unknown=True)

    def _look_up_among_strays(self, dim: int, texts: pd.Index) -> np.ndarray:
        """One stray label keeps all as text, and the others must not turn unknown with it."""
        found = np.full(len(texts), -1)
        parts = np.array_split(np.arange(len(texts)), 2)
        if self.indexes[dim].dtype.kind in "iu":  # quicker than halving, where strays are many
            parts = [part[texts[part].str.fullmatch(_INTEGER)] for part in parts]
        for part in filter(len, parts):
            found[part] = self._look_up(dim, texts[part])
        return found


def _lines(positions: list[np.ndarray], indexes: tuple[pd.Index, ...]) -> np.ndarray:
    """The line of an axis from the position along each of its dims; -1 if any is unknown."""
    lines = np.ravel_multi_index(tuple(positions), tuple(map(len, indexes)), mode="clip")
    return np.where(np.min(positions, axis=0) < 0, -1, lines)
