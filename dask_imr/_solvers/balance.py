"""Moves that lower the penalty and leave every fitted value as it is.

Alternating passes make these moves only slowly, because each needs both sides to change at once.
All are linear maps of a side's smooth columns ``[factor | intercept | 1]``, found from small Grams.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .layout import Layout
from .model import Penalties
from .problem import Side

_CHUNK = 4096  # lines; their float64 copy stays in the cache
_VANISHED = 1e-10  # a component this small, beside the largest or the data, is set to zero
_INTERCEPT, _ONE = -2, -1


@dataclass
class Moments:
    """Grams of a side's smooth columns, and the map that those have gone through since."""

    plain: np.ndarray  # over the lines with entries
    metric: np.ndarray  # in the metric of S
    map: np.ndarray

    @classmethod
    def of(cls, table: np.ndarray, plain: np.ndarray, layout: Layout, side: Side) -> "Moments":
        if side.metric is None:
            return cls(plain, plain, np.eye(len(plain)))
        smooth = _smooth_columns(table, layout)
        return cls(plain, smooth.T @ side.metric.apply(smooth), np.eye(len(plain)))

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

    def penalty(self, table: np.ndarray, layout: Layout, penalties: Penalties, side: int) -> float:
        """This side's share of the objective."""
        ridge = penalties.lambda_m * self.squares.sum()
        ridge += penalties.lambda_intercept * max(self.centred[_INTERCEPT, _INTERCEPT], 0)
        lasso = np.abs(table[:, layout.coefs]).sum(dtype=np.float64)
        return float(ridge / 2 + penalties.lasso(side) * lasso)


def smooth_gram(table: np.ndarray, layout: Layout, counts: np.ndarray) -> np.ndarray:
    """Over the lines with entries. It adds up over blocks."""
    gram = np.zeros((layout.rank + 2,) * 2)
    for start in range(0, len(table), _CHUNK):
        smooth = _smooth_columns(table[start : start + _CHUNK], layout)
        smooth[counts[start : start + _CHUNK] == 0] = 0
        gram += smooth.T @ smooth
    return gram


def rebalance(
    tables: Sequence[np.ndarray],
    grams: Sequence[np.ndarray],
    layouts: Sequence[Layout],
    sides: Sequence[Side],
    penalties: Penalties,
) -> tuple[float, int]:
    """Change the tables in place. Return their penalty and the number of components left."""
    moments = [Moments.of(tables[s], grams[s], layouts[s], sides[s]) for s in (0, 1)]
    rank, dropped = 0, 0.0
    if layouts[0].rank:
        for s in (0, 1):
            if layouts[1 - s].n_intercepts and penalties.lambda_m:
                _centre_factor(moments[s], moments[1 - s], penalties)
        rank, dropped = _balance_factors(*moments)
    for s in (0, 1):
        _apply(moments[s], tables[s], layouts[s], sides[s])
    penalty = sum(moments[s].penalty(tables[s], layouts[s], penalties, s) for s in (0, 1))
    # The loss was measured with the dropped components, so they count this one last time.
    return penalty + penalties.lambda_m * dropped, rank


def _centre_factor(own: Moments, opposite: Moments, penalties: Penalties) -> None:
    """A -> A - 1 c' and b -> b + B c, with the c that minimises the two ridge penalties."""
    factor, identity = slice(_INTERCEPT), np.eye(len(own.map))
    centred = penalties.lambda_intercept * opposite.centred
    ones = penalties.lambda_m * own.metric[_ONE]
    curvature = ones[_ONE] * identity[factor, factor] + centred[factor, factor]
    shift = np.linalg.lstsq(curvature, ones[factor] - centred[factor, _INTERCEPT])[0]
    own_step, opposite_step = identity, identity.copy()
    own_step[_ONE, factor] = -shift
    opposite_step[factor, _INTERCEPT] = shift
    own.move(own_step)
    opposite.move(opposite_step)


def _balance_factors(rows: Moments, cols: Moments) -> tuple[int, float]:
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


def _apply(moments: Moments, table: np.ndarray, layout: Layout, side: Side) -> None:
    """Map the table, and give each empty line the values that cost nothing."""
    if layout.rank:
        # The map uses the 1 and the intercept only where the table has them.
        present = np.r_[np.ones(layout.rank), layout.n_intercepts, layout.n_ones].astype(bool)
        columns = np.r_[: layout.rank, layout.intercept, layout.rank][present]
        step = np.eye(layout.width, dtype=table.dtype)
        step[np.ix_(columns, columns)] = moments.map[np.ix_(present, present)]
        for start in range(0, len(table), _CHUNK):
            table[start : start + _CHUNK] = table[start : start + _CHUNK] @ step
    if side.metric is None:
        table[side.empty, : layout.rank] = 0
    if layout.n_intercepts:
        sums = moments.plain[_ONE]
        table[side.empty, layout.intercept] = sums[_INTERCEPT] / sums[_ONE]
    if not layout.shared:
        table[side.empty, layout.coefs] = 0


def _smooth_columns(table: np.ndarray, layout: Layout) -> np.ndarray:
    smooth = np.empty((len(table), layout.rank + 2))
    smooth[:, :_INTERCEPT] = table[:, : layout.rank]
    smooth[:, _INTERCEPT] = table[:, layout.intercept] if layout.n_intercepts else 0
    smooth[:, _ONE] = 1
    return smooth
