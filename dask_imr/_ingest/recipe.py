"""The keywords that say how a source becomes a matrix."""

import enum
import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import check_choice, check_count
from .._io import ReadOptions
from .._store.location import StorageOptions
from .._store.matrix import Axis

SIDES = ("row", "col")
DUPLICATES = ("error", "mean", "sum", "last")


class _Internal(enum.StrEnum):
    KEEP = "keep"


KEEP = _Internal.KEEP
"""In place of a rule for duplicates: each stays an entry. Such a matrix cannot be fitted."""


@dataclass(frozen=True, eq=False)
class Recipe:
    """The keywords of `ingest`, checked as far as they can be without the source."""

    row: Any = None
    col: Any = None
    value: Any = None
    row_covariates: Any = None
    col_covariates: Any = None
    duplicates: str = "error"
    block_size: int | None = None
    dtype: Any = None
    read_options: Mapping[str, Any] | None = None
    storage_options: StorageOptions = field(default=None, repr=False)
    # The labels that a similarity brings to each axis.
    extra_labels: tuple[pd.Index | None, pd.Index | None] = (None, None)
    # The axes of a model that the data is read for. The labels in a file take their types.
    like: tuple[Axis, Axis] | None = field(default=None, repr=False)
    # False to read a cube as an older model did, with only its fill and missing values as gaps.
    all_marks: bool = True
    # Without `row` and `col`, a cube's time dim makes the rows, or else its first dim.
    find_time: bool = False

    def __post_init__(self) -> None:
        checked = {side: _check_names(getattr(self, side), side) for side in SIDES}
        if self.block_size is not None:
            checked["block_size"] = check_count(self.block_size, "block_size")
        if self.dtype is not None:
            checked["dtype"] = _check_dtype(self.dtype)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if not isinstance(self.value, Hashable):
            raise TypeError(
                f"value must name one column or variable, got {type(self.value).__name__}."
            )
        if self.duplicates is not KEEP:
            check_choice(self.duplicates, "duplicates", DUPLICATES)
        if not isinstance(self.storage_options, Mapping | None):
            raise TypeError(
                f"storage_options must be a dict, got {type(self.storage_options).__name__}."
            )
        self.parse_options()

    def parse_options(self) -> ReadOptions:
        return ReadOptions.parse(self.read_options)

    def covariates(self, side: int) -> Any:
        """What was given for the rows (0) or the columns (1); None for none."""
        given = (self.row_covariates, self.col_covariates)[side]
        return None if given is False else given

    def known_labels(self, side: int, dims: tuple[str, ...], number: int = 0) -> tuple[Any, ...]:
        """The model's labels along one of these dims and the order of its dates, or nothing."""
        if self.like is None:
            return ()
        axis = self.like[side]
        if dims == self.like[1 - side].dims and dims != (SIDES[side],):
            axis = self.like[1 - side]
        if len(dims) != len(axis.dims):
            return ()
        number = axis.dims.index(dims[number]) if set(dims) == set(axis.dims) else number
        return axis.indexes[number], axis.dayfirst

    @property
    def names_anything(self) -> bool:
        return any(name is not None for name in (self.row, self.col, self.value))

    def refuse(self, source: str, *keywords: str) -> None:
        """Raise if one of these keywords was given, as it means nothing for this source."""
        for keyword in keywords:
            if getattr(self, keyword) is not None:
                raise ValueError(f"{keyword} does not apply to {source}. Leave it out.")

    def refuse_read_options(self, source: str) -> None:
        """For a source that takes none. A file of covariates still may."""
        if not any(is_path(self.covariates(side)) for side in (0, 1)):
            self.refuse(source, "read_options")


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def is_paths(source: Any) -> bool:
    """Whether it is one path, or a list of them."""
    is_list = isinstance(source, list | tuple) and len(source) > 0
    return all(map(is_path, source)) if is_list else is_path(source)


def as_names(names: Any) -> tuple[Any, ...]:
    """None, one name or several, as a tuple."""
    return () if names is None else tuple(names) if isinstance(names, list | tuple) else (names,)


def _check_names(names: Any, argument: str) -> Any:
    """One name as it is, and several as a tuple."""
    several = tuple(names) if isinstance(names, list | tuple) else (names,)
    if not several or not all(isinstance(name, Hashable) for name in several):
        raise TypeError(
            f"{argument} must be the name of a column or a dim, or a tuple of dims, got "
            f"{type(names).__name__ if several else 'no name'}."
        )
    return several if len(several) > 1 else several[0]


def _check_dtype(dtype: Any) -> np.dtype:
    message = f'dtype must be "float32", "float64" or None, got {dtype!r}.'
    try:
        parsed = np.dtype(dtype)
    except TypeError:
        raise TypeError(message) from None
    if parsed not in (np.float32, np.float64):
        raise ValueError(message)
    return parsed
