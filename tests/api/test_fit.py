import logging

import numpy as np
import pandas as pd
import pytest

import dask_imr
from dask_imr.similarity import from_precision
from tests import dense
from tests.clusters import cluster

MODEL = {"rank": 10, "lambda_m": 4.0, "tol": 1e-10}
Y, X, Z = dense.problem()
WIDE = pd.DataFrame(Y, [f"u{i}" for i in range(30)], [f"m{j}" for j in range(22)])
USERS = pd.DataFrame(X, WIDE.index, ["age", "income"])
FILMS = pd.DataFrame(Z, WIDE.columns, ["a", "b", "c"])


@pytest.fixture
def store(tmp_path):
    return dask_imr.ingest(WIDE, tmp_path / "data.zarr", row_covariates=USERS, block_size=100)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"lambda_m": -1}, ValueError, "lambda_m must be a finite number of at least 0, got -1"),
        ({"lambda_intercept": np.nan}, ValueError, "lambda_intercept"),
        ({"lambda_m": "1"}, TypeError, "lambda_m"),
        ({"lambda_m": [1, 2]}, TypeError, "tune takes ranges"),
        ({"rank": 2.5}, ValueError, "rank must be a whole number"),
        ({"rank": -1}, ValueError, "rank"),
        ({"solver": "als"}, ValueError, "closed_form"),
        ({"solver": "closed_form", "orthonormalize": False}, ValueError, "orthonormal"),
        ({"tol": -1}, ValueError, "tol"),
        ({"max_iter": 0}, ValueError, "max_iter"),
        ({"dtype": "int32"}, ValueError, "dtype"),
        ({"row_intercept": "no"}, TypeError, "row_intercept"),
        ({"client": "tcp://127.0.0.1:1"}, TypeError, "distributed.Client"),
        ({"warm_start": 3}, TypeError, "warm_start"),
        ({"shared_gamma": True}, ValueError, "col_covariates"),
        ({"row_similarity": np.eye(30)}, TypeError, "from_precision"),
        ({"row_similarity": from_precision(np.eye(29))}, ValueError, "29"),
        ({"row_covariates": USERS.assign(twice=2 * USERS["age"])}, ValueError, "'twice'.*'age'"),
        ({"row_covariates": USERS.assign(gap=np.inf)}, ValueError, "'gap'"),
        ({"row_covariates": USERS.drop("u7")}, ValueError, "lacks the label 'u7'"),
        ({"col_covariates": X}, ValueError, "30 lines"),
    ],
)
def test_bad_input_is_named(keywords, error, message):
    with pytest.raises(error, match=message):
        dask_imr.fit(WIDE, **MODEL | keywords)


def test_a_path_that_is_no_store(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        dask_imr.fit(tmp_path / "absent.zarr", **MODEL)
    with pytest.raises((ValueError, FileNotFoundError), match=tmp_path.name):
        dask_imr.fit(tmp_path, **MODEL)
    dask_imr.fit(WIDE, **MODEL).save(tmp_path / "model.zarr")
    with pytest.raises(ValueError, match="model, not a store"):
        dask_imr.fit(tmp_path / "model.zarr", **MODEL)


@pytest.mark.parametrize("keyword", [{"block_size": 9}, {"duplicates": "sum"}, {"row": "other"}])
def test_keywords_of_ingest_are_not_ignored_for_a_store(store, keyword):
    with pytest.raises(ValueError, match="store"):
        dask_imr.fit(store, **MODEL, **keyword)


def test_a_lambda_without_its_term_warns():
    with pytest.warns(UserWarning, match="lambda_beta has no effect"):
        assert dask_imr.fit(WIDE, **MODEL, lambda_beta=1).params["lambda_beta"] == 0


@pytest.mark.parametrize(
    ("given", "used"),
    [(None, USERS), (False, None), (["income"], USERS[["income"]]), (USERS[::-1] ** 2, USERS**2)],
)
def test_covariates_in_fit_replace_those_of_the_store(store, given, used):
    model = MODEL | {"lambda_beta": 0.0 if used is None else 0.5}
    expected = dask_imr.fit(WIDE, **model, row_covariates=used).objective
    assert dask_imr.fit(store, **model, row_covariates=given).objective == pytest.approx(expected)


def test_labels_that_only_side_information_has_become_empty_lines(store, client):
    films = pd.concat([FILMS, FILMS.iloc[:1].rename({"m0": "new"})])
    model = MODEL | {"lambda_beta": 0.5, "lambda_gamma": 0.5, "col_covariates": films, "tol": 1e-4}
    result = dask_imr.fit(store, **model, client=client)
    expected = dask_imr.fit(WIDE, **model, row_covariates=USERS)
    assert result.shape == (30, 23)
    assert result.predict("u0", "new") == pytest.approx(expected.predict("u0", "new"))


def test_the_dtype_of_the_fit_can_differ_from_that_of_the_data():
    narrow = dask_imr.fit(Y + 1e7, **MODEL, dtype="float32")
    np.testing.assert_allclose(
        dense.theta(narrow) - 1e7, dense.theta(dask_imr.fit(Y, **MODEL)), atol=1e-2
    )
    assert narrow._fitted.solution.parameters[0].factor.dtype == np.float32


@pytest.mark.parametrize("orthonormalize", [True, False])
def test_a_warm_start_is_aligned_by_label(tmp_path, orthonormalize):
    model = {"rank": 3, "lambda_m": 4.0, "lambda_beta": 0.5, "lambda_gamma": 0.5, "tol": 1e-12}
    model |= {"row_covariates": USERS, "col_covariates": FILMS, "orthonormalize": orthonormalize}
    cold = dask_imr.fit(WIDE, **model)
    cold.save(tmp_path / "model.zarr")
    shuffled = WIDE.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=0)
    warm = dask_imr.fit(shuffled, **model, warm_start=tmp_path / "model.zarr")
    assert warm.history["objective"].iloc[0] == pytest.approx(cold.objective, rel=1e-10)


def test_a_smaller_model_starts_a_larger_one():
    yesterday = dask_imr.fit(WIDE.iloc[2:, 1:], **MODEL | {"rank": 3})
    model = MODEL | {"row_covariates": USERS, "lambda_beta": 2.0}
    warm, cold = dask_imr.fit(WIDE, **model, warm_start=yesterday), dask_imr.fit(WIDE, **model)
    assert warm.objective == pytest.approx(cold.objective, rel=1e-8)
    with pytest.raises(ValueError, match="shares no row label"):
        dask_imr.fit(Y, **MODEL, warm_start=yesterday)


def test_factors_that_cannot_fit_a_worker_are_refused_with_the_numbers(caplog):
    corners = pd.DataFrame({"r": np.arange(300_000), "c": np.arange(300_000) % 400, "y": 1.0})
    with cluster(1, processes=False, memory_limit="2GB") as client, caplog.at_level(logging.INFO):
        with pytest.raises(ValueError, match=r"300,000 x 400 at rank 400.*GiB.*has 1.86 GiB"):
            dask_imr.fit(corners, row="r", col="c", value="y", rank=400, lambda_m=1, client=client)
        assert not client.cluster.scheduler.tasks
    assert "of memory on each worker" in caplog.text


def test_progress_goes_to_stderr_and_only_if_asked(capsys):
    dask_imr.fit(Y, **MODEL)
    assert capsys.readouterr() == ("", "")
    dask_imr.fit(Y, **MODEL, progress=True)
    assert "Fitting" in capsys.readouterr().err
