"""A value for each line that has none of its own, from its neighbours in a similarity."""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from .._model.precision import Precision

_PULL = 1e-10  # towards the mean, relative to S[i, i]; it settles lines with no tie to a known one
_DIRECT = 2_000  # unknowns; beyond that, a factorisation of a graph can fill up
_MOST_STEPS = 2_000


def from_neighbours(values: np.ndarray, known: np.ndarray, similarity: Precision) -> np.ndarray:
    """The values, where each unknown one is the weighted mean of its neighbours'.

    The weight of a neighbour is ``-S[i, j]`` where that is positive: for a graph, the weight of
    the edge. Along a chain this is linear interpolation. The rest of the diagonal is left out. It
    is the ridge of a factor, and would draw the middle of a gap to the long-run mean.
    """
    unknown, mean = np.flatnonzero(~known), values[known].mean()
    if not len(unknown):
        return values
    ties = scipy.sparse.csr_array(-similarity.matrix[unknown]).maximum(0)
    totals = ties.sum(axis=1) + _PULL * similarity.matrix.diagonal()[unknown]
    system = scipy.sparse.diags_array(totals, format="csr") - ties[:, unknown]
    target = ties @ np.where(known, values - mean, 0.0)
    if len(unknown) <= _DIRECT or system.nnz <= 3 * len(unknown):
        solution = scipy.sparse.linalg.spsolve(system, target)
    else:
        # If the steps run out, lines far from any known one stay near the mean.
        jacobi = scipy.sparse.diags_array(1 / totals)
        solution, _ = scipy.sparse.linalg.cg(
            system, target, rtol=1e-10, maxiter=_MOST_STEPS, M=jacobi
        )
    filled = values.copy()
    filled[unknown] = mean + solution
    return filled
