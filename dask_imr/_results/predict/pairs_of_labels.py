"""Predictions for pairs of labels: at once, a chunk at a time, or lazily for Dask's tables."""

import math
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dask.delayed import Delayed
from dask.task_spec import DataNode, Task
from distributed import Future

from ..._execution.engine import Engine
from ..._execution.shared_folders import Lease
from ..._ingest import Recipe
from ..._ingest.precedent import Precedent, names_in
from ..._ingest.recipe import is_path, is_paths
from ..._ingest.side_inputs import may_be_path
from ..._io.arrow_tables import as_arrow
from ..._store.location import Location
from ..fitted import Fitted, Origin
from ..lazy.field_arrays import KEPT_CELLS, FieldArrays
from ..lazy.scratch import Scratch
from ..lazy.whole_arrays import field_of
from ..saving import read_model, write_model
from ..training_data import TrainingData
from .pair_sources import Names, label_columns, labels_in, lists_pairs, read_pairs
from .predictor import PREDICTION, Pairs, Policy, Predictor, is_one_label

_LABEL_BYTES = 32
_ENDS = ["low", "high"]
USAGE = (
    "predict takes the labels of rows and of cols, or one DataFrame, file or other source of fit. "
    "row=, col=, read_options and frames go with such a source."
)


class _Model(NamedTuple):
    fitted: Fitted
    scratch: Scratch
    field: FieldArrays | None

    def predictor(self, policy: Policy) -> Predictor:
        return Predictor.of(self.fitted, policy.level, self.field)


def answer(
    fitted: Fitted,
    data: TrainingData,
    scratch: Scratch,
    given: tuple[Any, Any],
    recipe: Recipe,
    policy: Policy,
    frames: bool = False,
) -> Any:
    """For the labels of rows and of columns, or for a source in the place of the first."""
    (rows, cols), model = given, _Model(fitted, scratch, field_of(fitted, data, scratch))
    if cols is None:
        return _predict_source(model, rows, (data.precedent, recipe), policy, frames=frames)
    if frames or any(part is not None for part in (recipe.row, recipe.col, recipe.read_options)):
        raise TypeError(USAGE)
    return _predict_labels(model, rows, cols, policy)


def _predict_labels(model: _Model, rows: Any, cols: Any, policy: Policy) -> Any:
    lazy = [hasattr(labels, "map_partitions") for labels in (rows, cols)]
    if not any(lazy):
        return model.predictor(policy).values(Pairs(rows, cols), policy)
    for labels, axis, is_lazy in zip((rows, cols), model.fitted.axes, lazy, strict=True):
        if not is_lazy and not is_one_label(labels, axis):
            raise TypeError("Beside a Dask Series, the other labels must be one too, or one label.")
    return _lazily(_of_series, model, policy, rows, cols)


def _predict_source(
    model: _Model,
    data: Any,
    reading: tuple[Precedent, Recipe],
    policy: Policy,
    *,
    frames: bool,
) -> Any:
    data, (precedent, recipe) = as_arrow(data), reading
    if not _is_source(data, recipe):
        raise TypeError(USAGE)
    if hasattr(data, "map_partitions") and not frames and lists_pairs(data, *reading):
        recipe.refuse("a source that is not a file", "read_options")
        columns = label_columns(names_in(data, recipe) or [], *reading)
        needed = [name for name in data.columns if name in columns[0] + columns[1]]
        return _lazily(_of_table, model, policy, data[needed], columns)
    # What is in memory is predicted sooner than it is sent.
    is_here = not is_paths(data) and not hasattr(data, "dask")
    is_here |= model.field is not None  # whose predictions are Dask's work themselves
    engine = Engine.in_this_thread() if is_here else Engine.of(None)
    chunks, predictor = read_pairs(data, precedent, recipe, engine), model.predictor(policy)
    if frames:
        return _in_order(Predictor.table, predictor, chunks, policy, engine)
    parts = list(_in_order(Predictor.values, predictor, chunks, policy, engine))
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _is_source(data: Any, recipe: Recipe) -> bool:
    """Tell it from the labels of rows, whose cols were forgotten."""
    if is_paths(data):
        first = data if is_path(data) else data[0]
        return not isinstance(first, str) or may_be_path(first, recipe)
    if isinstance(data, pd.Series):
        return data.index.nlevels > 1
    return hasattr(data, "data_vars") or len(getattr(data, "shape", ())) > 1


def _in_order(
    function: Callable[..., Any],
    model: Predictor,
    chunks: Iterable[Pairs],
    policy: Policy,
    engine: Engine,
) -> Iterator[Any]:
    """On a cluster, no more chunks are under way than keep the workers busy."""
    if (client := engine.client) is None:
        yield from (function(model, chunk, policy) for chunk in chunks)
        return
    pending = deque[Future]()
    [shared] = client.scatter([model], broadcast=True, hash=False)
    for chunk in chunks:
        pending.append(
            client.submit(partial(function, pairs=chunk, policy=policy), shared, pure=False)
        )
        if len(pending) > engine.threads:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _lazily(function: Any, model: _Model, policy: Policy, *arguments: Any) -> Any:
    import dask.dataframe as dd  # slow to import

    fitted, scratch, field = model
    if field is not None and math.prod(fitted.shape) > KEPT_CELLS:
        raise ValueError(
            "A large field is solved tile by tile, so it cannot predict for the partitions of a "
            "Dask table. Compute the labels first, or index reconstruct() or std()."
        )
    if policy.level is None:
        fitted = replace(fitted, posterior=None)

    def write(root: Location) -> Location:
        write_model(root, fitted, Origin(None), overwrite=True)
        return root

    key = f"model-{uuid.uuid4().hex}"
    labels = sum(len(index) for axis in fitted.axes for index in axis.indexes)
    nbytes = fitted.vectors(0).nbytes + fitted.vectors(1).nbytes + labels * _LABEL_BYTES
    nbytes += sum(side.lines.nbytes for side in fitted.posterior.sides) if fitted.posterior else 0
    name = "model" if policy.level is None else "whole-model"
    if field is None and (root := scratch.keep(name, nbytes, write)):
        node: Any = Task(key, _read, root, policy.level, scratch.lease)
    else:
        node = DataNode(key, Predictor.of(fitted, policy.level, field))
    shared = Delayed(key, {key: node})
    meta = (PREDICTION, "float64") if policy.level is None else dict.fromkeys(_ENDS, "float64")
    return dd.map_partitions(partial(function, policy=policy), *arguments, shared, meta=meta)


def _read(root: Location, level: float | None, _: Lease) -> Predictor:
    return Predictor.of(read_model(root)[0], level)


def _of_table(table: pd.DataFrame, columns: Names, model: Predictor, policy: Policy) -> Any:
    return _indexed(model.values(labels_in(table, columns), policy), table.index)


def _of_series(rows: Any, cols: Any, model: Predictor, policy: Policy) -> Any:
    lazy = rows if isinstance(rows, pd.Series | pd.Index) else cols
    index = lazy if isinstance(lazy, pd.Index) else lazy.index
    return _indexed(model.values(Pairs(rows, cols), policy), index)


def _indexed(values: np.ndarray, index: pd.Index) -> pd.Series | pd.DataFrame:
    if values.ndim == 1:
        return pd.Series(values, index, name=PREDICTION)
    return pd.DataFrame(values, index, _ENDS)
