"""The keywords of `fit` and `tune`, declared once.

To add one, declare it here, and put it in the signature and the docstring of `fit`. Its check, its
flag and its place in the identity of a checkpoint follow from the declaration. This module imports
nothing slow, since the command builds its help from it.
"""

# ruff: noqa: RUF009 (`keyword` makes a field, and no value that instances would share)

import dataclasses
from dataclasses import dataclass, fields
from typing import Any, Literal, get_args, get_origin

OWN = "its own name"
NO_PART = "no part"

ENTRIES = "the entries"
VALIDATION = "the validation"
ROW_BASIS = "row_covariates or their scaling"
COL_BASIS = "col_covariates or their scaling"


def keyword(default: Any, flag: str | None, *, identity: str = OWN, metavar: str = "") -> Any:
    """Declare a keyword.

    Parameters
    ----------
    default
        As in the signature of `fit`.
    flag
        The help of its flag, whose type follows the annotation. None if the command has no flag
        for it, or one of its own making.
    identity
        By default a checkpoint holds the value, and resumes only with the same. Otherwise the name
        of the entry of `identify` that stands for it, or `NO_PART` if it may change between runs.
    metavar
        What the help calls the flag's value.
    """
    return dataclasses.field(
        default=default, metadata={"flag": flag, "identity": identity, "metavar": metavar}
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)  # a repr would show credentials
class Keywords:
    """See `fit` for the meaning of each field."""

    rank: int | None = keyword(
        None, "The highest rank. 0 turns the low-rank part off.", identity="rank"
    )
    lambda_m: float | None = keyword(None, "The penalty on the low-rank part.", identity="lambda_m")
    lambda_beta: float | None = keyword(
        None, "The lasso on the effects of row covariates.", identity="lambda_beta"
    )
    lambda_gamma: float | None = keyword(
        None, "The lasso on the effects of column covariates.", identity="lambda_gamma"
    )
    lambda_intercept: float | None = keyword(
        None, "The penalty on the intercepts' spread.", identity="lambda_intercept"
    )
    row_intercept: bool = keyword(True, "An intercept for each row.", identity="row_intercept")
    col_intercept: bool = keyword(True, "An intercept for each column.", identity="col_intercept")
    row_covariates: Any = keyword(None, None, identity=ROW_BASIS)
    col_covariates: Any = keyword(None, None, identity=COL_BASIS)
    row_similarity: Any = keyword(None, None, identity="row_similarity")
    col_similarity: Any = keyword(None, None, identity="col_similarity")
    row_strength: float | Literal["auto"] = keyword(
        1.0, "A factor on the row similarity's strength, or auto to tune it.", metavar="FACTOR|auto"
    )
    col_strength: float | Literal["auto"] = keyword(
        1.0, "The same for the column similarity.", metavar="FACTOR|auto"
    )
    shared_beta: bool = keyword(
        False, "One effect of each row covariate for all columns.", identity="shared_beta"
    )
    shared_gamma: bool = keyword(
        False, "One effect of each column covariate for all rows.", identity="shared_gamma"
    )
    orthonormalize: bool = keyword(True, "Or only standardise the covariates.", identity=ROW_BASIS)
    field: Any = keyword(False, None)
    scale: Literal["row", "col", "auto"] | None = keyword(
        None, "Give each row or column the same level and spread."
    )
    transform: Literal["sqrt", "log", "auto"] | None = keyword(None, "Fit on this scale.")
    run_length: int = keyword(
        1, "To tune, hold out runs of this many consecutive cells.", identity=VALIDATION
    )
    run_along: Literal["row", "col"] = keyword(
        "row", "Whether a run covers consecutive rows or columns.", identity=VALIDATION
    )
    solver: Literal["auto", "exact", "closed_form"] = keyword(
        "auto", "The updates.", identity="solver"
    )
    tol: float | None = keyword(
        None, "Stop when this share of the objective is left to fall.", identity=NO_PART
    )
    max_iter: int | None = keyword(
        None, "Stop, with a warning, after this many iterations.", identity=NO_PART
    )
    dtype: Any = keyword(None, None, identity="dtype")
    seed: int = keyword(0, "For the start and the held-out entries.", identity="seed")
    warm_start: Any = keyword(
        None, "An earlier model to start from.", identity=NO_PART, metavar="MODEL"
    )
    checkpoint: Any = keyword(
        None, "Save the work here. The same command resumes.", identity=NO_PART, metavar="PATH"
    )
    cache: bool | None = keyword(None, None, identity=NO_PART)
    row: Any = keyword(None, None, identity=ENTRIES)
    col: Any = keyword(None, None, identity=ENTRIES)
    value: Any = keyword(None, None, identity=ENTRIES)
    duplicates: Literal["error", "mean", "sum", "last"] = keyword("error", None, identity=ENTRIES)
    block_size: int | None = keyword(None, None, identity=NO_PART)
    read_options: Any = keyword(None, None, identity=ENTRIES)
    temp_dir: Any = keyword(
        None, "Where data too large for memory is kept meanwhile.", identity=NO_PART, metavar="PATH"
    )
    client: Any = keyword(None, None, identity=NO_PART)
    storage_options: Any = keyword(None, None, identity=NO_PART)
    progress: bool | None = keyword(None, None, identity=NO_PART)


@dataclass(frozen=True, eq=False, kw_only=True)
class SamplerKeywords:
    """Those that only `sample` has, or that mean something else there. A checkpoint holds all."""

    rank: int | None = keyword(None, "The rank of a draw. By default it follows the data.")
    burn_in: int | None = keyword(None, "Sweeps to discard. By default it follows the data.")
    sweeps: int | None = keyword(None, "Sweeps to average. By default it follows the data.")
    chains: int = keyword(1, "Chains from different starts.")
    keep: int | None = keyword(None, "Draws to keep for intervals. By default up to 32.")
    noise: Literal["normal", "student"] = keyword("normal", "Student's has heavy tails.")
    pattern: bool = keyword(True, "Let the pattern of observed cells inform the priors.")


DECLARED = {item.name: item for item in fields(Keywords)}
SAMPLER_DECLARED = {item.name: item for item in fields(SamplerKeywords)}


def kinds_of(annotation: Any) -> tuple[Any, ...]:
    """The types of a union, or the one type."""
    return (annotation,) if get_origin(annotation) in (None, Literal) else get_args(annotation)


def choices_of(annotation: Any) -> tuple[str, ...]:
    """The texts that an annotation allows, if it allows nothing else but None."""
    kinds = [kind for kind in kinds_of(annotation) if kind is not type(None)]
    return get_args(kinds[0]) if len(kinds) == 1 and get_origin(kinds[0]) is Literal else ()
