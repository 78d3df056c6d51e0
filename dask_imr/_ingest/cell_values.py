"""The values of cells: which are numbers, which are missing, and how a bad one is named."""

import contextlib
import decimal
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._labels.label_types import show_label
from .._labels.lookup import label_at
from .source import Axes

_NUMBERS = (numbers.Real, decimal.Decimal, np.bool_)


class BadCellError(ValueError):
    """Raised with a complaint, a row and a column by code that has positions but no labels."""


@contextlib.contextmanager
def naming_cells(axes: Axes) -> Iterator[None]:
    """Put labels in place of the positions of a bad cell."""
    try:
        yield
    except BadCellError as error:
        complaint, row, col = error.args
        raise ValueError(f"{name_cell(axes, row, col)} {complaint}") from None


def name_cell(axes: Axes, row: int, col: int) -> str:
    labels: list[Any] = []
    for axis, line in zip(axes, (row, col), strict=True):
        label = label_at(axis, line)
        labels += label if len(axis.dims) > 1 else [label]
    return _cell(axes[0].dims + axes[1].dims, labels)


def cell_error(complaint: str, dims: tuple[str, ...], labels: Sequence[Any]) -> ValueError:
    return ValueError(f"{_cell(dims, labels)} {complaint}")


def _cell(dims: tuple[str, ...], labels: Sequence[Any]) -> str:
    parts = (f"{dim}={show_label(label)}" for dim, label in zip(dims, labels, strict=True))
    return f"The cell ({', '.join(parts)})"


def not_finite(dtype: np.dtype) -> str:
    return (
        f"is infinite, or too large for {dtype}. Values must be finite: correct it, or make it "
        "NaN if it is missing."
    )


def require_entries(count: int) -> None:
    if not count:
        raise ValueError("The source has no entries: it is empty, or all its values are missing.")


def stored_dtype(found: Any, wanted: np.dtype | None) -> np.dtype:
    """The dtype asked for; else float32 for data that has no more precision; else float64."""
    if wanted is not None:
        return wanted
    found = getattr(found, "numpy_dtype", getattr(found, "subtype", found))
    return np.dtype(np.float32 if found.kind == "f" and found.itemsize <= 4 else np.float64)


def require_numeric(dtype: Any, what: str) -> None:
    """Refuse a dtype that cannot hold real numbers. Objects are checked when they are read."""
    if dtype.kind not in "biufO":
        raise TypeError(f"{what} has the dtype {dtype}, but values must be real numbers.")


def as_numbers(values: Any, dtype: np.dtype, what: str, remedy: str = "") -> np.ndarray:
    """An array or a Series as floats, with NaN for whatever is missing or masked."""
    require_numeric(values.dtype, what)
    with np.errstate(over="ignore"):  # the infinite result is reported with its cell
        if isinstance(values, pd.Series) and values.dtype.kind != "O":
            plain = isinstance(values.dtype, np.dtype)
            return np.asarray(values, dtype) if plain else values.to_numpy(dtype, na_value=np.nan)
        array = np.asarray(values)
        if np.ma.is_masked(values):
            array = np.where(values.mask, np.nan, array)
        if array.dtype.kind not in "biuf":
            array = _from_objects(array.astype(object, copy=False), what, remedy)
        return array.astype(dtype, copy=False)


def _from_objects(objects: np.ndarray, what: str, remedy: str) -> np.ndarray:
    objects = np.where(pd.isna(objects), np.nan, objects)
    for item in objects.flat:
        if not isinstance(item, _NUMBERS):
            raise TypeError(
                f"{what} holds {item!r}, which is not a number. Convert it, for example with "
                f"pandas.to_numeric, and use NaN for what is missing.{remedy}"
            )
    return objects.astype(np.float64)
