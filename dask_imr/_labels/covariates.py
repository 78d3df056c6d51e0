"""Covariates as users give them, turned into one numeric line for each label of an axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._io import ReadOptions
from .._store.location import StorageOptions
from .._store.matrix import Axis, Covariates
from .coding import Coding, apply_coding, coded_names, learn_coding
from .covariate_sources import read_source
from .label_types import as_labels
from .lookup import check_unique, source_lines


@dataclass(frozen=True)
class CovariateTable:
    """Checked and coded covariates, still in the order in which they came."""

    labels: pd.Index | None  # None for a bare array, which is matched by position
    values: np.ndarray  # float64, (lines, len(names))
    names: tuple[str, ...]
    coding: Coding


def parse_covariates(
    source: Any,
    argument: str,
    *,
    options: ReadOptions | None = None,
    storage_options: StorageOptions = None,
    dims: tuple[str, ...] | None = None,
    like: pd.Index | None = None,
    coding: Coding | None = None,
) -> CovariateTable:
    """Read, check and code a table, an xarray object, a file or an array.

    `dims` are those of the axis: columns or dims of these names hold the labels. A file's labels
    are typed `like` the data's. With a `coding`, the columns are coded as they were before.
    """
    frame, labelled = read_source(source, argument, dims or (), like, options, storage_options)
    if 0 in frame.shape:
        raise ValueError(
            f"{argument} has {len(frame)} lines and {frame.shape[1]} columns besides its labels. "
            "It needs one line per label and at least one covariate."
        )
    labels = as_labels(frame.index, argument) if labelled else None
    if labels is not None:
        check_unique(labels, argument)
    frame = frame.set_axis(_column_names(frame, coding, argument), axis="columns")
    _check_names(frame.columns, argument)
    coding = learn_coding(frame, argument) if coding is None else coding
    names = coded_names(coding)
    _check_names(pd.Index(names), argument)
    return CovariateTable(labels, apply_coding(frame, coding, argument), names, coding)


def align_covariates(table: CovariateTable, axis: Axis, argument: str) -> Covariates:
    """The table in the order of the axis. A line that the data lacks too may be absent: zeros."""
    lines = source_lines(axis, table.labels, len(table.values), argument)
    values = table.values[lines]
    values[lines < 0] = 0.0
    return Covariates(values, table.names, table.coding)


def _column_names(frame: pd.DataFrame, coding: Coding | None, argument: str) -> list[str]:
    if not isinstance(frame.columns, pd.RangeIndex):
        return [str(name) for name in frame.columns]
    if coding is None:
        return [f"x{number}" for number in frame.columns]
    names = [entry["column"] for entry in coding]
    if len(names) != frame.shape[1]:
        raise ValueError(
            f"{argument} has {frame.shape[1]} unnamed columns, but the model needs {len(names)}: "
            f"{names}. Give those, in that order or by name."
        )
    return names


def _check_names(names: pd.Index, argument: str) -> None:
    if not names.is_unique:
        raise ValueError(
            f"{argument} has more than one column named {names[names.duplicated()][0]!r}. "
            "Rename or drop one."
        )
