"""What a user can fix about a field."""

import datetime
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Field:
    """A field whose dims or periods are given. What is left out is found from the data.

    Parameters
    ----------
    dims : name or names, optional
        The ordered dims: time, up to two dims of space, or both. All other dims are treated like
        a list of stations. A dim is time if its name or its labels say so, if it stands alone, or
        if it is the first of three. The dims of a bare array are "row" and "col".
    periods : number, duration or list of them, optional
        The lengths of the cycles in time, as steps or as durations such as ``"12.42h"``. An empty
        list turns cycles off.

    Examples
    --------
    >>> dask_imr.Field(dims="time", periods=["1D", "7D"]).dims
    ('time',)
    """

    dims: str | Sequence[str] | None = None
    periods: Any = None

    def __post_init__(self) -> None:
        if self.dims is not None:
            dims = _listed(self.dims)
            if not 1 <= len({*dims}) == len(dims) <= 3 or not all(isinstance(d, str) for d in dims):
                raise ValueError(f"dims must name one to three different dims, got {self.dims!r}.")
            object.__setattr__(self, "dims", dims)
        if self.periods is not None:
            object.__setattr__(self, "periods", tuple(map(_period, _listed(self.periods))))


def _listed(given: Any) -> tuple[Any, ...]:
    return tuple(given) if pd.api.types.is_list_like(given) else (given,)


def _period(given: Any) -> float | pd.Timedelta:
    expected = f'A period must be 2 or more steps, or a duration such as "7D", got {given!r}.'
    if isinstance(given, str | datetime.timedelta | np.timedelta64):
        try:
            duration = pd.Timedelta(given)
        except ValueError:
            raise ValueError(expected) from None
        if duration > pd.Timedelta(0):
            return duration
    elif not isinstance(given, numbers.Real):
        raise TypeError(expected)
    elif 2 <= float(given) < np.inf:
        return float(given)
    raise ValueError(expected)
