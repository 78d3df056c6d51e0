"""Whether a symmetric matrix is positive definite, judged free of each node's scale."""

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg

from ._square import Square

# With the diagonal scaled to one, a least eigenvalue between these counts as zero.
_SINGULAR, _INDEFINITE = 1e-11, -1e-6


def check_definite(matrix: Square, argument: str) -> None:
    diagonal = matrix.diagonal()
    if (diagonal < 0).any():
        raise _indefinite(argument)
    if not isinstance(matrix, np.ndarray) and _settled_by_dominance(matrix, argument):
        return
    scales = scipy.sparse.diags_array(np.where(diagonal > 0, diagonal, 1.0) ** -0.5)
    scaled = scales @ matrix @ scales
    if not eigenvalues_exceed(scaled, _SINGULAR):
        raise (_singular if eigenvalues_exceed(scaled, _INDEFINITE) else _indefinite)(argument)


def eigenvalues_exceed(matrix: Square, floor: float) -> bool:
    """They do exactly when elimination on matrix - floor I meets only positive pivots."""
    shifted = matrix - floor * scipy.sparse.eye_array(matrix.shape[0])
    try:
        if isinstance(shifted, np.ndarray):
            scipy.linalg.cholesky(shifted, overwrite_a=True, check_finite=False)
            return True
        factors = scipy.sparse.linalg.splu(
            shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except (np.linalg.LinAlgError, RuntimeError):  # how LAPACK and SuperLU report a bad pivot
        return False
    return np.array_equal(factors.perm_r, factors.perm_c) and bool(factors.U.diagonal().min() > 0)


def _settled_by_dominance(matrix: scipy.sparse.csr_array, argument: str) -> bool:
    """Taussky: a dominant diagonal suffices if it is strictly so once in each connected part."""
    diagonal = matrix.diagonal()
    margin = 2 * diagonal - abs(matrix).sum(axis=1)
    strict = margin > _SINGULAR * diagonal
    if strict.all():
        return True
    if (margin < -1e-14 * diagonal).any():
        return False
    count, part = scipy.sparse.csgraph.connected_components(matrix != 0, directed=False)
    if np.bincount(part[strict], minlength=count).all():
        return True
    if (matrix.data > 0).sum() == (diagonal > 0).sum():  # some part is a bare Laplacian
        raise _singular(argument)
    return False


def _singular(argument: str) -> ValueError:
    return ValueError(
        f"{argument} is singular, and must be positive definite: along a direction that it does "
        "not penalise, the objective has no minimum. Add a multiple of the identity. For a graph "
        "Laplacian, from_graph does so from the weights."
    )


def _indefinite(argument: str) -> ValueError:
    return ValueError(
        f"{argument} is indefinite (it has a negative eigenvalue), and must be positive definite. "
        "If it holds the weights of a graph, use from_graph."
    )
