"""A similarity put in the order of its axis."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from .._labels.lookup import locate, source_lines
from .._model.precision import Precision
from .._store.matrix import Axis
from ._constructors import Similarity


def similarity_labels(similarity: Any, argument: str) -> pd.Index | None:
    """The labels that a similarity brings to its axis, or None if it is positional."""
    if not isinstance(similarity, Similarity):
        raise TypeError(
            f"{argument} must be a Similarity, got {type(similarity).__name__}. Say what the "
            "matrix is with dask_imr.similarity.from_kernel(K), from_precision(S) or from_graph(W)."
        )
    return similarity.labels


def align_similarity(similarity: Any, axis: Axis, argument: str) -> Precision:
    """S on an axis that already has all of its labels.

    A line that only the covariates brought may be absent from S. It is then tied to no other,
    and having no entry it gets a factor of zero.
    """
    labels = similarity_labels(similarity, argument)
    matrix = similarity.precision
    nodes = matrix.shape[0]
    lines = source_lines(axis, labels, nodes, argument)
    absent = lines < 0
    if len(axis) - absent.sum() < nodes:
        # Dropping a node would change the prior of its neighbours, so it is named instead.
        locate(axis, labels, argument)
    if absent.any():
        lines[absent] = nodes + np.arange(absent.sum())
        loose = matrix.diagonal().mean() * scipy.sparse.eye_array(absent.sum())
        joined = scipy.sparse.block_diag([scipy.sparse.coo_array(matrix), loose], format="csr")
        matrix = joined.toarray() if isinstance(matrix, np.ndarray) else joined
    if (lines != np.arange(len(lines))).any():
        matrix = matrix[lines][:, lines]
    return Precision.of(matrix)
