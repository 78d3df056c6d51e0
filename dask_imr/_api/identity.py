"""What a checkpoint must agree on with the call that takes it up.

Every keyword is part of it, unless its declaration in `keywords` says otherwise.
"""

from dataclasses import asdict
from typing import Any

import numpy as np
from dask.tokenize import tokenize

from .._execution.survey import Survey
from .._model.terms import Terms
from .._tuning.ladders import SearchSpace
from .._tuning.validation import Validation
from .keywords import COL_BASIS, DECLARED, ENTRIES, NO_PART, OWN, ROW_BASIS, VALIDATION
from .request import SIDES, Request


def identify(
    request: Request,
    found: Survey,
    terms: tuple[Terms, Terms],
    dtype: np.dtype,
    spaces: dict[str, SearchSpace],
    validation: Validation,
) -> dict[str, Any]:
    settings = request.settings()
    identity: dict[str, Any] = {
        ENTRIES: [found.digest, *map(len, found.counts)],
        "dtype": dtype.name,
        "solver": settings.solver,
        "seed": settings.seed,
        VALIDATION: asdict(validation),
        "shared_gamma": bool(terms[0].shared),
        "shared_beta": bool(terms[1].shared),
    }
    for name, basis, side in zip(SIDES, (ROW_BASIS, COL_BASIS), terms, strict=True):
        identity[f"{name}_intercept"] = side.intercept
        identity[basis] = side.basis and _sketch(side.basis.values)
        identity[f"{name}_similarity"] = side.metric and _sketch(side.metric.matrix)
    identity |= {name: repr(space) for name, space in spaces.items()}
    return identity | _as_given(request, identity)


def _as_given(request: Request, identity: dict[str, Any]) -> dict[str, Any]:
    """The keywords that nothing stands for. A default is left out, as older checkpoints lack it."""
    given = {}
    for name, declared in DECLARED.items():
        value, entry = getattr(request, name), declared.metadata["identity"]
        if entry not in (OWN, NO_PART, *identity):
            raise AssertionError(f"{name} is declared as part of {entry!r}, which is no entry.")
        value = value.item() if isinstance(value, np.generic) else value
        is_plain = isinstance(value, str | int | float | None)
        if entry == OWN and not (is_plain and value == declared.default):
            given[name] = value if is_plain else tokenize(value, ensure_deterministic=True)
    return given


def _sketch(matrix: Any) -> str:
    """A number that any edit changes, but another machine's rounding does not."""
    left, right = (np.sin(np.arange(1.0, length + 1) ** 2) for length in matrix.shape)
    return f"{matrix.shape} {left @ (matrix @ right):.8e}"
