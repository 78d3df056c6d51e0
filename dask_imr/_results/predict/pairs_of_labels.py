"""Predictions for pairs of labels, at once for arrays and lazily for Dask's tables."""

import uuid
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from dask.delayed import Delayed
from dask.task_spec import DataNode, Task

from ..._ingest.side_inputs import list_names
from ..._labels.lookup import locate
from ..._store.location import Location
from ..._store.matrix import Axis
from ..fitted import Fitted, Origin
from ..lazy.scratch import Lease, Scratch
from ..saving import read_model, write_model
from ..theta import Bounds, Theta, clipped

Names = tuple[tuple[Any, ...], tuple[Any, ...]]
_NAME = "prediction"
_LABEL_BYTES = 32


@dataclass(frozen=True)
class Predictor:
    """Theta as a function of labels."""

    axes: tuple[Axis, ...]
    theta: Theta

    @classmethod
    def of(cls, fitted: Fitted) -> "Predictor":
        return cls(tuple(replace(axis, covariates=None) for axis in fitted.axes), Theta.of(fitted))

    def predict(self, rows: Any, cols: Any, allow_unknown: bool, bounds: Bounds) -> np.ndarray:
        found = [
            locate(axis, listed(labels, axis), name, allow_unknown=allow_unknown)
            for axis, labels, name in zip(self.axes, (rows, cols), ("rows", "cols"), strict=True)
        ]
        if len(found[0]) != len(found[1]) and not any(map(is_one_label, (rows, cols), self.axes)):
            raise ValueError(
                f"rows has {len(found[0]):,} labels and cols has {len(found[1]):,}, but they make "
                "pairs. Give equally many, or one label for all; reconstruct() gives every cell."
            )
        pairs = np.broadcast_arrays(*found)
        return clipped(self.theta.at(pairs[0], pairs[1]), bounds)


def predict(
    fitted: Fitted,
    scratch: Scratch,
    given: tuple[Any, Any],
    names: tuple[Any, Any],
    allow_unknown: bool,
    bounds: Bounds,
) -> Any:
    rows, cols = given
    if isinstance(getattr(rows, "_meta", rows), pd.DataFrame) and cols is None:
        columns = label_columns(fitted, rows, names)
        if isinstance(rows, pd.DataFrame):
            return Predictor.of(fitted).predict(*labels_in(rows, columns), allow_unknown, bounds)
        needed = [name for name in rows.columns if name in columns[0] + columns[1]]
        return _lazily(_of_table, fitted, scratch, rows[needed], columns, allow_unknown, bounds)
    if cols is None or names != (None, None):
        raise TypeError(
            "predict takes the labels of rows and of cols, or one DataFrame, whose columns row= "
            "and col= may name."
        )
    lazy = [hasattr(labels, "map_partitions") for labels in given]
    if not any(lazy):
        return Predictor.of(fitted).predict(rows, cols, allow_unknown, bounds)
    for labels, axis, is_lazy in zip(given, fitted.axes, lazy, strict=True):
        if not is_lazy and not is_one_label(labels, axis):
            raise TypeError("Beside a Dask Series, the other labels must be one too, or one label.")
    return _lazily(_of_series, fitted, scratch, rows, cols, allow_unknown, bounds)


def is_one_label(labels: Any, axis: Axis) -> bool:
    if isinstance(labels, tuple) and len(axis.dims) > 1:
        return bool(labels) and not isinstance(labels[0], tuple)
    return not pd.api.types.is_list_like(labels) or getattr(labels, "ndim", 1) == 0


def listed(labels: Any, axis: Axis) -> Any:
    if getattr(labels, "ndim", 1) == 0:  # as from indexing a coordinate
        return np.asarray(labels).reshape(1)
    return [labels] if is_one_label(labels, axis) else labels


def label_columns(fitted: Fitted, table: Any, names: tuple[Any, Any]) -> Names:
    """The columns or index levels that hold each axis's labels: by default, those of its dims."""
    available = table_names(table)
    chosen = []
    for argument, axis, given in zip(("row", "col"), fitted.axes, names, strict=True):
        wanted = axis.dims if given is None else given
        wanted = tuple(wanted) if isinstance(wanted, list | tuple) else (wanted,)
        if len(wanted) != len(axis.dims) or any(name not in available for name in wanted):
            raise ValueError(
                f"The labels of {list_names(axis.dims)} are looked for in {list_names(wanted)}, "
                f"but the table has {list_names(available)}. Name a column for each dim with "
                f"{argument}=."
            )
        chosen.append(wanted)
    return chosen[0], chosen[1]


def table_names(table: Any) -> list[Any]:
    levels = getattr(table, "_meta", table).index.names
    return [*table.columns, *(name for name in levels if name is not None)]


def labels_in(table: pd.DataFrame, columns: Names) -> tuple[Any, Any]:
    def column(name: Any) -> Any:
        return table[name].array if name in table.columns else table.index.get_level_values(name)

    rows, cols = (
        pd.MultiIndex.from_arrays([*map(column, names)]) if len(names) > 1 else column(names[0])
        for names in columns
    )
    return rows, cols


def _lazily(function: Any, fitted: Fitted, scratch: Scratch, *arguments: Any) -> Any:
    import dask.dataframe as dd  # slow to import

    def write(root: Location) -> Location:
        write_model(root, fitted, Origin(None), overwrite=True)
        return root

    key = f"model-{uuid.uuid4().hex}"
    labels = sum(len(index) for axis in fitted.axes for index in axis.indexes)
    nbytes = fitted.vectors(0).nbytes + fitted.vectors(1).nbytes + labels * _LABEL_BYTES
    if root := scratch.keep("model", nbytes, write):
        node: Any = Task(key, _read, root, scratch.lease)
    else:
        node = DataNode(key, Predictor.of(fitted))
    model = Delayed(key, {key: node})
    return dd.map_partitions(function, *arguments, model, meta=(_NAME, "float64"))


def _read(root: Location, _: Lease) -> Predictor:
    return Predictor.of(read_model(root)[0])


def _of_table(
    table: pd.DataFrame, columns: Names, allow_unknown: bool, bounds: Bounds, model: Predictor
) -> pd.Series:
    values = model.predict(*labels_in(table, columns), allow_unknown, bounds)
    return pd.Series(values, table.index, name=_NAME)


def _of_series(
    rows: Any, cols: Any, allow_unknown: bool, bounds: Bounds, model: Predictor
) -> pd.Series:
    lazy = rows if isinstance(rows, pd.Series | pd.Index) else cols
    index = lazy if isinstance(lazy, pd.Index) else lazy.index
    return pd.Series(model.predict(rows, cols, allow_unknown, bounds), index, name=_NAME)
