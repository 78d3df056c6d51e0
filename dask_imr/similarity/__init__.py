"""Similarities between the rows, or between the columns, of a matrix.

A similarity is the matrix S of the penalty ``lambda_m / 2 * tr(A' S A)``, which draws the factors
of similar lines together. Pass one to `dask_imr.fit` as ``row_similarity`` or ``col_similarity``.
"""

from ._constructors import Similarity, from_graph, from_kernel, from_precision
from ._coordinates import LatLon
from ._covariance import matern, periodic, squared_exponential
from ._neighbors import chain, nearest_neighbors

__all__ = [
    "LatLon",
    "Similarity",
    "chain",
    "from_graph",
    "from_kernel",
    "from_precision",
    "matern",
    "nearest_neighbors",
    "periodic",
    "squared_exponential",
]
