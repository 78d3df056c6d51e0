import numpy as np
import pytest

from dask_imr._kernels.passes.residuals import line_gradients, residuals
from tests.kernels.problems import DTYPES, TOLERANCE, lines, loss_of, off_the_network, problem

pytestmark = pytest.mark.parametrize("dtype", DTYPES)


@pytest.mark.parametrize(("k", "columns"), [(0, 0), (0, 3), (5, 5), (14, 15), (16, 35), (65, 66)])
def test_residuals_and_gradients_match_numpy(dtype, k, columns):
    block, table, own = problem(columns, dtype)
    expected, close = list(lines(block, table, own)), {"atol": 5 * TOLERANCE[dtype]}
    found = residuals(block, table, own)
    assert found.dtype == dtype
    np.testing.assert_allclose(found, np.concatenate([e for _, e in expected]), **close)
    loss, gradient, diagonal = line_gradients(block, table, own, k, True)
    assert loss.sum() == pytest.approx(loss_of(block, table, own), rel=1e-7)
    np.testing.assert_allclose(loss, [e @ e / 2 for _, e in expected], rtol=1e-5, **close)
    np.testing.assert_allclose(gradient, [e @ f[:, :k] for f, e in expected], **close)
    np.testing.assert_allclose(diagonal, [(f[:, :k] ** 2).sum(0) for f, _ in expected], **close)
    assert line_gradients(block, table, own, k, False)[2] is None


def test_a_prefetched_table_gives_the_same_residuals(dtype):
    block, table, own = problem(20, dtype, opposite=50_000)
    expected = np.concatenate([e for _, e in lines(block, table, own)])
    np.testing.assert_allclose(residuals(block, table, own), expected, atol=TOLERANCE[dtype])


def test_read_only_and_unaligned_input(dtype):
    block, table, own = problem(15, dtype)
    sent = tuple(map(off_the_network, block)), off_the_network(table), off_the_network(own)
    np.testing.assert_array_equal(residuals(*sent), residuals(block, table, own))


def test_empty_block(dtype):
    block, table, own = problem(4, dtype, counts=())
    assert residuals(block, table, own).shape == (0,)
    loss, gradient, diagonal = line_gradients(block, table, own, 3, True)
    assert (loss.shape, gradient.shape, diagonal.shape) == ((0,), (0, 3), (0, 3))
