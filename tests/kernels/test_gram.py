import numpy as np
import pytest

from dask_imr._kernels.simd.gram import line_grams
from tests.kernels.problems import DTYPES, TOLERANCE, lines, problem


@pytest.mark.parametrize("dtype", DTYPES)
def test_matches_numpy_at_every_width(dtype):
    for k in range(71):
        block, table, own = problem(k + k % 3, dtype, counts=(5, 0, 1, 64, 150), seed=k)
        expected = [f[:, :k].T @ f[:, :k] for f, _ in lines(block, table, own)]
        np.testing.assert_allclose(line_grams(block, table, k), expected, atol=TOLERANCE[dtype])


def test_kept_slots_hold_the_last_lines():
    block, table, _ = problem(11, np.float32, counts=(9, 70, 3, 0))
    kept = line_grams(block, table, 11, keep=2)
    np.testing.assert_array_equal(kept, line_grams(block, table, 11)[2:])
