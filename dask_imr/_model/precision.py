"""A similarity S in the order of its axis, with the operations that the solvers need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

_RESIDUAL = 1e-14  # relative to the right-hand side, where conjugate gradients stop


@dataclass(frozen=True, eq=False)
class Precision:
    """A symmetric positive definite matrix S, with a diagonal D such that D - S is semidefinite."""

    matrix: np.ndarray | scipy.sparse.csr_array  # float64, (lines, lines)
    bound: np.ndarray  # float64, (lines,): the diagonal of D

    @classmethod
    def of(cls, matrix: np.ndarray | scipy.sparse.csr_array) -> "Precision":
        """Bound S by its absolute row sums, or by its top eigenvalue if dense and tighter so."""
        bound = abs(matrix).sum(axis=1)
        if isinstance(matrix, np.ndarray):
            top = scipy.linalg.eigvalsh(matrix, check_finite=False)[-1]
            if top < bound.mean():
                bound = np.full(len(matrix), top)
        return cls(matrix, bound)

    @property
    def nbytes(self) -> int:
        """The memory held now. The first dense `solve` adds the eigenvectors."""
        if isinstance(self.matrix, np.ndarray):
            arrays = [self.matrix, *vars(self).get("_spectrum", ())]
        else:
            arrays = [self.matrix.data, self.matrix.indices, self.matrix.indptr]
        return self.bound.nbytes + sum(array.nbytes for array in arrays)

    def apply(self, factor: np.ndarray) -> np.ndarray:
        """S @ factor, in float64."""
        return self.matrix @ np.asarray(factor, np.float64)

    def solve(
        self,
        targets: np.ndarray,
        scale: float,
        shifts: np.ndarray,
        guess: np.ndarray | None = None,
    ) -> np.ndarray:
        """X with ``(scale S + shifts[j] I) X[:, j] = targets[:, j]``, as proposition 2 needs.

        A column whose system is all zero gives zeros. A `guess` of X shortens a sparse solve.
        """
        targets, shifts = np.asarray(targets, np.float64), np.asarray(shifts, np.float64)
        if scale == 0:
            return np.divide(targets, shifts, out=np.zeros_like(targets), where=shifts > 0)
        if isinstance(self.matrix, np.ndarray):
            values, vectors = self._spectrum
            return vectors @ (vectors.T @ targets / (scale * values[:, None] + shifts))
        solution = np.zeros_like(targets) if guess is None else np.array(guess, np.float64)
        for j, shift in enumerate(shifts):
            solution[:, j] = self._solve_sparse(
                targets[:, j] / scale, shift / scale, solution[:, j]
            )
        return solution

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(self.matrix)
        # Rounding can push the least eigenvalue of a badly scaled matrix to zero or below.
        return np.maximum(values, values[-1] * np.finfo(float).eps), vectors

    def _solve_sparse(self, target: np.ndarray, shift: float, guess: np.ndarray) -> np.ndarray:
        system = self.matrix + shift * scipy.sparse.eye_array(len(target), format="csr")
        jacobi = scipy.sparse.diags_array(1 / system.diagonal())
        solution, failed = scipy.sparse.linalg.cg(system, target, guess, rtol=_RESIDUAL, M=jacobi)
        return scipy.sparse.linalg.spsolve(system, target) if failed else solution
