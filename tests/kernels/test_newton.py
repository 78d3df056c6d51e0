import numpy as np
import pytest

from dask_imr._kernels.passes.newton import newton_sums
from tests.kernels.problems import DTYPES


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("prior_lines", [1, 40])
def test_sums_match_numpy(dtype, prior_lines):
    random, l1 = np.random.default_rng(0), 0.7
    own = random.normal(size=(40, 8)).astype(dtype)
    g, h = random.normal(size=(40, 5)), random.uniform(0.5, 2, (40, 5))
    ridge, prior = random.uniform(0, 2, (2, prior_lines, 3))
    x = own[:, :5].astype(float)
    free = x + g / h
    smooth = (h[:, :3] * free[:, :3] + ridge * prior) / (h[:, :3] + ridge)
    lasso = (np.sign(free) * np.maximum(np.abs(free) - l1 / h, 0))[:, 3:]
    steps = np.hstack([h[:, :3] + ridge, h[:, 3:]]) * (np.hstack([smooth, lasso]) - x) ** 2
    expected = [*(part.sum(axis=0) for part in (steps, g, h, x * g, x * x * h)), abs(g).max(axis=0)]
    np.testing.assert_allclose(newton_sums(own, g, h, ridge, prior, l1), expected)


def test_an_unknown_with_no_curvature_takes_no_step():
    nothing, none = np.zeros((2, 2)), np.zeros((1, 1))
    assert not newton_sums(nothing + 1, nothing, nothing, none, none, 1.0).steps.any()


def test_refuses_shapes_that_differ():
    with pytest.raises(ValueError, match="the same lines"):
        newton_sums(*np.ones((3, 4, 2)), *np.ones((2, 3, 2)), 0.0)
