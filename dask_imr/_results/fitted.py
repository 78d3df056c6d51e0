"""What a fit hands over: the model, and where its data came from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._graphs.survey import Survey
from .._ingest import Source
from .._solvers.model import Penalties, Terms
from .._solvers.solve import Solution
from .._store.location import Location
from .._store.matrix import Axis, Frame, Matrix


@dataclass(frozen=True)
class Fitted:
    """Everything of a model but the entries. Pairs are (rows, columns)."""

    axes: tuple[Axis, Axis]  # with the covariates that the fit used, on the user's scale
    frame: Frame
    dtype: np.dtype
    terms: tuple[Terms, Terms]
    penalties: Penalties
    solution: Solution
    survey: Survey
    trials: pd.DataFrame | None  # if anything was tuned


class Origin(NamedTuple):
    """How to get at the entries again."""

    # The entries, in memory or in the store; None if they were in a temporary store. Lines that
    # only the side information of the fit brought come last, in an empty block in memory.
    matrix: Matrix | None
    store: Location | None = None  # if `fit` was given a store
    source: Source | None = None  # if it was given anything else
    path: Location | None = None  # the file, folder or glob, if the source was one
    temp_dir: Location | None = None
