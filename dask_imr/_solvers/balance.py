"""Moves that lower the penalty and leave every fitted value as it is.

Alternating passes make these moves only slowly, because each needs both sides to change at once.
All are linear maps of a side's smooth columns ``[factor | intercept | 1]``, found from small Grams.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._execution.sharded_table import Piece
from .._kernels.mapping import mapped
from .._model.precision import Precision
from .._model.terms import Penalties
from .table_layout import TableLayout

_CHUNK = 4096  # lines; their float64 copy stays in the cache
_VANISHED = 1e-10  # a component this small, beside the largest or the data, is set to zero
_SOUND = 1e-10  # the inverse of the worst condition number for a plain solve
_INTERCEPT, _ONE = -2, -1


@dataclass
class Grams:
    """Grams of a side's smooth columns, and the map that those have gone through since."""

    plain: np.ndarray  # over the lines with entries
    metric: np.ndarray  # in the metric of S
    map: np.ndarray

    @classmethod
    def of(cls, plain: np.ndarray, metric: np.ndarray | None) -> "Grams":
        """Without a similarity, the metric is the plain one."""
        return cls(plain, plain if metric is None else metric, np.eye(len(plain)))

    def move(self, step: np.ndarray) -> None:
        self.plain, self.metric = step.T @ self.plain @ step, step.T @ self.metric @ step
        self.map = self.map @ step

    @property
    def centred(self) -> np.ndarray:
        """The Gram of the deviations from the means."""
        sums = self.plain[_ONE]
        return self.plain - np.outer(sums, sums) / sums[_ONE]

    @property
    def squares(self) -> np.ndarray:
        """The diagonal of A'SA."""
        return self.metric.diagonal()[:_INTERCEPT]

    def ridge(self, penalties: Penalties) -> float:
        """The penalty on this side's factor and intercepts."""
        ridge = penalties.lambda_m * self.squares.sum()
        ridge += penalties.lambda_intercept * max(self.centred[_INTERCEPT, _INTERCEPT], 0)
        return float(ridge / 2)


class Move(NamedTuple):
    """What rebalancing does to one side."""

    step: np.ndarray | None  # the matrix that its table is multiplied by
    level: float  # the mean intercept after it

    @classmethod
    def of(cls, grams: Grams, layout: TableLayout) -> "Move":
        step = None
        if layout.rank:
            # The map uses the 1 and the intercept only where the table has them.
            present = np.r_[np.ones(layout.rank), layout.n_intercepts, layout.n_ones].astype(bool)
            columns = np.r_[: layout.rank, layout.intercept, layout.rank][present]
            step = np.eye(layout.width, dtype=layout.dtype)
            step[np.ix_(columns, columns)] = grams.map[np.ix_(present, present)]
        return cls(step, grams.plain[_ONE, _INTERCEPT] / grams.plain[_ONE, _ONE])

    def apply(
        self, table: np.ndarray, counts: np.ndarray, layout: TableLayout, has_metric: bool
    ) -> np.ndarray:
        """Map some lines, and give each empty one the values that cost nothing."""
        table = table.copy() if self.step is None else mapped(table, self.step)
        if counts.all():
            return table
        empty = np.flatnonzero(counts == 0)
        if not has_metric:
            table[empty, : layout.rank] = 0
        if layout.n_intercepts:
            table[empty, layout.intercept] = self.level
        if not layout.shared:
            table[empty, layout.coefs] = 0
        return table


def metric_gram(whole: Piece, layout: TableLayout, metric: Precision) -> np.ndarray:
    smooth = _smooth_columns(whole.table, layout, np.empty((len(whole.table), layout.rank + 2)))
    return smooth.T @ metric.apply(smooth)


def smooth_gram(table: np.ndarray, counts: np.ndarray, layout: TableLayout) -> np.ndarray:
    """Over the lines with entries. It adds up over blocks."""
    gram = np.zeros((layout.rank + 2,) * 2)
    scratch = np.empty((min(len(table), _CHUNK), len(gram)))
    for start in range(0, len(table), _CHUNK):
        chunk = table[start : start + _CHUNK]
        smooth = _smooth_columns(chunk, layout, scratch[: len(chunk)])
        smooth[counts[start : start + _CHUNK] == 0] = 0
        gram += smooth.T @ smooth
    return gram


