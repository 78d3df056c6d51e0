"""A table times a small matrix. Unlike BLAS, it rounds a line alike wherever the line lies."""

from typing import Any

import numpy as np

from .compiling import Kernel
from .simd.vectors import at, lanes_at, load, pointer, store, zeros
from .tables import padded_width, read_only


def mapped(table: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return ``table @ matrix``, in the table's type. The matrix's width must be a padded one."""
    dtype, width = table.dtype, matrix.shape[1]
    if len(matrix) != table.shape[1] or width != padded_width(width, dtype):
        raise ValueError(f"a table {table.shape} cannot be mapped by a matrix {matrix.shape}.")
    out = np.empty((len(table), width), dtype)
    _mapped[dtype](read_only(table, dtype), read_only(matrix, dtype), out)
    return out


@Kernel
def _mapped(table: Any, matrix: Any, out: Any) -> None:
    (depth, width), last = matrix.shape, len(table) - 1
    source, target = pointer(table), pointer(out)
    # Four lines share each load of the matrix. At the end, the last line stands in for others.
    for i in range(0, len(table), 4):
        j, m, n = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        x0, x1 = at(source, i * depth), at(source, j * depth)
        x2, x3 = at(source, m * depth), at(source, n * depth)
        for c in range(0, width, lanes_at(source)):
            s0 = s1 = s2 = s3 = zeros(source)
            for r in range(depth):
                row = load(pointer(matrix), r * width + c)
                s0, s1 = s0 + row * x0[r], s1 + row * x1[r]
                s2, s3 = s2 + row * x2[r], s3 + row * x3[r]
            store(target, i * width + c, s0)
            store(target, j * width + c, s1)
            store(target, m * width + c, s2)
            store(target, n * width + c, s3)
