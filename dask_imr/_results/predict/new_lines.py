"""The lines that a user folds in, checked and aligned with the model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._execution.engine import Engine
from ..._ingest.recipe import is_path
from ..._ingest.side_inputs import data_axis
from ..._ingest.source import Entries
from ..._io import ReadOptions
from ..._labels.covariates import CovariateTable, align_covariates, parse_covariates
from ..._labels.lookup import extend_axis, locate
from ..._store.matrix import Axis, Frame
from ..fitted import Fitted
from ..new_entries import Reading, is_transposed, load_given, match_lines, open_given
from ..training_data import takes_read_options


@dataclass(frozen=True)
class Newcomers:
    side: int
    axis: Axis
    frame: Frame
    known: np.ndarray  # where the model has each line already, or -1
    entries: Entries  # at positions on this axis and on the model's opposite one
    given_covariates: np.ndarray | None


def read_newcomers(
    fitted: Fitted, side: int, data: Any, covariates: Any, reading: Reading, *, skip_unknown: bool
) -> Newcomers:
    if data is None and covariates is None:
        raise ValueError("fold_in needs the entries of the new lines, their covariates, or both.")
    old = fitted.axes[side]
    table = None if covariates is None else _read_covariates(old, side, covariates, reading)
    if data is None:
        assert table is not None
        axis, frame = _axis_of(table, old), None
        entries = Entries(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, fitted.dtype))
    else:
        if is_path(covariates) and not takes_read_options(data, reading.storage_options):
            reading = replace(reading, read_options=None)
        axis, frame, entries = _read_entries(fitted, side, data, reading, skip_unknown)
        if table is not None and table.labels is not None:
            axis = extend_axis(axis, table.labels, "covariates")
    known = np.full(len(axis), -1)
    if not axis.positional:
        known = locate(old, axis.labels, "entries", allow_unknown=True)
    values = None if table is None else align_covariates(table, axis, "covariates").values
    if old.covariates is not None:
        average = old.covariates.values[fitted.priors[side].seen].sum(axis=0)
        average /= max(1, fitted.priors[side].seen.sum())
        assumed = np.where(known[:, None] >= 0, old.covariates.values[known], average)
        coded = replace(old.covariates, values=assumed if values is None else values)
        axis = replace(axis, covariates=coded)
    return Newcomers(side, axis, _frame(fitted.frame, axis, frame), known, entries, values)


def _read_covariates(old: Axis, side: int, covariates: Any, reading: Reading) -> CovariateTable:
    if old.covariates is None:
        raise ValueError(
            f"covariates were given, but the model has no {('row', 'col')[side]}_covariates. "
            "Leave them out, or choose the other axis."
        )
    return parse_covariates(
        covariates,
        "covariates",
        options=ReadOptions.parse(reading.read_options),
        storage_options=reading.storage_options,
        dims=old.dims,
        like=old.indexes[0],
        coding=old.covariates.coding,
    )


def _axis_of(table: CovariateTable, old: Axis) -> Axis:
    """The lines that covariates alone bring."""
    labels = table.labels
    if len(old.dims) == 1:
        index = pd.RangeIndex(len(table.values)) if labels is None else labels.rename(None)
        return data_axis(old.dims, (index,), positional=labels is None)
    if labels is None or labels.nlevels != len(old.dims):
        raise ValueError(f"covariates must be labelled by {old.dims}, as the axis is a grid.")
    indexes = tuple(labels.unique(level).rename(None) for level in range(labels.nlevels))
    return data_axis(old.dims, indexes)


def _read_entries(
    fitted: Fitted, side: int, data: Any, reading: Reading, skip_unknown: bool
) -> tuple[Axis, Frame, Entries]:
    given = open_given(data, fitted, reading)
    axes, (*places, value) = load_given(given, Engine.of(None))
    if is_transposed(fitted, axes):
        axes, places = (axes[1], axes[0]), places[::-1]
    axis, dims, across = axes[side], fitted.axes[side].dims, 1 - side
    if len(axis.dims) != len(dims):
        raise ValueError(f"entries has the dims {axis.dims} where the model has {dims}.")
    used = np.bincount(places[across], minlength=len(axes[across])) > 0
    lines = match_lines(
        fitted.axes[across], axes[across], used, "entries", allow_unknown=skip_unknown
    )
    places[across] = lines[places[across]].astype(np.int32)
    kept = places[across] >= 0
    entries = Entries(places[0][kept], places[1][kept], value[kept])
    return replace(axis, dims=dims, covariates=None), given.frame, entries


def _frame(old: Frame, axis: Axis, given: Frame | None) -> Frame:
    """The model's frame, with what it said of the replaced lines taken from the new source."""
    own = set(axis.dims)
    coords = {name: c for name, c in old.coords.items() if not own & set(c.dims)}
    if given is not None:
        coords |= {name: c for name, c in given.coords.items() if c.dims and set(c.dims) <= own}
    attrs = {dim: attrs for dim, attrs in old.index_attrs.items() if dim not in own}
    if not axis.positional:
        attrs |= {dim: old.index_attrs.get(dim, {}) for dim in axis.dims}
    return replace(old, coords=coords, index_attrs=attrs)
