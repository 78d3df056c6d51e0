"""What a fit hands over: the model, and where its data came from."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._execution.survey import Survey
from .._field.field_model import FieldModel
from .._ingest import Source
from .._model.line_vectors import Vectors
from .._model.terms import Penalties, Terms
from .._model.units import PLAIN, Units
from .._sampling.drawn import Posterior
from .._solvers.solve import Solution
from .._store.location import Location
from .._store.matrix import Axis, Frame, Matrix


@dataclass(frozen=True)
class Prior:
    """What a fit has learnt about the lines of one side, apart from their own parameters."""

    seen: np.ndarray  # bool, (lines,): the line had an entry
    average: Vectors  # one line, which stands in for an unknown one
    # With a similarity S, and given all other lines, the penalty on A_i is
    # ``lambda_m / 2 * weight[i] * |A_i - centre[i]|^2``.
    weight: np.ndarray | None = None
    centre: np.ndarray | None = None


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
    # Set where the rest no longer tells: after a fold-in, or a load, which has no similarities.
    inherited: tuple[Prior, Prior] | None = None
    posterior: Posterior | None = None  # from `sample`, whose solution is the posterior mean
    units: Units = PLAIN  # the scale of the parameters, the penalties and the objective
    field: FieldModel | None = None
    strengths: dict[str, float] | None = None  # factors on the similarities, given or tuned

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.axes[0]), len(self.axes[1])

    @property
    def rank(self) -> int:
        return min(self.solution.parameters[0].factor.shape[1], *self.shape)

    @property
    def mean_squared_error(self) -> float:
        """On the entries. It is NaN where the loss is not that of the predictions themselves."""
        if self.units or self.field or not self.survey.n_entries:
            return np.nan
        return 2 * max(self.solution.loss, 0) / self.survey.n_entries

    @property
    def params(self) -> dict[str, Any]:
        """The keywords of `fit` or of `sample` that were given or chosen."""
        if self.posterior is not None:
            return self.posterior.params
        given = asdict(self.penalties)
        params = {name: (int if name == "rank" else float)(value) for name, value in given.items()}
        transform, scaling = self.units.transform, self.units.scaling
        added = {
            "field": self.field is not None,
            "scale": scaling and ("row", "col")[scaling.side],
            "transform": transform.name if transform.columns is None else "auto",
        }
        params |= self.strengths or {}
        return params | {name: value for name, value in added.items() if value}

    def vectors(self, side: int) -> Vectors:
        return Vectors.of(self.solution.parameters[side], self.terms[side])

    @cached_property
    def priors(self) -> tuple[Prior, Prior]:
        return self.inherited or (self._prior(0), self._prior(1))

    def _prior(self, side: int) -> Prior:
        vectors, metric = self.vectors(side), self.terms[side].metric
        seen = self.survey.counts[side] > 0
        if metric is None:
            return Prior(seen, vectors.average(seen))
        weight = np.array(metric.matrix.diagonal())
        centre = vectors.factor - metric.apply(vectors.factor) / weight[:, None]
        return Prior(seen, vectors.average(seen), weight, centre)


class Origin(NamedTuple):
    """How to get at the entries again."""

    # The entries, in memory or in the store; None if they were in a temporary store. Lines that
    # only the side information of the fit brought come last, in an empty block in memory.
    matrix: Matrix | None
    store: Location | None = None  # if `fit` was given a store
    source: Source | None = None  # if it was given anything else
    path: Location | None = None  # the file, folder or glob, if the source was one
    temp_dir: Location | None = None
    # For a loaded model, whose source is not open: the keywords that read it.
    keywords: dict[str, Any] | None = None
