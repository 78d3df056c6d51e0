"""How far single unknowns are from their minima, from their gradients and curvatures."""

from typing import Any, NamedTuple

import numpy as np

from ..compiling import Kernel
from ..tables import read_only


class NewtonSums(NamedTuple):
    """Sums over lines, one for each column of unknowns x with gradients g and curvatures h."""

    steps: np.ndarray  # h step^2, where the step takes x alone to its penalised minimum
    gradient: np.ndarray  # g
    curvature: np.ndarray  # h
    slope: np.ndarray  # x g
    bend: np.ndarray  # x^2 h
    largest: np.ndarray  # not a sum: the largest |g|


def newton_sums(
    own: np.ndarray,
    gradient: np.ndarray,
    diagonal: np.ndarray,
    ridge: np.ndarray,
    prior: np.ndarray,
    l1: float,
) -> NewtonSums:
    """Sum up what `line_gradients` gave, under the penalties of `solve_lines`."""
    lines, k = gradient.shape
    smooth = ridge.shape[1]
    if not (
        len(own) == lines
        and smooth <= k <= own.shape[1]
        and diagonal.shape == (lines, k)
        and ridge.shape == prior.shape in {(1, smooth), (lines, smooth)}
    ):
        shapes = [part.shape for part in (own, gradient, diagonal, ridge, prior)]
        raise ValueError(f"the shapes {shapes} do not describe the same lines and unknowns.")
    sums = np.zeros((len(NewtonSums._fields), k))
    wide = (read_only(part, np.float64) for part in (gradient, diagonal, ridge, prior))
    _newton_sums[own.dtype](read_only(own, own.dtype), *wide, float(l1), sums)
    return NewtonSums(*sums)


@Kernel
def _newton_sums(
    own: Any, gradient: Any, diagonal: Any, ridge: Any, prior: Any, l1: float, sums: Any
) -> None:
    for i in range(len(own)):
        line = i if len(ridge) > 1 else 0
        for c in range(gradient.shape[1]):
            x, g, h = np.float64(own[i, c]), gradient[i, c], diagonal[i, c]
            if c < ridge.shape[1]:
                pull, stiffness = g - ridge[line, c] * (x - prior[line, c]), h + ridge[line, c]
            else:  # soft-thresholding, times h
                pull, stiffness = g - min(max(h * x + g, -l1), l1), h
            if stiffness > 0:
                sums[0, c] += pull * pull / stiffness
            sums[1, c] += g
            sums[2, c] += h
            sums[3, c] += x * g
            sums[4, c] += x * x * h
            sums[5, c] = max(sums[5, c], abs(g))
