"""A symmetric matrix with its labels, from any form in which users hold one."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import scipy.sparse
import xarray as xr

from .._labels.label_types import show_label
from .._labels.lookup import as_labels, check_unique
from .._labels.matching import match

Square: TypeAlias = np.ndarray | scipy.sparse.csr_array

MAX_DENSE = 5000
"""The most nodes of a dense matrix, which then takes 200 MB and seconds to factorise."""


def read_square(source: Any, labels: Any, argument: str) -> tuple[Square, pd.Index | None]:
    """A finite and exactly symmetric float64 copy, and its labels if it has any."""
    data, rows, columns = _unwrap(source)
    shape = np.shape(data)
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ValueError(
            f"{argument} must be a square matrix with a row and a column for each label, got "
            f"{type(source).__name__} of shape {shape}."
        )
    matrix = _as_matrix(data, argument)
    index = choose_labels(rows, labels, shape[0], argument)
    if index is not None and columns is not None:
        matrix = matrix[:, _column_order(index, columns, argument)]
    _check_finite(matrix, index, argument)
    return _symmetrised(matrix, index, argument), index


def choose_labels(own: pd.Index | None, given: Any, lines: int, argument: str) -> pd.Index | None:
    """The labels that were given, or else the input's own."""
    if given is None and own is None:
        return None
    if given is not None and own is not None and not isinstance(own, pd.RangeIndex):
        raise ValueError(f"{argument} has labels of its own. Leave out labels=, or give an array.")
    name = argument if given is None else "labels"
    labels = as_labels(own if given is None else given, name)
    if len(labels) != lines:
        raise ValueError(f"labels has {len(labels):,} items, but {argument} has {lines:,} rows.")
    check_unique(labels, name)
    return labels


def check_dense_size(nodes: int, argument: str) -> None:
    if nodes > MAX_DENSE:
        raise ValueError(
            f"{argument} has {nodes:,} rows, but a dense similarity matrix can have at most "
            f"{MAX_DENSE:,} (this one would take {8e-9 * nodes**2:,.1f} GB). Use a sparse graph: "
            "nearest_neighbors, chain, or from_graph with a scipy.sparse matrix."
        )


def name_node(labels: pd.Index | None, position: int | np.integer) -> str:
    return str(position) if labels is None else show_label(labels[position])


def _unwrap(source: Any) -> tuple[Any, pd.Index | None, pd.Index | None]:
    if isinstance(source, pd.DataFrame):
        sparse = source.size and all(isinstance(d, pd.SparseDtype) for d in source.dtypes)
        data = source.sparse.to_coo() if sparse else source
        default = isinstance(source.index, pd.RangeIndex) and source.index.equals(source.columns)
        return data, source.index, None if default else source.columns
    if isinstance(source, xr.DataArray):
        indexes = [source.indexes[dim] for dim in source.dims if dim in source.indexes]
        rows, columns = [*indexes, None, None][:2]
        return source.data, rows, columns
    return source, None, None


def _as_matrix(data: Any, argument: str) -> Square:
    if hasattr(data, "to_scipy_sparse"):
        data = data.to_scipy_sparse()
    if scipy.sparse.issparse(data):
        matrix = scipy.sparse.csr_array(data)
    else:
        check_dense_size(np.shape(data)[0], argument)
        matrix = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
    if matrix.dtype.kind not in "biufO":
        raise TypeError(f"{argument} must hold real numbers, got {matrix.dtype}.")
    try:
        return matrix.astype(np.float32 if matrix.dtype == np.float32 else np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{argument} must hold only numbers, with any labels in its index: {error}."
        ) from None


def _column_order(rows: pd.Index, columns: pd.Index, argument: str) -> np.ndarray:
    labels = as_labels(columns, argument)
    check_unique(labels, argument)
    flat = rows.nlevels == labels.nlevels == 1
    order = match(labels, rows) if flat else labels.get_indexer(rows)
    if flat and (order < 0).all():  # a header read from a file is text, whatever the index is
        order = match(labels, rows.astype(str))
    if (order >= 0).all():
        return order
    if isinstance(columns, pd.RangeIndex):
        return np.arange(len(rows))
    raise ValueError(
        f"{argument} has a row {name_node(rows, order.argmin())} but no such column. "
        "Give it the same labels on both sides."
    )


def _check_finite(matrix: Square, labels: pd.Index | None, argument: str) -> None:
    if not np.isfinite(matrix if isinstance(matrix, np.ndarray) else matrix.data).all():
        entries = scipy.sparse.coo_array(matrix)
        first = np.isfinite(entries.data).argmin()
        row, col = (name_node(labels, positions[first]) for positions in entries.coords)
        raise ValueError(
            f"{argument} has {entries.data[first]} at ({row}, {col}), and must be finite. "
            "If it is a product of kernels, give them all the same labels."
        )


def _symmetrised(matrix: Square, labels: pd.Index | None, argument: str) -> Square:
    # Wide enough for the rounding of a computed inverse.
    tolerance = 1e-4 if matrix.dtype == np.float32 else 1e-7
    matrix = matrix.astype(np.float64, copy=False)
    gap = abs(matrix - matrix.T)
    if gap.max() > tolerance * abs(matrix).max():
        i, j = divmod(int(gap.argmax()), matrix.shape[0])
        row, col = name_node(labels, i), name_node(labels, j)
        raise ValueError(
            f"{argument} is not symmetric: it has {matrix[i, j]:.9g} at ({row}, {col}) and "
            f"{matrix[j, i]:.9g} at ({col}, {row}). Use ({argument} + {argument}.T) / 2 if that "
            "is what you mean."
        )
    return (matrix + matrix.T) / 2
