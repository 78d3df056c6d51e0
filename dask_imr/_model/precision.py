"""A similarity S in the order of its axis, with the operations that the solvers need."""

import contextlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg

_RESIDUAL = 1e-14  # relative to the right-hand side, where conjugate gradients stop
_WIDEST_BAND = 64  # up to which a banded Cholesky factor takes the place of conjugate gradients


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
        """The memory held now. The first `solve` adds the eigenvectors, or the band."""
        if isinstance(self.matrix, np.ndarray):
            arrays = [self.matrix, *vars(self).get("_spectrum", ())]
        else:
            arrays = [self.matrix.data, self.matrix.indices, self.matrix.indptr]
            arrays += vars(self).get("_band") or ()
        return self.bound.nbytes + sum(array.nbytes for array in arrays)

    @cached_property
    def ridge(self) -> float:
        """The part of S that draws each line to zero: its least eigenvalue, or a graph's ridge."""
        matrix, sums = self.matrix, self.matrix.sum(axis=1)
        is_graph = (matrix > 0).sum() == len(sums)  # only the diagonal is positive
        if is_graph and sums.min() > 1e-12 * self.bound.max():
            return float(sums.min())
        if isinstance(matrix, np.ndarray):
            least = scipy.linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0]
        else:
            start = np.sin(np.arange(1.0, len(sums) + 1) ** 2)
            least = scipy.sparse.linalg.eigsh(matrix, 1, sigma=0, v0=start)[0][0]
        return float(max(least, np.finfo(float).eps * self.bound.max()))

    def strengthened(self, factor: float) -> "Precision":
        """``ridge I + factor (S - ridge I)``. For a graph, that multiplies its `strength`."""
        if factor == 1:
            return self
        rest = (1 - factor) * self.ridge
        identity = scipy.sparse.eye_array(len(self.bound), format="csr")
        return Precision(factor * self.matrix + rest * identity, factor * self.bound + rest)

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
        """X with ``(scale S + shifts[j] I) X[:, j] = targets[:, j]``: the paper's proposition 2.

        A column whose system is all zero gives zeros. A `guess` of X shortens a sparse solve.
        """
        targets, shifts = np.asarray(targets, np.float64), np.asarray(shifts, np.float64)
        if scale == 0:
            return np.divide(targets, shifts, out=np.zeros_like(targets), where=shifts > 0)
        if isinstance(self.matrix, np.ndarray):
            values, vectors = self._spectrum
            return vectors @ (vectors.T @ targets / (scale * values[:, None] + shifts))
        if self._band is not None:
            with contextlib.suppress(np.linalg.LinAlgError):  # rounding made it indefinite
                return _solve_banded(*self._band, targets / scale, shifts / scale)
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

    @cached_property
    def _band(self) -> tuple[np.ndarray, np.ndarray] | None:
        """An order of the lines and S's lower diagonals in it, if they are few, as for a chain."""
        order = scipy.sparse.csgraph.reverse_cuthill_mckee(self.matrix, symmetric_mode=True)
        lower = scipy.sparse.tril(self.matrix[order][:, order], format="coo")
        offsets = lower.row - lower.col
        if offsets.max() > _WIDEST_BAND:
            return None
        band = np.zeros((offsets.max() + 1, len(order)))
        np.add.at(band, (offsets, lower.col), lower.data)
        return order, band

    def _solve_sparse(self, target: np.ndarray, shift: float, guess: np.ndarray) -> np.ndarray:
        system = self.matrix + shift * scipy.sparse.eye_array(len(target), format="csr")
        jacobi = scipy.sparse.diags_array(1 / system.diagonal())
        solution, failed = scipy.sparse.linalg.cg(system, target, guess, rtol=_RESIDUAL, M=jacobi)
        return scipy.sparse.linalg.spsolve(system, target) if failed else solution


def _solve_banded(
    order: np.ndarray, band: np.ndarray, targets: np.ndarray, shifts: np.ndarray
) -> np.ndarray:
    columns = np.ascontiguousarray(targets[order].T)
    for column, shift in zip(columns, shifts, strict=True):
        system = band.copy()
        system[0] += shift
        column[:] = scipy.linalg.solveh_banded(
            system, column, overwrite_ab=True, lower=True, check_finite=False
        )
    solution = np.empty_like(targets)
    solution[order] = columns.T
    return solution
