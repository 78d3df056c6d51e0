"""What the commands report, as JSON or as lines to read."""

import json
import math
import sys
from collections.abc import Iterator
from typing import Any

import click
import numpy as np
from dask.utils import format_bytes

from .._execution.engine import Engine
from .._model.basis import Basis
from .._model.terms import Terms
from .._results.result import Result
from .._solvers.memory import Budget
from .._store.folder import open_folder
from .._store.location import Location
from .._store.matrix import Axis, Matrix
from .._terminal import encodable, printable_line

Facts = dict[str, Any]


def report(facts: Facts, as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(facts, indent=2, allow_nan=False))
        return
    lines = [(printable_line(name), printable_line(text)) for name, text in _lines(facts)]
    width = max(len(name) for name, _ in lines)
    for name, text in lines:
        click.echo(encodable(f"{name:<{width}}  {text}", sys.stdout.encoding))


def store_facts(root: Location, matrix: Matrix) -> Facts:
    shape = _matrix_facts(matrix.axes, matrix.n_entries)
    return {"kind": "store", "path": str(root), **shape, "dtype": matrix.dtype.name}


def memory_facts(matrix: Matrix, engine: Engine, rank: int) -> Facts:
    """For a fit with both intercepts and the store's covariates, whose scale does not matter."""
    rows, cols = (
        Terms(True, Basis(given.values, np.empty(0), np.empty(0)) if given else None)
        for given in (axis.covariates for axis in matrix.axes)
    )
    budget, rank = Budget(matrix, (rows, cols), matrix.dtype, engine), min(rank, *matrix.shape)
    return {
        "rank": rank,
        "workers": budget.engine.workers,
        "needed_bytes": int(budget.total(rank)),
        "worker_bytes": int(budget.engine.worker_memory),
        "fits": bool(budget.fits(rank)),
    }


def model_facts(root: Location, result: Result) -> Facts:
    fitted, origin = result._fitted, result._data.origin
    data, n_entries = origin.store or origin.path, fitted.survey.n_entries
    validation = fitted.field and {name: _finite(e) for name, e in fitted.field.errors.items()}
    return {
        "kind": "model",
        "path": str(root),
        "data": data and str(data),
        **_matrix_facts(fitted.axes, n_entries),
        "dtype": fitted.dtype.name,
        "rank": int(result.rank),
        "params": result.params,
        "n_trials": 0 if fitted.trials is None else len(fitted.trials),
        "solver": result.solver,
        "n_iter": result.n_iter,
        "converged": result.converged,
        "objective": _finite(result.objective),
        "train_rmse": _finite(math.sqrt(fitted.mean_squared_error)),
        **({"validation_rmse": validation} if validation else {}),
    }


def checkpoint_facts(root: Location) -> Facts:
    sections = open_folder(root, "checkpoint")[1]
    stage, n_iter = "tuning", 0
    if fit := sections.get("fit"):
        stage, n_iter = "fitting", fit["steps"].shape[0]
    elif run := sections.get("sample"):
        stage, n_iter = "sampling", run["history"].shape[0]
    return {"kind": "checkpoint", "path": str(root), "stage": stage, "n_iter": int(n_iter)}


def _matrix_facts(axes: tuple[Axis, Axis], n_entries: int) -> Facts:
    rows, cols = axes
    return {
        "shape": [len(rows), len(cols)],
        "n_entries": int(n_entries),
        "row": list(map(str, rows.dims)),
        "col": list(map(str, cols.dims)),
        "row_covariates": list(rows.covariates.names if rows.covariates else ()),
        "col_covariates": list(cols.covariates.names if cols.covariates else ()),
    }


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _lines(facts: Facts, prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, fact in facts.items():
        if isinstance(fact, dict):
            yield from _lines(fact, f"{name}.")
        elif isinstance(fact, list) and fact:
            yield prefix + name, (" x " if name == "shape" else ", ").join(map(_text, fact))
        elif fact not in (None, []):
            yield prefix + name, format_bytes(fact) if name.endswith("_bytes") else _text(fact)


def _text(fact: Any) -> str:
    if isinstance(fact, bool):
        return "yes" if fact else "no"
    return format(fact, {int: ",", float: ".7g"}.get(type(fact), ""))
