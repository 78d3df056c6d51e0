import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from dask_imr.sklearn import IMRImputer

FIXED = {"rank": 2, "lambda_m": 0.1, "tol": 1e-4}


@pytest.fixture
def full():
    rng = np.random.default_rng(0)
    return rng.normal(size=(90, 2)) @ rng.normal(size=(2, 8)) + np.arange(8)


@pytest.fixture
def table(full):
    return np.where(np.random.default_rng(1).random(full.shape) < 0.15, np.nan, full)


@parametrize_with_checks([IMRImputer(rank=1, lambda_m=1.0, tol=1e-3)])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("options", [{}, {"scale": False, "row_intercept": True}])
def test_new_rows_are_filled_and_their_values_kept(table, full, options):
    new, before = table[60:], table.copy()
    filled = IMRImputer(**FIXED, **options).fit(table[:60]).transform(new)
    np.testing.assert_array_equal(filled[~np.isnan(new)], new[~np.isnan(new)])
    np.testing.assert_array_equal(table, before)
    assert np.abs(filled - full[60:])[np.isnan(new)].mean() < 0.1


def test_no_row_influences_another(table):
    imputer = IMRImputer(**FIXED).fit(table)
    alone = [imputer.transform(row[None])[0] for row in table[:6]]
    np.testing.assert_allclose(alone, imputer.transform(table)[:6])


def test_units_do_not_matter(table):
    units = 10.0 ** np.array([-200, -9, -3, 0, 1, 6, 12, 200])
    plain, scaled = (IMRImputer(**FIXED).fit_transform(table * u) for u in (1, units))
    np.testing.assert_allclose(scaled / units, plain, atol=1e-6)


def test_empty_rows_and_empty_and_constant_features(table):
    table[:, 1], table[:, 2], table[0] = np.nan, 0.1, np.nan
    imputer = IMRImputer(**FIXED).fit(table)
    filled = imputer.transform(table)
    assert (filled[:, 1:3] == [0, 0.1]).all()
    np.testing.assert_allclose(filled[0], imputer.mean_, atol=0.3)
    np.testing.assert_allclose(imputer.transform(table[:1]), filled[:1])
    table[:, 1] = 7
    assert (imputer.transform(table)[:, 1] == 7).all()


@pytest.mark.parametrize("scale", [True, False])
def test_a_table_of_nothing_gives_zeros(scale):
    assert (IMRImputer(scale=scale).fit_transform(np.full((3, 2), np.nan)) == 0).all()


def test_pandas_names_are_kept(table):
    frame = pd.DataFrame(table, np.arange(90)[::-1], list("abcdefgh")).astype({"a": "Float64"})
    imputer = IMRImputer(**FIXED).set_output(transform="pandas")
    filled = imputer.fit_transform(frame)
    assert list(filled) == list(imputer.get_feature_names_out()) == list(frame)
    assert filled.index.equals(frame.index)
    assert filled.notna().all(axis=None)
    with pytest.raises(ValueError, match="same order"):
        imputer.transform(frame.iloc[:, ::-1])


def test_grid_search_over_a_pipeline(table, full):
    pipeline = make_pipeline(IMRImputer(**FIXED), Ridge())
    search = GridSearchCV(pipeline, {"imrimputer__rank": [0, 2]}, cv=2).fit(table, full[:, 0])
    assert search.best_params_ == {"imrimputer__rank": 2}


def test_what_is_not_given_is_tuned(table):
    noisy = table + np.random.default_rng(2).normal(0, 0.3, table.shape)
    imputer = IMRImputer(rank=2, lambda_intercept=0.0).fit(noisy)
    assert imputer.result_.trials["lambda_m"].nunique() > 1
    assert imputer.lambda_m is None


def test_extras_are_imported_only_on_demand_and_say_what_to_install():
    code = (
        "import sys, dask_imr\n"
        "assert not {'sklearn', 'matplotlib'} & sys.modules.keys()\n"
        "sys.modules['sklearn'] = None\n"
        "import dask_imr.sklearn"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "dask-imr[sklearn]"' in run.stderr
