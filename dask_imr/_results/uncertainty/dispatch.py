"""Which part of a model knows its uncertainty, and what that part has to provide."""

from collections.abc import Callable
from typing import Protocol

import dask.array as da
import numpy as np

from ..fitted import Fitted
from ..lazy.scratch import Scratch
from ..theta import Bounds
from ..training_data import TrainingData
from .sampled import Sampled

Ends = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From positions of rows and of columns, -1 for an unknown one, to the ends: (pairs, 2)."""


class Uncertainty(Protocol):
    """Arguments come checked. Arrays have the dims of the source, and get their labels later."""

    def interval(self, level: float) -> Ends:
        """For a new observation. It may be sent to tasks."""

    def std(self, data: TrainingData, scratch: Scratch, fill_empty: bool) -> da.Array: ...

    def draws(
        self,
        data: TrainingData,
        scratch: Scratch,
        n: int,
        bounds: Bounds,
        fill_empty: bool,
        seed: int,
    ) -> da.Array:
        """With one more dim at the front."""


def uncertainty_of(fitted: Fitted, method: str) -> Uncertainty:
    if fitted.posterior is not None:
        return Sampled(fitted, fitted.posterior)
    raise ValueError(
        f"{method} needs a model that knows its uncertainty, and a plain fit gives only one best "
        "value for each cell. Use dask_imr.sample(data), or fit(data, field=True) for data "
        "with an order in time or space."
    )
