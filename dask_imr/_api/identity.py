"""What a checkpoint must agree on with the call that takes it up.

The blocks, the cluster, `tol` and `max_iter` are not part of it: they may change between runs.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from .._execution.survey import Survey
from .._model.terms import Terms
from .._solvers.descent import Settings
from .._tuning.ladders import SearchSpace
from .._tuning.validation import Validation
from .request import SIDES


def identify(
    found: Survey,
    terms: tuple[Terms, Terms],
    dtype: np.dtype,
    wishes: dict[str, SearchSpace],
    settings: Settings,
    validation: Validation,
) -> dict[str, Any]:
    identity: dict[str, Any] = {
        "the entries": [found.digest, *map(len, found.counts)],
        "dtype": dtype.name,
        "solver": settings.solver,
        "seed": settings.seed,
        "the validation": asdict(validation),
        "shared_gamma": bool(terms[0].shared),
        "shared_beta": bool(terms[1].shared),
    }
    for name, side in zip(SIDES, terms, strict=True):
        identity[f"{name}_intercept"] = side.intercept
        identity[f"{name}_covariates or their scaling"] = side.basis and _sketch(side.basis.values)
        identity[f"{name}_similarity"] = side.metric and _sketch(side.metric.matrix)
    return identity | {name: repr(wish) for name, wish in wishes.items()}


def _sketch(matrix: Any) -> str:
    """A number that any edit changes, but another machine's rounding does not."""
    left, right = (np.sin(np.arange(1.0, length + 1) ** 2) for length in matrix.shape)
    return f"{matrix.shape} {left @ (matrix @ right):.8e}"
