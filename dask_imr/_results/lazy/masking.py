"""Which lines of a grid are places where nothing can be observed, such as land in an ocean."""

import numpy as np
import pandas as pd

from ..._store.matrix import Axis, Frame
from ..fitted import Fitted

_TIME_NAMES = {"t", "date", "datetime", "year", "month", "week", "day", "hour", "step"}


def masked_lines(fitted: Fitted, side: int) -> np.ndarray:
    """For each line, whether `impute` leaves it empty."""
    axis, prior = fitted.axes[side], fitted.priors[side]
    # A list of stations with side information is there to be predicted. A map's side
    # information covers the land as well, so it says nothing of the kind.
    informed = len(axis.dims) == 1 and (axis.covariates is not None or prior.weight is not None)
    masked = fitted.frame.gridded and _is_space(fitted, side) and not informed
    return ~prior.seen & masked


def _is_space(fitted: Fitted, side: int) -> bool:
    axis, opposite = fitted.axes[side], fitted.axes[1 - side]
    if _is_time(axis, fitted.frame):
        return False
    return len(axis.dims) > 1 or _is_time(opposite, fitted.frame)


def _is_time(axis: Axis, frame: Frame) -> bool:
    for dim, index in zip(axis.dims, axis.indexes, strict=True):
        attrs = frame.index_attrs.get(dim, {})
        if (
            "time" in dim.lower()
            or dim.lower() in _TIME_NAMES
            or isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
            or hasattr(index[0], "calendar")
            or str(attrs.get("axis")) == "T"
            or " since " in str(attrs.get("units"))
        ):
            return True
    return False
