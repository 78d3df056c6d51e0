"""The similarity, and the three kinds of matrix that give one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.linalg
import scipy.sparse

from .._arguments import check_number
from .._store.location import StorageOptions
from ._definite import check_definite, eigenvalues_exceed
from ._from_files import given_matrix
from ._square import Square, check_dense_size, name_node, read_square

# A normalised kernel has the top eigenvalue 1. Kernels that were rounded, or that use great-circle
# distances, dip this little below zero without harm.
_KERNEL_FLOOR = -1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Similarity:
    """The matrix S of the penalty ``tr(A' S A)``, with the labels of its rows.

    Make one with `from_precision`, `from_kernel`, `from_graph`, `nearest_neighbors` or `chain`,
    which check their input.

    Attributes
    ----------
    precision : numpy.ndarray or scipy.sparse.csr_array
        S: symmetric, positive definite and float64.
    labels : pandas.Index or None
        One label for each row. Without labels, S is matched to its axis by position.
    """

    precision: Square
    labels: pd.Index | None

    def __repr__(self) -> str:
        form = "dense" if isinstance(self.precision, np.ndarray) else "sparse"
        order = "positional" if self.labels is None else "labelled"
        return f"<Similarity: {self.precision.shape[0]:,} nodes, {form}, {order}>"


def from_precision(
    S: Any,
    *,
    labels: Any = None,
    read_options: Mapping[str, Any] | None = None,
    storage_options: StorageOptions = None,
) -> Similarity:
    """Use a matrix as it is: the prior precision of each factor.

    Parameters
    ----------
    S : array, sparse matrix, DataFrame, DataArray or path
        Symmetric and positive definite. A dense one can have at most 5,000 rows.
    labels : sequence, optional
        One label for each row, for an `S` that has none.
    read_options, storage_options : dict, optional
        As for `dask_imr.ingest`, if the matrix is in a file: a wide table, or MatrixMarket.
        `read_options` has no effect on MatrixMarket.

    Returns
    -------
    Similarity
        Sparse if `S` is.

    Examples
    --------
    >>> dask_imr.similarity.from_precision([[2, -1], [-1, 2]], labels=["a", "b"]).labels.tolist()
    ['a', 'b']
    """
    with given_matrix(S, "precision", read_options, storage_options) as given:
        matrix, index = read_square(given, labels, "S")
        check_definite(matrix, "S")
    return Similarity(matrix, index)


def from_kernel(
    K: Any,
    jitter: float = 0.2,
    *,
    labels: Any = None,
    read_options: Mapping[str, Any] | None = None,
    storage_options: StorageOptions = None,
) -> Similarity:
    """Invert a kernel: ``S = inv(D^-1/2 K D^-1/2 + jitter I)``, with K's row sums in D.

    Parameters
    ----------
    K : array, sparse matrix, DataFrame, DataArray or path
        Symmetric and positive semidefinite, large where rows are alike, with at most 5,000
        rows. See `matern`, `squared_exponential` and `periodic`.
    jitter : float
        The share of variation that the kernel does not explain. For a kernel with no negative
        entry, the eigenvalues of S lie between ``1 / (1 + jitter)`` and ``1 / jitter``.
    labels : sequence, optional
        One label for each row, for a `K` that has none.
    read_options, storage_options : dict, optional
        As for `dask_imr.ingest`, if the matrix is in a file: a wide table, or MatrixMarket.
        `read_options` has no effect on MatrixMarket.

    Returns
    -------
    Similarity
        Always dense.

    Examples
    --------
    >>> kernel = dask_imr.similarity.matern([0, 1, 5], length_scale=2)
    >>> similar = dask_imr.similarity.from_kernel(kernel, jitter=0.5)
    >>> result = dask_imr.fit(np.eye(3), rank=1, lambda_m=0.1, row_similarity=similar)
    """
    jitter = check_number(jitter, "jitter")
    with given_matrix(K, "kernel", read_options, storage_options) as given:
        return _inverted(*read_square(given, labels, "K"), jitter)


def _inverted(kernel: Square, index: pd.Index | None, jitter: float) -> Similarity:
    check_dense_size(kernel.shape[0], "K")
    kernel = _normalised(kernel if isinstance(kernel, np.ndarray) else kernel.toarray(), index)
    if not eigenvalues_exceed(kernel, _KERNEL_FLOOR):
        raise ValueError(
            "K is indefinite (it has a negative eigenvalue), and a kernel must be positive "
            "semidefinite. If it holds the weights of a graph, use from_graph. If it comes from "
            "latitude and longitude, use a shorter length_scale or matern with nu=0.5."
        )
    kernel[np.diag_indices_from(kernel)] += jitter
    if jitter <= -2 * _KERNEL_FLOOR and not eigenvalues_exceed(kernel, 1e-11):
        raise ValueError(f"K is singular with jitter={jitter:g}. Use a larger one, such as 0.2.")
    precision = scipy.linalg.cho_solve(scipy.linalg.cho_factor(kernel), np.eye(len(kernel)))
    return Similarity((precision + precision.T) / 2, index)


def from_graph(
    W: Any,
    *,
    strength: float = 1.0,
    ridge: float = 1.0,
    labels: Any = None,
    read_options: Mapping[str, Any] | None = None,
    storage_options: StorageOptions = None,
) -> Similarity:
    """Penalise differences along the edges of a graph: ``S = strength L + ridge I``.

    L is the Laplacian, so ``tr(A' L A)`` sums ``W[i, j] |A[i] - A[j]|^2`` over the edges.

    Parameters
    ----------
    W : array, sparse matrix, DataFrame, DataArray or path
        Symmetric weights of at least 0. The diagonal has no effect. A dense one can have at most
        5,000 rows.
    strength : float
        How hard neighbours are drawn together. At 0 the graph has no effect.
    ridge : float
        How hard each factor is drawn to zero. Above 0.
    labels : sequence, optional
        One label for each row, for a `W` that has none.
    read_options, storage_options : dict, optional
        As for `dask_imr.ingest`, if the matrix is in a file: a wide table, or MatrixMarket.
        `read_options` has no effect on MatrixMarket.

    Returns
    -------
    Similarity
        Sparse if `W` is.

    Examples
    --------
    >>> dask_imr.similarity.from_graph([[0, 3], [3, 0]]).precision
    array([[ 4., -3.],
           [-3.,  4.]])
    """
    strength, ridge = check_number(strength, "strength"), check_number(ridge, "ridge", zero=False)
    with given_matrix(W, "graph", read_options, storage_options) as given:
        weights, index = read_square(given, labels, "W")
        _check_weights(weights, index)
    return Similarity(graph_precision(weights, strength, ridge), index)


def graph_precision(weights: Square, strength: float, ridge: float) -> Square:
    edges = strength * (weights - scipy.sparse.diags_array(weights.diagonal()))
    return scipy.sparse.diags_array(edges.sum(axis=1) + ridge, format="csr") - edges


def _check_weights(weights: Square, index: pd.Index | None) -> None:
    if weights.min() < 0:
        row, col = divmod(int(weights.argmin()), weights.shape[0])
        raise ValueError(
            f"W has the negative weight {weights[row, col]:g} at ({name_node(index, row)}, "
            f"{name_node(index, col)}). Give the weights of the edges, not the Laplacian, or use "
            "from_precision."
        )


def _normalised(kernel: np.ndarray, labels: pd.Index | None) -> np.ndarray:
    degrees = kernel.sum(axis=1)
    if degrees.min() <= 0:
        raise ValueError(
            f"K has the row sum {degrees.min():g} at {name_node(labels, degrees.argmin())}, but "
            "normalising needs positive sums. If K is a positive definite covariance, pass its "
            "inverse to from_precision."
        )
    scales = degrees**-0.5
    return kernel * scales[:, None] * scales
