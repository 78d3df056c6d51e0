"""Finding labels on an axis, and adding to it those that only side information has."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._io import ReadOptions
from .._io.writing.array_tables import header_texts
from .._store.matrix import Axis
from .._warnings import warn
from .label_types import TEXT, as_index, as_labels, label_type, show_label, type_of_label
from .matching import concatenate, convert, is_dates, match, type_hint
from .spelling import match_spelled, respelled

__all__ = [
    "as_grid",
    "as_labels",
    "axis_along",
    "check_unique",
    "extend_axis",
    "label_at",
    "locate",
    "source_lines",
    "union_labels",
    "warn_of_other_types",
]


def locate(
    axis: Axis,
    wanted: Any,
    argument: str,
    *,
    allow_unknown: bool = False,
    options: ReadOptions | None = None,
    remedy: str = "",
) -> np.ndarray:
    """The position (int64) of each wanted label on the axis; -1 for an unknown one if allowed.

    A text finds the number or the date that it spells. `options` are those of the labels' file.
    """
    grid = as_grid(axis)
    if len(grid.dims) == 1:
        labels = as_index(wanted, argument)
        positions = _locate_flat(axis, labels, argument, options)
    else:
        labels = _cube_labels(grid, wanted, argument, axis)
        positions = _locate_in_cube(grid, labels, argument, options)
    if grid is not axis:
        stacked = axis.indexes[0]
        cells = pd.Index(np.ravel_multi_index(stacked.codes, stacked.levshape))
        positions = cells.get_indexer(positions)
    if not allow_unknown and (unknown := positions < 0).any():
        label = labels[unknown.argmax()]
        raise ValueError(
            f"{argument} has the label {show_label(label)}, which is not on the "
            f"{_title(axis)} axis{_others(unknown.sum(), 'unknown')}.{_hint(label, grid)}{remedy}"
        )
    return positions


def warn_of_other_types(axis: Axis, wanted: Any, positions: np.ndarray, argument: str) -> None:
    """Say so if labels that pass as unknown may be known ones in another type."""
    if not (unknown := positions < 0).any():
        return
    grid = as_grid(axis)
    flat = len(grid.dims) == 1
    labels = as_index(wanted, argument) if flat else _cube_labels(grid, wanted, argument, axis)
    for dim, index in enumerate(grid.indexes[: labels.nlevels]):
        own = labels[unknown].get_level_values(dim).unique()
        if infer_dtype(own) == "string":
            continue
        if label_type(index) == TEXT:
            own = own[own.astype(str).isin(index)]
        elif not is_dates(index):
            continue
        if len(own) and (hint := type_hint(own[0], index, repr(grid.dims[dim]))):
            warn(f"{argument} has the label {show_label(own[0])}, which is taken as unknown.{hint}")


def as_grid(axis: Axis) -> Axis:
    """The axis with a dim for each part of a label, to look labels up on.

    A stacked dim, whose labels are tuples, has only some places of the grid of its levels.
    """
    if len(axis.dims) > 1 or not isinstance(stacked := axis.indexes[0], pd.MultiIndex):
        return axis
    return replace(axis, dims=tuple(map(str, stacked.names)), indexes=tuple(stacked.levels))


def axis_along(axis: Axis, dim: int) -> Axis:
    """One dim of an axis, to look labels up on."""
    index = axis.indexes[dim]
    in_data = np.broadcast_to(True, len(index))
    return Axis((axis.dims[dim],), (index,), in_data, dayfirst=axis.dayfirst)


def source_lines(axis: Axis, labels: pd.Index | None, length: int, argument: str) -> np.ndarray:
    """For each line of the axis, its line in a side input that has `length` lines.

    Every label of the data must be there. A line that the data lacks too may get -1. Without
    labels the input is positional, and covers either the whole axis or the data's lines.
    """
    lines = np.full(len(axis), -1, np.int64)
    if labels is None:
        if length not in (len(axis), expected := int(axis.in_data.sum())):
            raise ValueError(
                f"{argument} has {length:,} lines, but the {_title(axis)} axis has {expected:,}. "
                "An input without labels is matched by position: give it one line for each "
                "label, in the order of the axis, or give it labels."
            )
        lines[slice(None) if length == len(axis) else axis.in_data] = np.arange(length)
        return lines
    positions = locate(axis, labels, argument, allow_unknown=True)
    found = np.flatnonzero(positions >= 0)
    lines[positions[found]] = found
    if (repeats := lines[positions[found]] != found).any():
        raise _repeated(label_at(axis, positions[found[repeats.argmax()]]), argument)
    if (lacking := (lines < 0) & axis.in_data).any():
        remedy = _hint(labels[0], as_grid(axis)) if len(labels) and not len(found) else ""
        raise ValueError(
            f"{argument} lacks the label {show_label(label_at(axis, lacking.argmax()))} of the "
            f"{_title(axis)} axis{_others(lacking.sum(), 'lacking')}."
            + (remedy or " Give it a line for every label of the data.")
        )
    return lines


def union_labels(
    data: pd.Index, others: Sequence[pd.Index], *, sort: bool
) -> tuple[pd.Index, np.ndarray]:
    """The labels of the data and of its side inputs, and where each data label now lies.

    They are sorted, or else in the data's order with the new ones after them, sorted.
    """
    labels = data
    for other in others:
        labels = _append_new(labels, other, "The side information")
    fixed = 0 if sort else len(data)
    order = np.concatenate([np.arange(fixed), fixed + labels[fixed:].argsort()])
    positions = np.empty(len(labels), np.int64)
    positions[order] = np.arange(len(labels))
    return labels.take(order).rename(data.name), positions[: len(data)]


def extend_axis(axis: Axis, labels: Any, argument: str) -> Axis:
    """The axis with the labels that it lacks at its end, sorted, as lines with no entry."""
    labels = as_labels(labels, argument)
    grid = as_grid(axis)
    if len(grid.dims) > 1:
        labels = _cube_labels(grid, labels, argument, axis)
    if not (is_new := locate(axis, labels, argument, allow_unknown=True) < 0).any():
        return axis
    new = labels[is_new]
    if len(grid.dims) == 1:
        typed = respelled(labels, axis.indexes[0], None, axis.dayfirst)[is_new]
        strays = np.array([isinstance(label, str) for label in typed])
        new = as_labels(typed[strays] if strays.any() else typed, argument)
    if obstacle := _obstacle_to_growth(axis):
        raise ValueError(
            f"{argument} has the label {show_label(new[0])}, which is not on the {_title(axis)} "
            f"axis{_others(len(new), 'new')}.{_hint(new[0], grid) or obstacle}"
        )
    index = _append_new(axis.indexes[0], new, argument).rename(axis.indexes[0].name)
    in_data = np.concatenate([axis.in_data, np.zeros(len(index) - len(axis), bool)])
    return replace(axis, indexes=(index,), in_data=in_data)


def check_unique(labels: pd.Index, argument: str) -> None:
    if not labels.is_unique:
        raise _repeated(labels[labels.duplicated().argmax()], argument)


def label_at(axis: Axis, position: int | np.integer) -> Any:
    """The label of one line, found without building a cube's product index."""
    steps = np.unravel_index(position, axis.shape)
    parts = tuple(index[step] for index, step in zip(axis.indexes, steps, strict=True))
    return parts if len(parts) > 1 else parts[0]


