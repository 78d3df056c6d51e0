"""What `impute` asks of a fit, beyond the keywords of `fit`."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._execution.passes import Passes
from ..._execution.survey import Survey
from ..._labels.regular_times import with_absent_steps
from ..._results.fitted import Fitted, Origin
from ..._results.lazy.gap_lengths import gap_limit
from ..._sampling.sampling import SampleBudget
from ..._sampling.schedule import SampleSettings
from ..._store.matrix import Matrix
from ..._warnings import ConvergenceWarning
from ..request import HYPERPARAMETERS, Request
from ..requested_terms import make_terms
from ..sample_course import sample_opened

_OF_FIT_ALONE = (
    *HYPERPARAMETERS,
    *("shared_beta", "shared_gamma", "orthonormalize", "solver", "tol", "max_iter"),
    *("warm_start", "checkpoint", "row_strength", "col_strength", "run_length", "run_along"),
)
_LEAST_ENTRIES = 500  # with fewer, a tuned fit is the more accurate
_LEAST_RANK = 12  # that the workers must have room to sample


@dataclass(frozen=True)
class Needs:
    """See `impute` for the last three."""

    variable_dim: str | None  # the first dim of the columns, if it runs over different variables
    freq: Any
    max_gap: Any
    std: bool

    def prepared(self, matrix: Matrix, origin: Origin) -> tuple[Matrix, Origin]:
        """With the steps that `freq` adds, once it is clear that `max_gap` suits the labels."""
        if self.freq is not None:
            matrix = with_absent_steps(matrix, self.freq)
            origin = origin._replace(matrix=origin.matrix and matrix)
        if self.max_gap is not None:
            gap_limit(matrix.axes, matrix.frame, self.max_gap)
        return matrix, origin

    def sampled(
        self, matrix: Matrix, passes: Passes, found: Survey, request: Request
    ) -> Fitted | None:
        """For data without a field: its posterior, or None where a fit is the better choice."""
        given = [name for name in _OF_FIT_ALONE if not request.is_usual(name)]
        if self.std and given:
            raise ValueError(
                "This data gets no field, so std comes from the sampler, which takes no "
                f"{given[0]}. Leave that out, or call dask_imr.sample."
            )
        if not self.std and (given or not _pays(matrix, passes, found, request)):
            return None
        with warnings.catch_warnings():
            # Its advice is for `sample`. A mean that has mixed slowly still fills well.
            warnings.simplefilter("ignore", ConvergenceWarning)
            settings = SampleSettings(seed=request.settings().seed)
            return sample_opened(matrix, passes, found, request, settings)


def _pays(matrix: Matrix, passes: Passes, found: Survey, request: Request) -> bool:
    budget = SampleBudget(matrix, make_terms(matrix, request), np.dtype(np.float32), passes.engine)
    return found.n_entries >= _LEAST_ENTRIES and budget.fits(min(_LEAST_RANK, *matrix.shape))