def lasso_norm(table: np.ndarray, counts: np.ndarray, layout: TableLayout) -> float:
    """The sum of |coefs|, but for those of empty lines that `Move.apply` sets to zero."""
    if not layout.n_coefs:
        return 0.0
    norms = np.abs(table[:, layout.coefs]).sum(axis=1, dtype=np.float64)
    return float(norms.sum(where=layout.shared or counts > 0))


def rebalance(
    moments: Sequence[Grams], layouts: Sequence[TableLayout], penalties: Penalties
) -> tuple[list[Move], float, int]:
    """Return each side's move, the ridge penalty after them, and how many components are left."""
    rank, dropped = 0, 0.0
    if layouts[0].rank:
        for s in (0, 1):
            if layouts[1 - s].n_intercepts and penalties.lambda_m:
                _centre_factor(moments[s], moments[1 - s], penalties)
        rank, dropped = _balance_factors(*moments)
    moves = list(map(Move.of, moments, layouts))
    # The loss was measured with the dropped components, so they count this one last time.
    return moves, sum(m.ridge(penalties) for m in moments) + penalties.lambda_m * dropped, rank


def _centre_factor(own: Grams, opposite: Grams, penalties: Penalties) -> None:
    """A -> A - 1 c' and b -> b + B c, with the c that minimises the two ridge penalties."""
    factor, identity = slice(_INTERCEPT), np.eye(len(own.map))
    centred = penalties.lambda_intercept * opposite.centred
    ones = penalties.lambda_m * own.metric[_ONE]
    curvature = ones[_ONE] * identity[factor, factor] + centred[factor, factor]
    slope = ones[factor] - centred[factor, _INTERCEPT]
    is_sound = ones[_ONE] > _SOUND * np.trace(curvature)  # it bounds the least eigenvalue
    shift = np.linalg.solve(curvature, slope) if is_sound else np.linalg.lstsq(curvature, slope)[0]
    own_step, opposite_step = identity, identity.copy()
    own_step[_ONE, factor] = -shift
    opposite_step[factor, _INTERCEPT] = shift
    own.move(own_step)
    opposite.move(opposite_step)


def _balance_factors(rows: Grams, cols: Grams) -> tuple[int, float]:
    """Make A'SrA = B'ScB = D, diagonal and falling: the least penalty for this product A B'.

    With A'SrA = La La', B'ScB = Lb Lb' and La'Lb = U D V', the maps are Lb V / sqrt(D) for A and
    La U / sqrt(D) for B. They invert neither Gram, so a factor may be singular.

    Return how many components are left, and the sum of D over those that have vanished.
    """
    factor = slice(_INTERCEPT)
    row_root, col_root = (_root(side.metric[factor, factor]) for side in (rows, cols))
    u, d, vt = np.linalg.svd(row_root.T @ col_root)
    data = np.sqrt(rows.metric[_ONE, _ONE] * cols.metric[_ONE, _ONE])
    alive = d > _VANISHED * max(d[0], _VANISHED**0.5 * data)
    weights = alive / np.sqrt(np.where(alive, d, 1))
    for side, directions in ((rows, col_root @ vt.T), (cols, row_root @ u)):
        step = np.eye(len(side.map))
        step[factor, factor] = directions * weights
        side.move(step)
    return int(alive.sum()), float(d[~alive].sum())


def _root(gram: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(gram)
    return vectors * np.sqrt(np.maximum(values, 0))


def _smooth_columns(table: np.ndarray, layout: TableLayout, smooth: np.ndarray) -> np.ndarray:
    smooth[:, :_INTERCEPT] = table[:, : layout.rank]
    smooth[:, _INTERCEPT] = table[:, layout.intercept] if layout.n_intercepts else 0
    smooth[:, _ONE] = 1
    return smooth
