"""How the columns of a user's table become numbers, the same way each time.

A coding is a JSON list with one entry per column: ``{"column": name}`` for numbers and booleans,
and ``{"column": name, "levels": [...]}`` for categories, whose first level has no dummy. An
entry whose column had gaps also has ``"fill"``: the mean or the commonest level, which took their
place and takes that of later ones.
"""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._limits import check_levels
from .._store.matrix import Covariates
from .._warnings import warn
from .label_types import show_label

Coding = list[dict[str, Any]]

_NUMERIC = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_MAX_TEXT_LEVELS = 500


def learn_coding(frame: pd.DataFrame, argument: str) -> Coding:
    coding: Coding = []
    for name, column in frame.items():
        given, entry = column.dropna(), {"column": name}
        if given.empty:
            warn(f"{argument} has no value in column {name!r}, so it is left out.")
            continue
        if not _is_numeric(given):
            entry["levels"] = levels = _learn_levels(given, argument)
            if len(levels) == 1:
                warn(f"{argument} has only {levels[0]!r} in column {name!r}, so it is left out.")
                continue
        if len(given) < len(column):
            entry["fill"] = _fill(_coded(given, entry, argument), entry)
        coding.append(entry)
    if not coding:
        raise ValueError(f"{argument} has no column that varies, so it explains nothing.")
    return coding


def with_fills(covariates: Covariates, seen: np.ndarray) -> Coding:
    """The coding with a fill for the columns that had no gap, from the lines that are `seen`."""
    values, coding = covariates.values[seen if seen.any() else slice(None)], []
    for entry in covariates.coding:
        own, values = np.split(values, [len(coded_names([entry]))], axis=1)
        coding.append({"fill": _fill(own, entry)} | entry)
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
    parts, filled = [], []
    for entry in coding:
        if entry["column"] not in frame.columns:
            raise ValueError(
                f"{argument} lacks the column {entry['column']!r}. It has {list(frame.columns)}, "
                f"and the model needs {[entry['column'] for entry in coding]}."
            )
        column = frame[entry["column"]]
        if (gaps := column.isna().to_numpy()).any():
            is_numeric = "levels" not in entry and _is_numeric(column[~gaps].astype(object))
            column = column.astype(object).mask(gaps, entry["fill"])
            column = column.astype(np.float64) if is_numeric else column
            fill = repr(entry["fill"]) if "levels" in entry else f"{entry['fill']:.6g}"
            filled.append(f"{gaps.sum():,} in column {entry['column']!r} with {fill}")
        parts.append(_coded(column, entry, argument))
    if filled:
        warn(
            f"{argument} has missing values, which are filled with the mean or the commonest "
            f"category: {', '.join(filled[:5])}{', and more' if len(filled) > 5 else ''}."
        )
    return np.column_stack(parts).astype(np.float64, copy=False)


def _is_numeric(column: pd.Series) -> bool:
    return infer_dtype(column) in _NUMERIC


def _coded(column: pd.Series, entry: dict[str, Any], argument: str) -> np.ndarray:
    if "levels" in entry:
        return _dummies(column, entry["levels"], argument)
    return _numbers(column, argument)[:, None]


def _fill(values: np.ndarray, entry: dict[str, Any]) -> float | str:
    """The mean of a coded column, or the first of its commonest levels."""
    if "levels" not in entry:
        return float(values.mean())
    counts = values.sum(axis=0)
    return entry["levels"][np.argmax([len(values) - counts.sum(), *counts])]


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
        used = column.cat.remove_unused_categories().cat.categories
        check_levels(len(used), len(column), column.name)
        levels = [_level(value) for value in used]
    elif infer_dtype(column) == "string":
        levels = sorted(map(str, column.unique()))
        _check_not_ids(column, len(levels), argument)
        check_levels(len(levels), len(column), column.name)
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
