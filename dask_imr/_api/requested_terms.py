"""Which terms a request puts into the model, and which hyperparameters that leaves open."""

from dataclasses import replace

import numpy as np

from .._model.basis import Basis, orthonormal_basis, standard_basis
from .._model.terms import STRENGTHS, Terms
from .._store.matrix import Axis, Matrix
from .._tuning.ladders import SearchSpace
from .._warnings import warn
from ..similarity._align import align_similarity
from .request import SIDES, Request

_EFFECTS = ("beta", "gamma")  # of the row covariates, and of the column covariates


def make_terms(matrix: Matrix, request: Request) -> tuple[Terms, Terms]:
    rows, cols = (_terms(axis, side, request) for side, axis in enumerate(matrix.axes))
    for side, effect in enumerate(_EFFECTS):
        if getattr(request, f"shared_{effect}") and (rows, cols)[side].basis is None:
            raise ValueError(f"shared_{effect} needs {SIDES[side]}_covariates, but there are none.")
    # The rows hold Gamma, and the columns beta.
    return replace(rows, shared=request.shared_gamma), replace(cols, shared=request.shared_beta)


def _terms(axis: Axis, side: int, request: Request) -> Terms:
    basis: Basis | None = None
    if (covariates := axis.covariates) is not None:
        argument = f"{SIDES[side]}_covariates"
        if request.orthonormalize:
            basis = orthonormal_basis(covariates, argument)
        else:
            # Without the opposite intercept to absorb the means, centring would change the model.
            basis = standard_basis(covariates, argument, centre=request.pair("intercept")[1 - side])
    metric = None
    if (similarity := request.pair("similarity")[side]) is not None:
        metric = align_similarity(similarity, axis, f"{SIDES[side]}_similarity")
        if (factor := request.strengths().get(STRENGTHS[side])) is not None:
            metric = metric.strengthened(factor)
    return Terms(bool(request.pair("intercept")[side]), basis, metric)


def settle_spaces(
    spaces: dict[str, SearchSpace],
    terms: tuple[Terms, Terms],
    *,
    always_tune: bool,
    field: bool = False,
) -> dict[str, SearchSpace]:
    """Fix at 0 the hyperparameters of absent terms, and lambda_intercept if nothing is tuned."""
    absent = {
        f"lambda_{effect}": f"there are no {side}_covariates"
        for effect, side, own in zip(_EFFECTS, SIDES, terms, strict=True)
        if own.basis is None
    }
    if not any(side.intercept for side in terms):
        absent["lambda_intercept"] = "both intercepts are off"
    for name, reason in absent.items():
        if spaces[name]:
            warn(f"{name} has no effect, because {reason}.")
    spaces = spaces | dict.fromkeys(absent, 0.0)
    if spaces["rank"] == 0 and any(side.metric for side in terms) and not field:
        warn(
            "A similarity has no effect, because rank is 0, except that it gives an empty row or "
            "column the intercept of its neighbours."
        )
    if spaces["rank"] == 0 and not is_fixed(spaces["lambda_m"]):
        if spaces["lambda_m"] is not None:
            warn("The values for lambda_m are not tried, because rank is 0.")
        spaces["lambda_m"] = 0.0
    others = [space for name, space in spaces.items() if name != "lambda_intercept"]
    if spaces["lambda_intercept"] is None and all(map(is_fixed, others)) and not always_tune:
        spaces["lambda_intercept"] = 0.0
    _check_identifiable(terms, spaces["lambda_intercept"])
    return spaces


def is_fixed(space: SearchSpace) -> bool:
    return isinstance(space, int | float)


def _check_identifiable(terms: tuple[Terms, Terms], lambda_intercept: SearchSpace) -> None:
    if lambda_intercept is None or np.min(lambda_intercept) > 0:
        return
    for side, (name, effect) in enumerate(zip(SIDES, _EFFECTS, strict=True)):
        if terms[1 - side].shared and terms[side].intercept:
            line = ("row", "column")[side]
            raise ValueError(
                f"With shared_{effect}, the {name}_covariates add one number to each {line}. So "
                f"does the {line} intercept, and while it is unpenalised it takes the whole "
                f"effect: {effect} is unidentifiable. Pass {name}_intercept=False or a "
                "lambda_intercept above 0."
            )
