"""The matrix of a fit, from a store or from any other source, with its side information."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._execution.engine import Engine
from .._ingest import Recipe, open_source
from .._ingest.side_inputs import SideInputs
from .._ingest.sources.files import check_chosen
from .._ingest.temporary import temporary_matrix
from .._labels.coding import coded_names
from .._labels.covariates import parse_covariates
from .._model.basis import orthonormal_basis
from .._results.fitted import Origin
from .._solvers.memory import require_room
from .._store.entries import open_store
from .._store.folder import stored_kind
from .._store.location import Location
from .._store.matrix import Axis, Covariates, Matrix
from .request import SIDES, Request


@contextlib.contextmanager
def open_data(
    data: Any, recipe: Recipe, request: Request, engine: Engine, least_rank: int
) -> Iterator[tuple[Matrix, Origin]]:
    """A fit that cannot have `least_rank` in memory is refused as soon as the shape is known."""
    path = None
    if isinstance(data, str | os.PathLike):
        path = Location.of(data, request.storage_options)
        if stored_kind(path) is not None:
            matrix = _from_store(path, recipe)
            yield matrix, Origin(matrix, store=path, temp_dir=request.location("temp_dir"))
            return
    source, temp_dir = open_source(data, recipe), request.location("temp_dir")
    if source.streamed and request.orthonormalize:
        _check_independent(recipe)
    dtype = np.dtype(request.dtype or "float32")
    check = partial(require_room, rank=least_rank, dtype=dtype, engine=engine)
    with temporary_matrix(source, engine, temp_dir, request.progress, check) as matrix:
        yield matrix, Origin(None if source.streamed else matrix, None, source, path, temp_dir)


def _from_store(root: Location, recipe: Recipe) -> Matrix:
    matrix = open_store(root)
    recipe.refuse("a store, which is ingested already", "row", "col", "value", "block_size")
    if recipe.duplicates != "error":
        raise ValueError("duplicates does not apply to a store. Give it to ingest.")
    recipe.refuse_read_options("a store")
    check_chosen(None, recipe)
    rows, cols = (_with_side_inputs(matrix.axes[side], recipe, side) for side in (0, 1))
    return matrix.with_axes((rows, cols))


def _with_side_inputs(axis: Axis, recipe: Recipe, side: int) -> Axis:
    """Covariates that are given replace the store's. Names choose among the store's."""
    given, stored = (recipe.row_covariates, recipe.col_covariates)[side], axis.covariates
    columns = [entry["column"] for entry in stored.coding] if stored else []
    inputs = SideInputs.of(recipe, side, columns)
    if stored and inputs.names:
        axis = replace(axis, covariates=_chosen(stored, inputs.names))
        inputs = SideInputs(Recipe(extra_labels=recipe.extra_labels), side)
    elif given is not None:
        axis = replace(axis, covariates=None)
    return inputs.join(axis)[0]


def _chosen(covariates: Covariates, columns: tuple[Any, ...]) -> Covariates:
    entries = {entry["column"]: entry for entry in covariates.coding}
    coding = [entries[column] for column in columns]
    names = coded_names(coding)
    return Covariates(covariates.values[:, list(map(covariates.names.index, names))], names, coding)


def _check_independent(recipe: Recipe) -> None:
    """Find collinear covariates before a long ingest, where they can be read without it."""
    for side, name in enumerate(SIDES):
        given, argument = recipe.covariates(side), f"{name}_covariates"
        if isinstance(given, pd.DataFrame | np.ndarray):
            dim = getattr(recipe, name)
            table = parse_covariates(
                given, argument, dims=dim if isinstance(dim, tuple) else (dim,)
            )
            orthonormal_basis(Covariates(table.values, table.names, table.coding), argument)