def _locate_flat(
    axis: Axis, wanted: pd.Index, argument: str, options: ReadOptions | None
) -> np.ndarray:
    known = as_labels(axis.indexes[0], "The axis")
    if isinstance(wanted, pd.CategoricalIndex) and not wanted.hasnans:
        used = wanted.remove_unused_categories()
        return _locate_flat(axis, used.categories, argument, options)[used.codes]
    is_text = infer_dtype(wanted) == "string" and not wanted.hasnans
    if is_text and (options is not None or label_type(known) != TEXT):
        codes, distinct = wanted.factorize()
        typed = respelled(distinct, known, options, axis.dayfirst)
        return _match_any(known, typed, argument)[codes]
    if _is_mixed(wanted):
        wanted = respelled(wanted, known, options, axis.dayfirst)
    return _match_any(known, wanted, argument)


def _is_mixed(labels: pd.Index) -> bool:
    return (
        labels.dtype == object and infer_dtype(labels).startswith("mixed") and labels.nlevels == 1
    )


def _match_any(known: pd.Index, wanted: pd.Index, argument: str) -> np.ndarray:
    if not _is_mixed(wanted) or wanted.hasnans:
        return match_spelled(known, as_labels(wanted, argument))
    # Among labels to look up, one of another type is no more than unknown.
    kinds = np.array([type_of_label(label) for label in wanted])
    positions = np.empty(len(wanted), np.int64)
    for kind in np.unique(kinds):
        positions[kinds == kind] = match_spelled(known, as_labels(wanted[kinds == kind], argument))
    return positions


