"""Finding labels on an axis, and adding to it those that only side information has."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._store.matrix import Axis
from .label_types import as_index, as_labels, show_label, type_of_label
from .matching import concatenate, convert, match, type_hint

__all__ = [
    "as_labels",
    "check_unique",
    "extend_axis",
    "label_at",
    "locate",
    "source_lines",
    "union_labels",
]


def locate(axis: Axis, wanted: Any, argument: str, *, allow_unknown: bool = False) -> np.ndarray:
    """The position (int64) of each wanted label on the axis; -1 for an unknown one if allowed."""
    if len(axis.dims) == 1 and isinstance(known := axis.indexes[0], pd.MultiIndex):  # a stacked dim
        grid = Axis(tuple(map(str, known.names)), tuple(known.levels), axis.in_data)
        labels = _cube_labels(grid, wanted, argument)
        cells = pd.Index(np.ravel_multi_index(known.codes, known.levshape))
        positions = cells.get_indexer(_locate_in_cube(grid, labels))
    elif len(axis.dims) == 1:
        labels = as_index(wanted, argument)
        positions = _locate_flat(axis.indexes[0], labels, argument)
    else:
        labels = _cube_labels(axis, wanted, argument)
        positions = _locate_in_cube(axis, labels)
    if not allow_unknown and (unknown := positions < 0).any():
        label = labels[unknown.argmax()]
        raise ValueError(
            f"{argument} has the label {show_label(label)}, which is not on the "
            f"{_title(axis)} axis{_others(unknown.sum(), 'unknown')}.{_hint(label, axis)}"
        )
    return positions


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
        remedy = _hint(labels[0], axis) if len(labels) and not len(found) else ""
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
    if len(axis.dims) > 1:
        labels = _cube_labels(axis, labels, argument)
    new = labels[locate(axis, labels, argument, allow_unknown=True) < 0]
    if not len(new):
        return axis
    if obstacle := _obstacle_to_growth(axis):
        raise ValueError(
            f"{argument} has the label {show_label(new[0])}, which is not on the {_title(axis)} "
            f"axis{_others(len(new), 'new')}.{_hint(new[0], axis) or obstacle}"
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


def _locate_flat(known: pd.Index, wanted: pd.Index, argument: str) -> np.ndarray:
    known = as_labels(known, "The axis")
    if isinstance(wanted, pd.CategoricalIndex) and not wanted.hasnans:
        return _locate_flat(known, wanted.categories, argument)[wanted.codes]
    if wanted.dtype == object and infer_dtype(wanted).startswith("mixed") and not wanted.hasnans:
        # Among labels to look up, one of another type is no more than unknown.
        kinds = np.array([type_of_label(label) for label in wanted])
        positions = np.empty(len(wanted), np.int64)
        for kind in np.unique(kinds):
            positions[kinds == kind] = match(known, as_labels(wanted[kinds == kind], argument))
        return positions
    return match(known, as_labels(wanted, argument))


def _cube_labels(axis: Axis, wanted: Any, argument: str) -> pd.MultiIndex:
    if isinstance(wanted, tuple) and wanted and not isinstance(wanted[0], tuple):
        wanted = [wanted]
    elif isinstance(wanted, np.ndarray) and wanted.ndim == 2:
        wanted = pd.MultiIndex.from_arrays(wanted.T)
    labels = as_labels(wanted, argument)
    if not len(labels):
        return pd.MultiIndex.from_arrays([index[:0] for index in axis.indexes])
    if labels.nlevels != len(axis.dims):
        raise ValueError(
            f"{argument} has the label {show_label(labels[0])}, but a label of this axis is a "
            f"tuple {_title(axis)}. Give tuples or a MultiIndex."
        )
    return labels.reorder_levels(axis.dims) if set(labels.names) == set(axis.dims) else labels


def _locate_in_cube(axis: Axis, wanted: pd.MultiIndex) -> np.ndarray:
    positions, found = np.zeros(len(wanted), np.int64), np.ones(len(wanted), bool)
    for index, level, codes in zip(axis.indexes, wanted.levels, wanted.codes, strict=True):
        steps = match(as_labels(index, "The axis"), level)[codes]
        positions = positions * len(index) + steps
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
        f"{argument} has the label {show_label(label)} more than once. Keep one line a label."
    )


def _title(axis: Axis) -> str:
    return show_label(axis.dims if len(axis.dims) > 1 else axis.dims[0])


def _others(count: int, state: str) -> str:
    return f" ({count:,} labels are {state})" if count > 1 else ""
