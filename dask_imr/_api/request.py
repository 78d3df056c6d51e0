"""The keywords of `fit` and `tune`, checked before the data is touched."""

import numbers
from dataclasses import fields
from typing import Any

import numpy as np

from .._arguments import check_choice, check_count, check_flag, check_number
from .._field.specification import Field
from .._ingest.recipe import SIDES, Recipe
from .._model.terms import STRENGTHS, Penalties
from .._solvers.descent import Settings
from .._store.location import Location
from .._tuning.ladders import SearchSpace
from .._tuning.validation import Validation
from ..similarity._align import similarity_labels
from .keywords import DECLARED, Keywords, choices_of, kinds_of

HYPERPARAMETERS = tuple(item.name for item in fields(Penalties))
_USUAL = {"tol": 1e-6, "max_iter": 1000}  # what None stands for, unless the fit knows better


class Request(Keywords):
    """The keywords of one call."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        for name, declared in DECLARED.items():
            check_kind(getattr(self, name), name, declared.type)
        if self.solver == "closed_form" and not self.orthonormalize:
            raise ValueError(
                'solver="closed_form" needs orthonormal covariates. Use solver="exact" with '
                "orthonormalize=False."
            )
        if not isinstance(self.field, bool | np.bool_ | Field) and not (
            isinstance(self.field, str) and self.field == "auto"
        ):
            kind = ValueError if isinstance(self.field, str) else TypeError
            raise kind(
                f'field must be False, True, "auto" or a dask_imr.Field, got {self.field!r}.'
            )
        Recipe(dtype=self.dtype)
        self.validation()
        self.strengths()

    def pair(self, name: str) -> tuple[Any, Any]:
        """A keyword that comes for rows and for columns."""
        return getattr(self, f"row_{name}"), getattr(self, f"col_{name}")

    def location(self, name: str) -> Location | None:
        path = getattr(self, name)
        return None if path is None else Location.of(path, self.storage_options)

    def is_usual(self, name: str) -> bool:
        """Whether a keyword was left out, or given at the value that it has then."""
        return self._or_usual(name) == _USUAL.get(name, DECLARED[name].default)

    def _or_usual(self, name: str) -> Any:
        return _USUAL.get(name) if getattr(self, name) is None else getattr(self, name)

    def settings(self) -> Settings:
        return Settings(
            self.solver if self.orthonormalize else "exact",
            check_number(self._or_usual("tol"), "tol"),
            check_count(self._or_usual("max_iter"), "max_iter"),
            check_count(self.seed, "seed", least=0) % 2**63,
        )

    def validation(self) -> Validation:
        length = check_count(self.run_length, "run_length")
        return Validation(run_length=length, run_side=SIDES.index(self.run_along))

    def strengths(self) -> dict[str, float | None]:
        """The factors other than 1, by name. One that is to be tuned is None."""
        factors: dict[str, float | None] = {}
        for side, name in zip(SIDES, STRENGTHS, strict=True):
            given = getattr(self, name)
            if isinstance(given, str | None) and given != "auto":
                raise ValueError(f'{name} must be a number or "auto", got {given!r}.')
            if (factor := None if isinstance(given, str) else check_number(given, name)) == 1:
                continue
            if getattr(self, f"{side}_similarity") is None:
                raise ValueError(f"{name} needs a {side}_similarity, but there is none.")
            factors[name] = factor
        return factors

    def recipe(self) -> Recipe:
        """The data keeps its own dtype, so that it is centred before any rounding."""
        rows, cols = (
            None if given is None else similarity_labels(given, f"{side}_similarity")
            for side, given in zip(SIDES, self.pair("similarity"), strict=True)
        )
        names = {item.name for item in fields(Recipe)} & DECLARED.keys() - {"dtype"}
        return Recipe(**{name: getattr(self, name) for name in names}, extra_labels=(rows, cols))

    def spaces(self, *, ranges: bool) -> dict[str, SearchSpace]:
        return {name: _space(getattr(self, name), name, ranges) for name in HYPERPARAMETERS}


def check_kind(value: Any, name: str, annotation: Any) -> None:
    """Flags and choices. The other keywords are checked where they are turned into settings."""
    kinds = set(kinds_of(annotation))
    if value is None and type(None) in kinds:
        return
    if kinds <= {bool, type(None)}:
        check_flag(value, name)
    elif choices := choices_of(annotation):
        check_choice(value, name, choices)


def _space(given: Any, name: str, ranges: bool) -> SearchSpace:
    def check(value: Any) -> Any:
        value = value.item() if isinstance(value, np.ndarray) and not value.ndim else value
        return check_count(value, name, least=0) if name == "rank" else check_number(value, name)

    if given is None:
        return None
    if isinstance(given, str | numbers.Number) or np.ndim(given) != 1:
        return check(given)
    if not ranges:
        raise TypeError(
            f"{name} must be one number or None, got {given!r}. dask_imr.tune takes ranges."
        )
    values = [check(value) for value in given]
    if not values:
        raise ValueError(f"{name} has no candidates. Give at least one, or None.")
    if not isinstance(given, tuple):
        return values
    if len(values) != 2 or values[0] >= values[1]:
        raise ValueError(
            f"{name} must be a range (low, high) with low below high, got {given!r}. Give "
            "candidates as a list."
        )
    return values[0], values[1]
