"""How the columns of a user's table become numbers, the same way each time.

A coding is a JSON list with one entry a column: ``{"column": name}`` for numbers and booleans,
and ``{"column": name, "levels": [...]}`` for categories, whose first level has no dummy.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .label_types import show_label

Coding = list[dict[str, Any]]

_NUMERIC = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_MAX_TEXT_LEVELS = 500


def learn_coding(frame: pd.DataFrame, argument: str) -> Coding:
    coding: Coding = []
    for name, column in frame.items():
        _check_present(column, argument)
        if _is_numeric(column):
            coding.append({"column": name})
        elif len(levels := _learn_levels(column, argument)) > 1:
            coding.append({"column": name, "levels": levels})
        else:
            message = f"{argument} has only {levels[0]!r} in column {name!r}, so it is left out."
            warnings.warn(message, stacklevel=1)
    if not coding:
        raise ValueError(f"{argument} has no column that varies, so it explains nothing.")
    return coding


def coded_names(coding: Coding) -> tuple[str, ...]:
    names: list[str] = []
    for entry in coding:
        if "levels" in entry:
            names.extend(f"{entry['column']}={level}" for level in entry["levels"][1:])
        else:
            names.append(entry["column"])
    return tuple(names)


def apply_coding(frame: pd.DataFrame, coding: Coding, argument: str) -> np.ndarray:
    """The finite float64 values of the coded columns. Other columns are not looked at."""
    parts = []
    for entry in coding:
        if entry["column"] not in frame.columns:
            raise ValueError(
                f"{argument} lacks the column {entry['column']!r}. It has {list(frame.columns)}, "
                f"and the model needs {[entry['column'] for entry in coding]}."
            )
        column = frame[entry["column"]]
        _check_present(column, argument)
        if "levels" in entry:
            parts.append(_dummies(column, entry["levels"], argument))
        else:
            parts.append(_numbers(column, argument))
    return np.column_stack(parts).astype(np.float64, copy=False)


def _is_numeric(column: pd.Series) -> bool:
    return infer_dtype(column) in _NUMERIC


def _check_present(column: pd.Series, argument: str) -> None:
    if (missing := column.isna().to_numpy()).any():
        raise ValueError(
            f"{argument} has a missing value (NaN) {_place(column, missing)}. Covariates must be "
            "complete: fill the gaps or drop the column."
        )


def _numbers(column: pd.Series, argument: str) -> np.ndarray:
    if not _is_numeric(column):
        raise ValueError(
            f"{argument} must have numbers in column {column.name!r}, as it had in the fit, "
            f"got {show_label(column.iloc[0])}."
        )
    values = column.to_numpy(np.float64)
    if (infinite := ~np.isfinite(values)).any():
        raise ValueError(
            f"{argument} has an infinite value {_place(column, infinite)}. Covariates must be "
            "finite: replace the value or drop the column."
        )
    return values


def _learn_levels(column: pd.Series, argument: str) -> list[str]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = [_level(value) for value in column.cat.remove_unused_categories().cat.categories]
    elif infer_dtype(column) == "string":
        levels = sorted(map(str, column.unique()))
        _check_not_ids(column, len(levels), argument)
    else:
        raise TypeError(
            f"{argument} has {infer_dtype(column)} values in column {column.name!r}. A covariate "
            "holds numbers, booleans or text, and only one of them: convert the column or drop it."
        )
    return levels


def _check_not_ids(column: pd.Series, levels: int, argument: str) -> None:
    lines = len(column)
    if levels > min(max(10, lines // 2), _MAX_TEXT_LEVELS) or levels == lines > 4:
        raise ValueError(
            f"{argument} has {levels:,} different texts on {lines:,} lines in column "
            f"{column.name!r}, such as {show_label(column.iloc[0])}, so it looks like ids or names "
            "and not categories. If it holds the labels, make it the index; if numbers, convert "
            "it; if categories, say so with astype('category'); otherwise drop it."
        )


def _dummies(column: pd.Series, levels: list[str], argument: str) -> np.ndarray:
    codes, distinct = pd.factorize(column)
    codes = pd.Index(levels).get_indexer([_level(value) for value in distinct])[codes]
    if (unknown := codes < 0).any():
        raise ValueError(
            f"{argument} has the unknown level {show_label(column.iloc[unknown.argmax()])} "
            f"{_place(column, unknown)}. The model knows {', '.join(map(repr, levels[:20]))}"
            f"{', ...' if len(levels) > 20 else ''}: use one of those, or fit again."
        )
    return codes[:, None] == np.arange(1, len(levels))


def _level(value: Any) -> str:
    """A level as text, so that 3, 3.0 and "3" are one level whichever reader they came from."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value)


def _place(column: pd.Series, mask: np.ndarray) -> str:
    return f"in column {column.name!r} at label {show_label(column.index[mask.argmax()])}"
