"""The lines that a user folds in, checked and aligned with the model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._execution.engine import Engine
from ..._ingest import Recipe, Source
from ..._ingest.precedent import Precedent, names_in
from ..._ingest.recipe import SIDES, is_path
from ..._ingest.side_inputs import data_axis, may_be_path
from ..._ingest.source import Entries
from ..._ingest.sources.files import takes_read_options
from ..._io.arrow_tables import as_arrow
from ..._labels.coding import with_fills
from ..._labels.covariates import CovariateTable, align_covariates, parse_covariates
from ..._labels.lookup import extend_axis, locate
from ..._store.folder import stored_kind
from ..._store.location import Location
from ..._store.matrix import Axis, Frame, Matrix
from ..fitted import Fitted
from ..new_entries import load_given, match_lines


@dataclass(frozen=True)
class Newcomers:
    side: int
    axis: Axis
    frame: Frame
    known: np.ndarray  # where the model has each line already, or -1
    entries: Entries  # at positions on this axis and on the model's opposite one
    given_covariates: np.ndarray | None
    duplicates: str


def read_newcomers(
    fitted: Fitted,
    side: int,
    data: Any,
    covariates: Any,
    reading: tuple[Precedent, Recipe],
    *,
    skip_unknown: bool,
) -> Newcomers:
    if data is None and (covariates is None or covariates is False):
        raise ValueError("fold_in needs the entries of the new lines, their covariates, or both.")
    old, (precedent, recipe) = _ready_for_gaps(fitted, side), reading
    if covariates is not None and covariates is not False and old.covariates is None:
        raise ValueError(
            f"covariates were given, but the model has no {SIDES[side]}_covariates. "
            "Leave them out, or choose the other axis."
        )
    data = as_arrow(data)
    named = () if data is None else _named_covariates(data, covariates, old, precedent, recipe)
    table = None
    if covariates is not None and covariates is not False and not named:
        table = _read_covariates(old, covariates, recipe)
    if data is None:
        assert table is not None
        axis, frame = _axis_of(table, old), None
        entries = Entries(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, fitted.dtype))
    else:
        if (
            is_path(covariates)
            and not named
            and not takes_read_options(data, recipe.storage_options)
        ):
            recipe = replace(recipe, read_options=None)
        axes = (fitted.axes[0], old) if side else (old, fitted.axes[1])
        own: dict[str, Any] = {f"{SIDES[side]}_covariates": named or None}
        given = replace(precedent, axes=axes).open(data, replace(recipe, **own))
        axis, frame, entries = _read_entries(fitted, side, given, skip_unknown)
        if table is not None and table.labels is not None:
            axis = extend_axis(replace(axis, covariates=None), table.labels, "covariates")
    return _newcomers(fitted, side, axis, frame, entries, table, recipe.duplicates)


def _newcomers(
    fitted: Fitted,
    side: int,
    axis: Axis,
    frame: Frame | None,
    entries: Entries,
    table: CovariateTable | None,
    duplicates: str,
) -> Newcomers:
    old, own = fitted.axes[side], axis.covariates
    known = np.full(len(axis), -1)
    if not axis.positional:
        known = locate(old, axis.labels, "entries", allow_unknown=True)
    values = None if table is None else align_covariates(table, axis, "covariates").values
    if table is None and own and old.covariates and own.names == old.covariates.names:
        values = own.values  # from the source's own columns, or from a store
    axis = replace(axis, covariates=None)
    if old.covariates is not None:
        average = old.covariates.values[fitted.priors[side].seen].sum(axis=0)
        average /= max(1, fitted.priors[side].seen.sum())
        assumed = np.where(known[:, None] >= 0, old.covariates.values[known], average)
        coded = replace(old.covariates, values=assumed if values is None else values)
        axis = replace(axis, covariates=coded)
    return Newcomers(
        side, axis, _frame(fitted.frame, axis, frame), known, entries, values, duplicates
    )


def _ready_for_gaps(fitted: Fitted, side: int) -> Axis:
    axis = fitted.axes[side]
    if axis.covariates is None:
        return axis
    coding = with_fills(axis.covariates, fitted.priors[side].seen)
    return replace(axis, covariates=replace(axis.covariates, coding=coding))


def _named_covariates(
    data: Any, given: Any, old: Axis, precedent: Precedent, recipe: Recipe
) -> tuple[str, ...]:
    """The covariates to take from the source: those named, or the fit's if it has them all."""
    if isinstance(given, str):
        return () if may_be_path(given, recipe) and given not in _columns(old) else (given,)
    if isinstance(given, list | tuple) and given and all(isinstance(name, str) for name in given):
        # For a single covariate of categories, texts may also be its values.
        levels = (
            [entry.get("levels", ()) for entry in old.covariates.coding] if old.covariates else []
        )
        return () if len(levels) == 1 and set(given) <= set(levels[0]) else tuple(given)
    if given is not None or old.covariates is None:
        return ()
    if is_path(data) and stored_kind(Location.of(data, recipe.storage_options)):
        return ()
    data, recipe = precedent.complete(data, recipe)
    names = names_in(data, recipe) or []
    return _columns(old) if recipe.names_anything and set(_columns(old)) <= set(names) else ()


def _columns(axis: Axis) -> tuple[str, ...]:
    return tuple(entry["column"] for entry in axis.covariates.coding) if axis.covariates else ()


def _read_covariates(old: Axis, covariates: Any, recipe: Recipe) -> CovariateTable:
    assert old.covariates is not None
    return parse_covariates(
        covariates,
        "covariates",
        options=recipe.parse_options(),
        storage_options=recipe.storage_options,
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
    fitted: Fitted, side: int, given: Source | Matrix, skip_unknown: bool
) -> tuple[Axis, Frame, Entries]:
    axes, (*places, value) = load_given(given, fitted.axes, Engine.of(None))
    axis, dims, across = axes[side], fitted.axes[side].dims, 1 - side
    if len(axis.dims) != len(dims):
        raise ValueError(f"entries has the dims {axis.dims} where the model has {dims}.")
    used = np.bincount(places[across], minlength=len(axes[across])) > 0
    remedy = ' With unknown="ignore" its entries are left out.'
    lines = match_lines(fitted.axes[across], axes[across], used, "entries", skip_unknown, remedy)
    places[across] = lines[places[across]].astype(np.int32)
    kept = places[across] >= 0
    entries = Entries(places[0][kept], places[1][kept], value[kept])
    return replace(axis, dims=dims), given.frame, entries


def _frame(old: Frame, axis: Axis, given: Frame | None) -> Frame:
    """The model's frame, with what it said of the replaced lines taken from the new source."""
    own = set(axis.dims)
    coords = {name: c for name, c in old.coords.items() if not own & set(c.dims)}
    bounds = {name: edges for name, edges in old.bounds.items() if not own & set(edges.dims)}
    if given is not None:
        bounds |= {name: edges for name, edges in given.bounds.items() if own & set(edges.dims)}
        coords |= {name: c for name, c in given.coords.items() if c.dims and set(c.dims) <= own}
    attrs = {dim: attrs for dim, attrs in old.index_attrs.items() if dim not in own}
    if not axis.positional:
        attrs |= {dim: old.index_attrs.get(dim, {}) for dim in axis.dims}
    return replace(old, coords=coords, index_attrs=attrs, bounds=bounds)
