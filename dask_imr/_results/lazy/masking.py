"""Which lines of a grid are places where nothing can be observed, such as land in an ocean."""

import numpy as np

from ..._labels.dim_kinds import is_time, labelling
from ..fitted import Fitted


def masked_lines(fitted: Fitted, side: int) -> np.ndarray:
    """For each line, whether `impute` leaves it empty."""
    axis, prior = fitted.axes[side], fitted.priors[side]
    # A list of stations with side information is there to be predicted. A map's side
    # information covers the land as well, so it says nothing of the kind.
    informed = len(axis.dims) == 1 and (axis.covariates is not None or prior.weight is not None)
    if (field := fitted.field) is not None:
        is_list = len(field.lattice.ordered) == 1
        # In a single map, nothing tells land from clouds.
        informed |= field.located or (is_list and axis.covariates is not None)
        informed |= fitted.shape[1 - side] == 1
    masked = fitted.frame.gridded and _is_space(fitted, side) and not informed
    return ~prior.seen & masked


def _is_space(fitted: Fitted, side: int) -> bool:
    own, opposite = (
        [is_time(*labelling(fitted.axes, fitted.frame, dim)) for dim in fitted.axes[s].dims]
        for s in (side, 1 - side)
    )
    return not any(own) and (len(own) > 1 or any(opposite))
