"""Every loop for narrow rows gives what the sweep and the tiles give."""

import numpy as np
import pytest

from dask_imr._kernels.passes import exact_pass, residuals
from dask_imr._kernels.simd import narrow_rows
from dask_imr._kernels.tables import lane_count
from tests.kernels.problems import DTYPES, TOLERANCE, problem

CASES = [(dtype, k) for dtype in DTYPES for k in range(1, 2 * lane_count(dtype) + 1)]


@pytest.mark.parametrize(("dtype", "k"), CASES)
def test_both_ways_agree(monkeypatch, dtype, k):
    def run():
        block, table, own = problem(k, dtype)
        assert narrow_rows.narrow_shape(k, table, gram=False) != narrow_rows.NOT_NARROW
        sums = residuals.line_gradients(block, table, own, k, True)
        ridge = np.full((1, k), 2.0)
        return *sums, exact_pass.solve_lines(block, table, own, k, ridge, ridge, 0.0, 1.0), own

    narrow = run()
    for module in (exact_pass, residuals):
        monkeypatch.setattr(module, "narrow_shape", lambda *_, gram: narrow_rows.NOT_NARROW)
    for found, expected in zip(narrow, run(), strict=True):
        np.testing.assert_allclose(found, expected, atol=TOLERANCE[dtype] * np.abs(expected).max())
