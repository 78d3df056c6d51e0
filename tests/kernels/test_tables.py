import numpy as np
import pytest

from dask_imr._kernels.tables import empty_table, in_place, operands, padded_width
from tests.kernels.problems import problem


def test_widths_are_whole_vectors():
    assert [padded_width(c, np.float32) for c in (0, 1, 8, 15, 35)] == [8, 8, 8, 16, 40]
    assert [padded_width(c, np.float64) for c in (0, 4, 5, 35)] == [4, 4, 8, 36]


@pytest.mark.parametrize("lines", [0, 1, 3, 1000])
def test_tables_are_aligned_zeros(lines):
    table = empty_table(lines, 8, np.float32)
    assert (table.shape, table.dtype, table.any()) == ((lines, 8), np.float32, False)
    assert in_place(table) is table
    assert lines == 0 or table.ctypes.data % 64 == 0


def test_whatever_would_take_a_kernel_out_of_bounds_is_refused():
    block, table, own = problem(6, np.float32)
    indptr, position, value = block
    for message, arguments in [
        ("the table has 10 lines", (block, table[:10], own, 6)),
        ("the table has 700 lines", ((indptr, -position, value), table, own, 6)),
        ("padded_width", (block, table[:, :6], own[:, :6], 6)),
        ("at least k=9", (block, table, own, 9)),
        ("own is", (block, table, own[1:], 6)),
        ("indptr must rise", ((indptr + 1, position, value), table, own, 6)),
        ("indptr must rise", ((indptr, position, value[1:]), table, own, 6)),
    ]:
        with pytest.raises(ValueError, match=message):
            operands(*arguments)
    with pytest.raises(TypeError, match="both float32 or both float64"):
        operands(block, table.astype(np.float64), own, 6)
    with pytest.raises(ValueError, match="C-contiguous"):
        in_place(own[::2])
