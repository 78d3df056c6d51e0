import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import dask_imr

FIXED = {"rank": 2, "lambda_m": 0.5, "tol": 1e-4}
BAD_MATH = r"$\nope{$"


@pytest.fixture(autouse=True)
def _no_window():
    plt.switch_backend("agg")
    plt.close("all")  # those that other files' tests have left
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(30, 2)) @ rng.normal(size=(2, 8)) + rng.normal(0, 0.3, (30, 8))
    columns = pd.Index([f"{BAD_MATH}{j}" for j in range(8)], name=BAD_MATH)
    return pd.DataFrame(values, columns=columns).mask(rng.random((30, 8)) < 0.2)


@pytest.fixture(scope="module")
def covariates():
    return pd.DataFrame({BAD_MATH: np.arange(30.0)})


@pytest.fixture(scope="module")
def result(table, covariates):
    choices = {"lambda_m": [0.0, 0.5, 5.0], "lambda_beta": 0.0, "lambda_intercept": 0.0}
    return dask_imr.tune(table, rank=2, row_covariates=covariates, holdout=0.2, **choices).best


def shown(ax):
    return ax.images[-1].get_array().filled(np.nan)


@pytest.mark.parametrize("name", ["convergence", "tuning", "singular_values", "effects"])
def test_a_plot_draws_on_the_axes_given_and_labels_stay_text(result, name):
    figure, ax = plt.subplots()
    assert getattr(result.plot, name)(ax=ax) is ax
    figure.draw_without_rendering()
    assert ax.has_data()
    assert len(plt.get_fignums()) == 1


def test_the_plots_show_the_model(result, covariates):
    bars = result.plot.singular_values().patches
    np.testing.assert_allclose([bar.get_height() for bar in bars], result.dataset["d"])
    objective = result.history["objective"].to_numpy()
    assert result.plot.convergence().lines[0].get_ydata()[0] == objective[0] - objective[-1]
    assert list(result.plot.tuning().lines[-1].get_xdata()) == [result.params["lambda_m"]]
    effect = result.dataset["beta"].mean().item() * covariates.to_numpy().std()
    np.testing.assert_allclose(result.plot.effects().lines[-1].get_xdata(), effect)


def test_observed_beside_imputed(result, table):
    figure, pair = plt.subplots(1, 2)
    left, right = result.plot.imputed(ax=pair)
    figure.draw_without_rendering()
    np.testing.assert_array_equal(shown(left), table)
    np.testing.assert_array_equal(shown(right), result.impute())
    assert left.images[-1].get_clim() == right.images[-1].get_clim()
    left, _ = result.plot.imputed({BAD_MATH: table.columns[[5, 0, 1]]})
    np.testing.assert_array_equal(shown(left), table.iloc[:, [5, 0, 1]])


def test_a_cube_is_a_map_at_one_step(cube):
    plot = cube.imr.fit(row="time", **FIXED).plot
    np.testing.assert_array_equal(shown(plot.imputed()[0]), cube[0])
    left, right = plot.imputed({"time": "2020-01-04"})
    np.testing.assert_array_equal(shown(left), cube[3])
    assert np.argwhere(np.isnan(shown(right))).tolist() == [[0, 0]]
    assert right.get_title() == "Imputed, time 2020-01-04"
    np.testing.assert_array_equal(shown(plot.imputed({"lat": 2.0})[0]), cube[:, 2])
    with pytest.raises(ValueError, match="never observed"):
        plot.imputed({"lat": 0.0, "lon": 50})


def test_a_huge_matrix_is_seen_through_a_window():
    matrix = scipy.sparse.eye_array(100_000, format="csr")
    left, _ = dask_imr.fit(matrix, rank=0).plot.imputed()
    np.testing.assert_array_equal(np.nan_to_num(shown(left)), np.eye(150))
    assert "150 of 100,000" in left.get_xlabel()


@pytest.mark.parametrize("name", ["tuning", "singular_values", "effects"])
def test_nothing_to_draw(table, name):
    with pytest.raises(ValueError, match=r"There (is|are) no"):
        getattr(dask_imr.fit(table, rank=0).plot, name)()
    assert not plt.get_fignums()


def test_bad_arguments(result):
    with pytest.raises(ValueError, match="by must be one of"):
        result.plot.tuning("alpha")
    with pytest.raises(ValueError, match="not among the dims"):
        result.plot.imputed({"time": 0})
    with pytest.raises(ValueError, match="no such labels"):
        result.plot.imputed({BAD_MATH: "absent"})
    with pytest.raises(TypeError, match="pair of matplotlib Axes"):
        result.plot.imputed(ax=plt.gca())


def test_a_missing_extra_says_what_to_install(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"dask-imr\[plot\]"):
        result.plot.convergence()
