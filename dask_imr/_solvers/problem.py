"""The fixed data of a fit, in the standard units in which the solvers work.

The solvers see ``(Y - centre) / scale``. So float32 spends its digits on what varies, and no
threshold depends on the user's units.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._execution.engine import Engine, Handle
from .._execution.passes import Passes
from .._execution.placement import Dealer, Placing
from .._execution.survey import Survey
from .._model.terms import Lines, Parameters, Terms
from .._store.matrix import side_order
from .empty_lines import from_neighbours
from .table_layout import TableLayout


@dataclass(frozen=True)
class Problem:
    """The training entries and the terms of the model."""

    dealer: Dealer
    terms: tuple[Terms, Terms]
    metrics: tuple[Handle | None, ...]  # the similarities, on the cluster
    survey: Survey
    centre: float
    scale: float

    @classmethod
    def of(
        cls,
        passes: Passes,
        found: Survey,
        terms: tuple[Terms, Terms],
        dtype: np.dtype,
        placing: Placing,
    ) -> "Problem":
        centre, scale = _standard_units(found, any(side.intercept for side in terms))
        passes = passes.reading(dtype=dtype, centre=centre, scale=scale)
        metrics = _published_metrics(terms, passes.engine)
        return cls(Dealer(passes, placing), terms, metrics, found, centre, scale)

    def with_terms(self, terms: tuple[Terms, Terms]) -> "Problem":
        """The same entries in the same units, under other similarities."""
        return replace(self, terms=terms, metrics=_published_metrics(terms, self.engine))

    @property
    def passes(self) -> Passes:
        return self.dealer.passes

    @property
    def engine(self) -> Engine:
        return self.passes.engine

    @property
    def dtype(self) -> np.dtype:
        return self.passes.reader.dtype

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.survey.counts[0]), len(self.survey.counts[1])

    @cached_property
    def has_empty_lines(self) -> tuple[bool, ...]:
        return tuple(not counts.all() for counts in self.survey.counts)

    @cached_property
    def fill(self) -> float:
        """The share of their cells that nine in ten of the lines with entries have, at least."""
        counts = self.survey.counts
        lengths = [np.count_nonzero(side) for side in counts]
        return min(
            float(np.quantile(counts[s][counts[s] > 0], 0.1)) / lengths[1 - s] for s in (0, 1)
        )

    @property
    def order(self) -> tuple[int, int]:
        return side_order(self.shape)

    def layouts(self, rank: int) -> tuple[TableLayout, TableLayout]:
        rows, cols = self.terms
        return TableLayout.of(rows, cols, rank, self.dtype), TableLayout.of(
            cols, rows, rank, self.dtype
        )

    def to_user_units(self, parameters: Parameters) -> Parameters:
        """If both intercepts are on, those of the rows with entries then average 0.

        The intercept of an empty line is in no residual, so it is settled only here. The given
        factors are overwritten, as there may be no room for a second copy.
        """
        rows, cols = (_rescaled(lines, self.scale, lines.factor) for lines in parameters)
        if all(side.intercept for side in self.terms):
            level = rows.intercept.mean(where=self.survey.counts[0] > 0)
            rows, cols = _shifted(rows, -level), _shifted(cols, level)
        return self._moved((self._settled(rows, 0), self._settled(cols, 1)), self.centre)

    def _settled(self, lines: Lines, side: int) -> Lines:
        terms, seen = self.terms[side], self.survey.counts[side] > 0
        if not terms.intercept or terms.metric is None:
            return lines
        return replace(lines, intercept=from_neighbours(lines.intercept, seen, terms.metric))

    def to_standard_units(self, parameters: Parameters) -> Parameters:
        rows, cols = self._moved(parameters, -self.centre)
        return _rescaled(rows, 1 / self.scale), _rescaled(cols, 1 / self.scale)

    def _moved(self, parameters: Parameters, level: float) -> Parameters:
        rows, cols = parameters
        if self.terms[1].intercept:
            return rows, _shifted(cols, level)
        return _shifted(rows, level), cols


def _published_metrics(terms: tuple[Terms, Terms], engine: Engine) -> tuple[Handle | None, ...]:
    return tuple(None if side.metric is None else engine.publish(side.metric) for side in terms)


def _standard_units(found: Survey, has_intercept: bool) -> tuple[float, float]:
    """A centre that float32 holds, and a power of two for the scale, add no rounding."""
    mantissa, exponent = math.frexp(found.mean if has_intercept else 0.0)
    centre = math.ldexp(float(np.float32(mantissa)), exponent)
    spread = math.hypot(found.deviation, found.mean - centre)
    if not math.isfinite(spread):
        raise ValueError("The values are too large to square in float64. Rescale them.")
    return centre, 2.0 ** round(math.log2(spread)) if spread else 1.0


def _rescaled(lines: Lines, scale: float, out: np.ndarray | None = None) -> Lines:
    factor = np.multiply(lines.factor, math.sqrt(scale), out=out)
    return Lines(factor, lines.intercept * scale, lines.coefs * scale)


def _shifted(lines: Lines, level: float) -> Lines:
    return replace(lines, intercept=lines.intercept + level)
