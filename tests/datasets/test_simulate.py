import numpy as np
import pytest

from dask_imr.datasets import simulate


@pytest.mark.parametrize(("setting", "rank"), [(1, 14), (2, 15)])
def test_the_truth_adds_up(setting, rank):
    data = simulate(setting, n=200, m=150)
    theta = data.row_covariates @ data.beta + data.low_rank
    if setting == 2:
        theta += data.gamma @ data.col_covariates.T
    np.testing.assert_allclose(theta, data.theta, atol=1e-12)
    assert np.linalg.matrix_rank(theta) == rank
    assert np.linalg.matrix_rank(data.low_rank) == data.rank
    assert np.isnan(data.observed).mean() == pytest.approx(0.8, abs=0.01)
    assert np.nanstd(data.observed - theta) == pytest.approx(theta.std(), rel=0.03)


def test_gaps_are_nested_and_the_test_cells_stay():
    fuller, emptier = (simulate(2, n=60, missing=rate, seed=3) for rate in (0.7, 0.95))
    kept = ~np.isnan(emptier.observed)
    np.testing.assert_array_equal(fuller.observed[kept], emptier.observed[kept])
    np.testing.assert_array_equal(emptier.test, np.isnan(fuller.observed))


def test_the_code_centres_its_factors():
    assert simulate().low_rank.mean() == pytest.approx(2.5, abs=0.1)
    assert simulate(distributions="code").low_rank.mean() == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(
    "bad", [{"setting": 3}, {"missing": 80}, {"n": 0}, {"m": 2.5}, {"distributions": "r"}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must"):
        simulate(**bad)