def _cube_labels(grid: Axis, wanted: Any, argument: str, axis: Axis) -> pd.MultiIndex:
    """The wanted labels as tuples with a part for each dim of `grid`, the `as_grid` of `axis`."""
    if isinstance(wanted, tuple) and wanted and not isinstance(wanted[0], tuple):
        wanted = [wanted]
    elif isinstance(wanted, np.ndarray) and wanted.ndim == 2:
        wanted = pd.MultiIndex.from_arrays(wanted.T)
    labels = as_labels(wanted, argument)
    if not len(labels):
        return pd.MultiIndex.from_arrays([index[:0] for index in grid.indexes])
    if label_type(labels) == TEXT and labels.str.startswith("(").all():
        # The header of a wide table that we wrote.
        found = header_texts(axis.labels.to_frame()).get_indexer(labels)
        labels = axis.labels.take(found) if (found >= 0).all() else labels
    if labels.nlevels != len(grid.dims):
        raise ValueError(
            f"{argument} has the label {show_label(labels[0])}, but a label of this axis is a "
            f"tuple {_title(grid)}. Give tuples or a MultiIndex."
        )
    return labels.reorder_levels(grid.dims) if set(labels.names) == set(grid.dims) else labels


def _locate_in_cube(
    axis: Axis, wanted: pd.MultiIndex, argument: str, options: ReadOptions | None
) -> np.ndarray:
    positions, found = np.zeros(len(wanted), np.int64), np.ones(len(wanted), bool)
    for dim, (level, codes) in enumerate(zip(wanted.levels, wanted.codes, strict=True)):
        steps = _locate_flat(axis_along(axis, dim), level, argument, options)[codes]
        positions = positions * axis.shape[dim] + steps
        found &= steps >= 0
    return np.where(found, positions, -1)


def _append_new(known: pd.Index, labels: pd.Index, argument: str) -> pd.Index:
    if not len(known):
        return labels.unique().sort_values()
    new = labels[match(known, labels) < 0]
    if not len(new):
        return known
    converted, valid = convert(new, like=known)
    if not valid.all():
        label = new[valid.argmin()]
        raise ValueError(
            f"{argument} has the label {show_label(label)}, which cannot be a label of the data."
            + type_hint(label, known, "the data")
        )
    joined = concatenate(known, converted)
    return joined[: len(known)].append(joined[len(known) :].unique().sort_values())


def _obstacle_to_growth(axis: Axis) -> str:
    if len(axis.dims) > 1 or axis.indexes[0].nlevels > 1:
        return " A grid cannot take new labels: select the part that the data covers."
    if axis.positional:
        return _positional_note(axis)
    if axis.covariates is not None:
        return " The covariates of that axis lack it: add it to them, or leave it out here."
    return ""


def _hint(label: Any, axis: Axis) -> str:
    if axis.positional and len(axis.dims) == 1:
        return _positional_note(axis)
    parts = label if len(axis.dims) > 1 else (label,)
    hints = (
        type_hint(part, as_labels(index, "The axis"), repr(dim))
        for part, index, dim in zip(parts, axis.indexes, axis.dims, strict=True)
    )
    return next(filter(None, hints), "")


def _positional_note(axis: Axis) -> str:
    return (
        f" The data came without labels, so its labels are the integers 0 to {len(axis) - 1}. "
        "Use those, give side information as bare arrays, or label the data."
    )


def _repeated(label: Any, argument: str) -> ValueError:
    return ValueError(
        f"{argument} has the label {show_label(label)} more than once. Keep one line per label."
    )


def _title(axis: Axis) -> str:
    return show_label(axis.dims if len(axis.dims) > 1 else axis.dims[0])


def _others(count: int, state: str) -> str:
    return f" ({count:,} labels are {state})" if count > 1 else ""
