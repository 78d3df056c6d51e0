"""All that is known of one side in one array, so that a cell's prediction is one dot product.

A side's *table* has the columns ``[factor | 1 | covariates | intercept | coefs]``. Its lines'
*own* vectors have the same in the order ``[factor | intercept | coefs | 1 | covariates]``. So
``own[i] @ opposite_table[j]`` is Theta[i, j], and the unknowns of a line come first. An intercept
that is off, and the 1 that it would multiply, take no column.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernels.tables import empty_table, padded_width
from .._model.terms import Lines, Terms


@dataclass(frozen=True)
class TableLayout:
    """How many columns each part of a side's table has."""

    rank: int
    n_ones: int  # 1 if the opposite side has an intercept
    n_covariates: int
    n_intercepts: int
    n_coefs: int
    shared: bool
    dtype: np.dtype

    @classmethod
    def of(cls, own: Terms, opposite: Terms, rank: int, dtype: np.dtype) -> "TableLayout":
        features = int(opposite.intercept), own.n_covariates
        return cls(rank, *features, int(own.intercept), opposite.n_covariates, own.shared, dtype)

    @cached_property
    def features(self) -> slice:
        """The 1 and the covariates."""
        return slice(self.rank, self.rank + self.n_ones + self.n_covariates)

    @cached_property
    def covariates(self) -> slice:
        return slice(self.rank + self.n_ones, self.features.stop)

    @cached_property
    def effects(self) -> slice:
        """The intercept and the coefficients."""
        return slice(self.features.stop, self.features.stop + self.n_intercepts + self.n_coefs)

    @cached_property
    def coefs(self) -> slice:
        return slice(self.effects.start + self.n_intercepts, self.effects.stop)

    @property
    def intercept(self) -> int:
        return self.effects.start

    @property
    def n_smooth(self) -> int:
        """The leading unknowns, which have a ridge and no lasso."""
        return self.rank + self.n_intercepts

    @property
    def n_unknowns(self) -> int:
        """What a line solves for alone. Shared coefficients are not its to change."""
        return self.n_smooth + (0 if self.shared else self.n_coefs)

    @cached_property
    def width(self) -> int:
        return padded_width(self.effects.stop, self.dtype)

    def empty(self, lines: int) -> np.ndarray:
        return empty_table(lines, self.width, self.dtype)

    def to_own(self, table: np.ndarray) -> np.ndarray:
        """A new array with the own vectors of these lines."""
        own = table.copy()
        middle = self.n_smooth + self.n_coefs
        own[:, self.rank : middle] = table[:, self.effects]
        own[:, middle : self.effects.stop] = table[:, self.features]
        return own

    def to_table(self, own: np.ndarray) -> np.ndarray:
        """Undo `to_own`, in place."""
        middle = self.n_smooth + self.n_coefs
        effects = own[:, self.rank : middle].copy()
        own[:, self.features] = own[:, middle : self.effects.stop]
        own[:, self.effects] = effects
        return own

    def pack(self, lines: Lines, covariates: np.ndarray | None) -> np.ndarray:
        """The table of these parameters. A factor is cut, or filled with zeros, to the rank."""
        table = self.empty(len(lines.factor))
        rank = min(self.rank, lines.factor.shape[1])
        table[:, :rank] = lines.factor[:, :rank]
        table[:, self.rank : self.covariates.start] = 1
        if covariates is not None:
            table[:, self.covariates] = covariates
        table[:, self.intercept : self.coefs.start] = lines.intercept[:, None]
        table[:, self.coefs] = lines.coefs
        return table

    def unpack(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The fields of `Lines`."""
        intercept = table[:, self.intercept : self.coefs.start].sum(axis=1, dtype=np.float64)
        return table[:, : self.rank].copy(), intercept, table[:, self.coefs].copy()
