import numpy as np
import pytest

from dask_imr._kernels.passes.closed_form_pass import step_lines
from tests.kernels.problems import DTYPES, TOLERANCE, lines, loss_of, problem

L1, PRIOR, RIDGE = 0.2, 0.7, 1.5


def proposition_1(block, table, own, rank, intercept, k, shrink, inverse):
    new, smooth = own.astype(np.float64), rank + intercept
    for x, (f, e) in zip(new, lines(block, table, own), strict=True):
        y = e + f @ x
        free = x[smooth:k] + e @ f[:, smooth:k]
        x[smooth:k] = np.sign(free) * np.maximum(abs(free) - L1, 0)
        if intercept and len(y) + shrink:
            x[rank] += ((y - f @ x).sum() - shrink * (x[rank] - PRIOR)) / (len(y) + shrink)
        elif intercept:
            x[rank] = PRIOR
        slope = (y - f @ x) @ f[:, :rank]
        x[:rank] = slope if inverse is None else x[:rank] + (slope - RIDGE * x[:rank]) @ inverse
    return new


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("rank", [0, 3, 8, 19])
@pytest.mark.parametrize("covariates", [0, 2, 18])
@pytest.mark.parametrize(("intercept", "shrink"), [(False, 0.0), (True, 0.0), (True, 4.0)])
def test_follows_the_proposition(dtype, rank, covariates, intercept, shrink):
    k = rank + intercept + covariates
    block, table, start = problem(k + 2, dtype)
    table[:, rank:k] /= np.sqrt(len(table))
    if intercept:
        table[:, rank] = 1
    factor = table[:, :rank].astype(np.float64)
    for inverse in (np.linalg.inv(factor.T @ factor + RIDGE * np.eye(rank)), None):
        expected = proposition_1(block, table, start, rank, intercept, k, shrink, inverse)
        for measure in (True, False):
            own = start.copy()
            penalties = (L1, shrink, PRIOR, RIDGE)
            loss = step_lines(block, table, own, rank, intercept, k, *penalties, inverse, measure)
            np.testing.assert_allclose(own, expected, atol=TOLERANCE[dtype])
            lasso = np.s_[:, rank + intercept : k]
            np.testing.assert_array_equal(own[lasso] == 0, expected[lasso] == 0)
            measured = measure and inverse is not None
            assert loss == pytest.approx(loss_of(block, table, own) if measured else 0, rel=1e-7)


def test_empty_block():
    block, table, own = problem(4, np.float32, counts=())
    assert step_lines(block, table, own, 2, True, 4, L1, 0, 0, RIDGE, np.eye(2), True) == 0
