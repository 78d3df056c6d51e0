"""Sparse similarities from coordinates, for axes too long for a kernel."""

from typing import Any

import numpy as np
import scipy.sparse
import scipy.spatial

from .._arguments import check_count, check_number
from ._constructors import Similarity, graph_precision
from ._coordinates import Points, read_points


def nearest_neighbors(
    coords: Any,
    k: int = 8,
    *,
    length_scale: Any = None,
    strength: float = 1.0,
    ridge: float = 1.0,
    labels: Any = None,
) -> Similarity:
    """Join two points if either is among the `k` nearest to the other.

    Parameters
    ----------
    coords : Index, Series, DataFrame, DataArray, array or LatLon
        One point in each row: numbers, times or places. An Index is its own labels.
    k : int
        The number of neighbours. With `k` points or fewer, all are joined.
    length_scale : float, str or timedelta, optional
        If given, an edge weighs ``exp(-distance / length_scale)``; otherwise 1. It is a duration
        such as ``"7D"`` for times, and kilometres for `LatLon`.
    strength, ridge : float
        As in `from_graph`.
    labels : sequence, optional
        One label for each point, for `coords` that have none.

    Returns
    -------
    Similarity
        Sparse.

    Examples
    --------
    >>> dask_imr.similarity.nearest_neighbors([0, 1, 8, 9], k=1).precision.toarray()[0]
    array([ 2., -1.,  0.,  0.])
    """
    k = check_count(k, "k")
    strength, ridge = check_number(strength, "strength"), check_number(ridge, "ridge", zero=False)
    points = read_points(coords, labels)
    scale = _scale(points, length_scale)
    k = min(k, len(points) - 1)
    tree = scipy.spatial.KDTree(points.values, balanced_tree=False)
    # In the tree's own order, consecutive queries visit the same leaves.
    order = tree.indices.astype(np.int32)
    lengths, ends = tree.query(points.values[order], range(1, k + 2), workers=-1)
    # Among coincident points, a point need not be its own first neighbour, nor one at all.
    others = ends != order[:, None]
    others[others.all(axis=1), -1] = False
    edges = np.repeat(order, k), ends[others].astype(np.int32)
    weights = _weights(points, edges, lengths[others], scale)
    return Similarity(graph_precision(weights, strength, ridge), points.labels)


def chain(
    coords: Any,
    *,
    length_scale: Any = None,
    strength: float = 1.0,
    ridge: float = 1.0,
    labels: Any = None,
) -> Similarity:
    """Join each point to the next in sorted order, as suits a time axis.

    Parameters
    ----------
    coords : Index, Series, DataArray or array
        One number or time for each point, in any order. An Index is its own labels.
    length_scale, strength, ridge, labels
        As in `nearest_neighbors`. A `length_scale` weakens the edges across long gaps.

    Returns
    -------
    Similarity
        Sparse.

    Examples
    --------
    >>> dask_imr.similarity.chain([2001, 2002, 2003]).precision.toarray()[1]
    array([-1.,  3., -1.])
    """
    strength, ridge = check_number(strength, "strength"), check_number(ridge, "ridge", zero=False)
    points = read_points(coords, labels)
    points.check_on_a_line("chain")
    order = np.argsort(points.values[:, 0], kind="stable").astype(np.int32)
    gaps = np.diff(points.values[order, 0])
    weights = _weights(points, (order[:-1], order[1:]), gaps, _scale(points, length_scale))
    return Similarity(graph_precision(weights, strength, ridge), points.labels)


def _scale(points: Points, length_scale: Any) -> float:
    return np.inf if length_scale is None else points.length(length_scale, "length_scale")


def _weights(
    points: Points, edges: tuple[np.ndarray, np.ndarray], lengths: np.ndarray, scale: float
) -> scipy.sparse.csr_array:
    values = np.exp(-points.along_surface(lengths) / scale)
    directed = scipy.sparse.csr_array((values, edges), shape=(len(points), len(points)))
    return directed.maximum(directed.T)
