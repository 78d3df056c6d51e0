"""What the entries say about some lines, with the opposite side held fixed.

A solver asks the same questions of a line's own entries and of their sums, so each update is
written once.
"""

from typing import NamedTuple, Protocol

import numpy as np

from .._kernels.passes.closed_form_pass import ClosedForm, step_lines, step_sums
from .._kernels.passes.cross_sums import Wanted
from .._kernels.passes.dense_sums import add_dense_sums
from .._kernels.passes.exact_pass import solve_lines, solve_sums
from .._kernels.passes.residuals import line_gradients
from .._store.matrix import Block

Gradients = tuple[np.ndarray, np.ndarray, np.ndarray]


class Evidence(Protocol):
    """`own` holds the lines' own vectors, as the pass found them. See the kernels for the rest."""

    @property
    def counts(self) -> np.ndarray:
        """The entries of each line."""

    def gradients(self, own: np.ndarray) -> Gradients:
        """As `line_gradients`. The curvatures have no column unless `Wanted.diagonal` asked."""

    def solve(
        self, own: np.ndarray, ridge: np.ndarray, prior: np.ndarray, l1: float, relax: float
    ) -> tuple[float, float]:
        """As `solve_lines`, after `Wanted.triangle`."""

    def step(self, own: np.ndarray, form: ClosedForm, measure: bool) -> float:
        """As `step_lines`, after `Wanted.rows` from the rank on."""


class Listed(NamedTuple):
    """The lines' own entries."""

    block: Block
    opposite: np.ndarray
    counts: np.ndarray
    wanted: Wanted

    def gradients(self, own: np.ndarray) -> Gradients:
        k, pairs = self.wanted
        loss, gradient, bends = line_gradients(self.block, self.opposite, own, k, len(pairs) > 0)
        return loss, gradient, gradient[:, :0] if bends is None else bends

    def solve(
        self, own: np.ndarray, ridge: np.ndarray, prior: np.ndarray, l1: float, relax: float
    ) -> tuple[float, float]:
        return solve_lines(self.block, self.opposite, own, self.wanted.k, ridge, prior, l1, relax)

    def step(self, own: np.ndarray, form: ClosedForm, measure: bool) -> float:
        return step_lines(self.block, self.opposite, own, *form, measure)


class Summed(NamedTuple):
    """The lines' sums."""

    sums: np.ndarray
    counts: np.ndarray
    wanted: Wanted

    def gradients(self, own: np.ndarray) -> Gradients:
        k, n_pairs = self.wanted.k, len(self.wanted.pairs)
        sums = self.sums
        return sums[:, n_pairs + k] / 2, sums[:, n_pairs : n_pairs + k], sums[:, :n_pairs]

    def solve(
        self, own: np.ndarray, ridge: np.ndarray, prior: np.ndarray, l1: float, relax: float
    ) -> tuple[float, float]:
        return solve_sums(self.sums, self.counts, own, self.wanted.k, ridge, prior, l1, relax)

    def step(self, own: np.ndarray, form: ClosedForm, measure: bool) -> float:
        assert not measure, "these sums do not give the loss after the step"
        step_sums(self.sums, self.counts, own, form)
        return 0.0


class Gridded(NamedTuple):
    """All cells of the lines, with NaN in the gaps."""

    values: np.ndarray
    opposite: np.ndarray
    counts: np.ndarray
    wanted: Wanted

    def gradients(self, own: np.ndarray) -> Gradients:
        return self._summed(own, self.wanted).gradients(own)

    def solve(
        self, own: np.ndarray, ridge: np.ndarray, prior: np.ndarray, l1: float, relax: float
    ) -> tuple[float, float]:
        return self._summed(own, self.wanted).solve(own, ridge, prior, l1, relax)

    def step(self, own: np.ndarray, form: ClosedForm, measure: bool) -> float:
        self._summed(own, self.wanted).step(own, form, False)
        if not measure or form.inverse is None:
            return 0.0
        return float(self._summed(own, Wanted.gradient(0)).gradients(own)[0].sum())

    def _summed(self, own: np.ndarray, wanted: Wanted) -> Summed:
        sums = np.zeros((len(own), wanted.size))
        add_dense_sums(self.values, self.opposite, own, wanted, sums)
        return Summed(sums, self.counts, wanted)
