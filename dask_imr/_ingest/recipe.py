"""The keywords that say how a source becomes a matrix."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import check_count
from .._io import ReadOptions
from .._store.location import StorageOptions

SIDES = ("row", "col")
_DUPLICATES = ("error", "mean", "sum", "last")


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
    # False to read a cube as an older model did, with only its fill and missing values as gaps.
    all_marks: bool = True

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
        if not isinstance(self.duplicates, str) or self.duplicates not in _DUPLICATES:
            raise ValueError(f"duplicates must be one of {_DUPLICATES}, got {self.duplicates!r}.")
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
