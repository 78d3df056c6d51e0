import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_imr
from tests.results.models import LASSO, NAMES, SMALL, full_model, ocean, ratings


@pytest.mark.parametrize(
    "options",
    [{}, {"orthonormalize": False}, {"shared_gamma": True, "col_intercept": False}, {"rank": 0}],
)
def test_training_rows_get_their_fitted_values(options):
    result, data = full_model(**options), ratings()
    expected, wide, x = result.reconstruct()[3:9], data.wide.iloc[3:9], data.x.iloc[3:9]
    for folded in (
        result.fold_in(data.long[data.long.user.isin(wide.index)]),
        result.fold_in(wide.iloc[:, ::-1]),
        result.fold_in(wide.T),
        result.fold_in(wide.values, covariates=x.values),
    ):
        np.testing.assert_allclose(folded.reconstruct(), expected, atol=1e-6)


@pytest.mark.parametrize("axis", ["row", "col"])
def test_a_known_line_keeps_its_tie_to_its_neighbours_after_loading(axis, tmp_path):
    wide, n = ratings().wide, {"row": 30, "col": 20}[axis]
    chain = dask_imr.similarity.from_precision(2.2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1))
    keywords = {f"{axis}_similarity": chain, "lambda_intercept": 2.0, "tol": 1e-14}
    dask_imr.fit(wide, **SMALL, **keywords).save(tmp_path / "model")
    result = dask_imr.load(tmp_path / "model")
    part = np.s_[:4, :] if axis == "row" else np.s_[:, :4]
    expected = result.reconstruct()[part].values
    known = result.fold_in(wide.iloc[part], axis=axis)
    np.testing.assert_allclose(known.reconstruct(), expected, atol=1e-4)
    new = result.fold_in(wide.values[part], axis=axis)
    assert abs(new.reconstruct() - expected).max() > 1e-2


def test_a_new_row_solves_its_ridge_problem():
    result = dask_imr.fit(ratings().wide, **SMALL, lambda_intercept=3.0)
    rows, cols = result._fitted.solution.parameters
    features, seen, y = np.c_[cols.factor, np.ones(20)], [2, 5, 11], np.array([1.0, 0.0, 4.0])
    offset = cols.intercept + rows.intercept.mean()
    gram = features[seen].T @ features[seen] + np.diag([0.5, 0.5, 3.0])
    expected = offset + features @ np.linalg.solve(gram, features[seen].T @ (y - offset[seen]))
    entries = pd.DataFrame({"user": "new", "item": np.add(seen, 100), "y": y})
    # The prior is still that of the fit after another fold-in.
    for model in (result, result.fold_in(ratings().wide.iloc[:2] + 50)):
        np.testing.assert_allclose(model.fold_in(entries).reconstruct()[0], expected)


def test_covariates_alone_are_coded_as_in_the_fit():
    data = ratings()
    x = data.x.assign(group=np.resize(["a", "b", "c"], 30))
    result = dask_imr.fit(data.long, **NAMES, **SMALL, row_covariates=x, lambda_beta=0.01)
    new = pd.DataFrame({"group": "c", "income": 1.0, "age": 2.0}, ["new"])
    folded, parts = result.fold_in(covariates=new), result.dataset
    expected = [2, 1, 0, 1] @ parts.beta.values + parts.col_intercept + parts.row_intercept.mean()
    np.testing.assert_allclose(folded.impute().sel(user="new"), expected)
    assert folded.summary().fit["n_entries"] == 0


def test_a_row_of_nothing_is_the_baseline():
    data = ratings()
    result = dask_imr.fit(
        data.wide, **SMALL, row_covariates=data.x, lambda_beta=LASSO["lambda_beta"]
    )
    expected = result.predict("new", data.wide.columns, unknown="baseline")
    np.testing.assert_allclose(result.fold_in(np.full((1, 20), np.nan)).impute()[0], expected)


def test_the_folded_result_does_everything(tmp_path):
    entries = pd.DataFrame({"user": "new", "item": [100, 101, 999], "rating": [1.0, 5.0, 2.0]})
    folded = full_model().fold_in(entries, unknown="ignore")
    folded.save(tmp_path / "model")
    for result in (folded, dask_imr.load(tmp_path / "model")):
        assert set(result.recommend(k=99).item) == set(range(102, 120))
        assert list(result.impute().values[0, :2]) == [1, 5]
        assert result.score(entries[:2]).rmse == pytest.approx(result.summary().fit["rmse"])
        assert result.dataset.u.shape == (1, result.rank)


def test_new_time_steps_of_a_cube_keep_the_land_of_the_fit():
    cube = ocean()
    result, new = dask_imr.fit(cube[:, :10], row="time", **SMALL), cube[:, 11:]
    imputed = result.fold_in(new).impute()
    xr.testing.assert_identical(imputed.where(new.notnull()), new)
    assert imputed.isnull().sum() == 6 < new.isnull().sum()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "needs the entries"),
        ({"entries": np.ones((1, 3))}, "matched by position"),
        ({"entries": pd.DataFrame({"user": ["a"], "item": [7], "rating": [1]})}, "the label 7"),
        ({"entries": pd.DataFrame({"user": "a", "item": 100, "rating": [1, 2]})}, "user='a'"),
        ({"covariates": pd.DataFrame({"age": [1.0]}, ["a"])}, "lacks the column 'income'"),
        ({"entries": np.ones((1, 20)), "axis": 0}, "axis must be one of"),
    ],
)
def test_bad_input_is_explained(keywords, message):
    with pytest.raises(ValueError, match=message):
        full_model().fold_in(**keywords)


def test_movielens_users_folded_in_score_like_a_full_fit(shared):
    folder = shared / "data" / "movielens-1m"
    train, test = (pd.read_parquet(folder / f"{name}.parquet") for name in ("train", "test"))
    users = np.random.default_rng(0).choice(train.user.unique(), 500, replace=False)
    left_out, test = train.user.isin(users), test[test.user.isin(users)]
    keywords = {"row": "user", "col": "movie", "rank": 13, "lambda_m": 16.7886, "tol": 1e-4}
    full, rest = (dask_imr.fit(data, **keywords) for data in (train, train[~left_out]))
    folded = rest.fold_in(train[left_out], unknown="ignore")
    errors = [model.score(test, unknown="baseline").rmse for model in (full, folded)]
    assert errors[1] == pytest.approx(errors[0], abs=0.005)
