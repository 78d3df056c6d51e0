"""`score`, `fold_in` and `predict` read data as the fit did."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dask_imr
from tests.results.models import NAMES, SMALL, ratings

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def model():
    return dask_imr.fit(ratings().long, **NAMES, **SMALL)


def test_one_stray_label_leaves_the_others_known(model):
    table = ratings().held_out.astype({"item": object})
    table.loc[0, "item"] = "guest"
    table.to_csv("test.csv", index=False)
    expected = model.predict(table, unknown="baseline")
    assert expected[1:].tolist() == model.predict(ratings().held_out)[1:].tolist()
    for source in ("test.csv", pd.read_csv("test.csv")):
        np.testing.assert_allclose(model.predict(source, unknown="baseline"), expected)
        rmse = model.score(source, unknown="baseline").rmse
        assert rmse == pytest.approx(np.sqrt(np.mean((expected - table.rating) ** 2)))


def test_known_ids_of_another_type_are_found_or_announced(model):
    assert model.predict("u01", "100", unknown="baseline") == model.predict("u01", 100)
    codes = dask_imr.fit(pd.DataFrame(np.eye(2), ["7", "007"]), rank=0)
    with pytest.warns(UserWarning, match="'7' is there, but its type differs"):
        codes.predict(7, 0, unknown="baseline")


def test_the_layout_of_the_fitted_file_and_its_codes_for_missing_are_remembered():
    long = ratings().long
    gappy = pd.concat([long, ratings().held_out.assign(rating=-999)])[["item", "rating", "user"]]
    for name in ("train.csv", "other.csv"):
        gappy.to_csv(name, index=False, header=False)
    how = {"row": 2, "col": 0, "value": 1, "read_options": {"missing": [-999]}}
    dask_imr.fit("train.csv", **how, **SMALL).save("model")
    model = dask_imr.load("model")
    for name in ("train.csv", "other.csv"):
        assert model.score(name).rmse == pytest.approx(model.summary().fit["rmse"])
        np.testing.assert_allclose(model.predict(name), model.predict(gappy.user, gappy.item))


def test_duplicates_mean_what_they_mean_in_a_fit(model):
    long = ratings().long
    twice = pd.concat([long.assign(rating=long.rating + step) for step in (-1, 1)])
    averaged = dask_imr.fit(twice, **NAMES, **SMALL, duplicates="mean")
    for one, how in ((model, {"duplicates": "mean"}), (averaged, {})):
        np.testing.assert_allclose(one.score(twice, **how), model.score(long))
        np.testing.assert_allclose(one.fold_in(twice, **how).impute(), model.fold_in(long).impute())
    with pytest.warns(UserWarning, match=r"\(user='u00', item=100\) comes more than once"):
        assert model.score(twice).rmse ** 2 == pytest.approx(model.score(long).rmse ** 2 + 1)
    with pytest.raises(ValueError, match="more than once"):
        model.score(twice, duplicates="error")


def test_fold_in_takes_covariates_from_the_source_and_fills_their_gaps():
    long, ages = ratings().long.join(ratings().x.age, on="user"), ratings().x[["age"]]
    model = dask_imr.fit(long, **NAMES, **SMALL, row_covariates="age", lambda_beta=0.1)
    new = long[long.user == "u03"].assign(user="new")
    new.to_csv("new.csv", index=False)
    expected = model.fold_in(new, covariates=ages.loc[["u03"]].set_axis(["new"])).reconstruct()
    partly = new.assign(age=new.age.mask(new.item > new.item.min()))
    for source, named in ((new, None), (partly, "age"), ("new.csv", ["age"]), ("new.csv", None)):
        np.testing.assert_allclose(model.fold_in(source, covariates=named).reconstruct(), expected)
    with pytest.warns(UserWarning, match=f"'age' with {ages.age.mean():.6g}"):
        unknown = model.fold_in(new.assign(age=np.nan)).reconstruct()
    np.testing.assert_allclose(unknown, model.fold_in(new, covariates=False).reconstruct())


@pytest.mark.parametrize("form", ["%m/%d/%y", "%d/%m/%y", "%d-%b-%y"])
def test_a_label_is_found_by_the_text_that_spelled_it(form):
    days = pd.to_datetime(["2024-01-02", "2024-02-01", "2024-01-30", "2024-12-25"])
    texts = days.strftime(form)
    wide = pd.DataFrame(np.arange(8.0).reshape(4, 2) ** 2, texts.rename("day"), ["0.5", "2.5"])
    wide.to_csv("wide.csv")
    wide.rename_axis(columns="s").stack().rename("y").to_csv("long.csv")
    heat = pd.DataFrame({"heat": [1.0, 5, 2, 3]}, texts)
    for path, how in {
        "wide.csv": {"read_options": {"header": True}},
        "long.csv": {"row": "day"},
    }.items():
        dask_imr.fit(path, **how, rank=0, row_covariates=heat, lambda_beta=1).save(f"{path}.zarr")
        model = dask_imr.load(f"{path}.zarr")
        assert model.dataset.indexes["day"].sort_values().equals(days.sort_values())
        for text, day in zip(texts, days, strict=True):
            assert model.predict(text, "2.5") == model.predict(day, 2.5)


def test_a_model_that_holds_dates_as_text_finds_its_file_again():
    Path("a.csv").write_text("day,s,y\n30-Jan-24,0.5,1\n01-Feb-24,10.5,2\n03-Oct-24,2.5,4\n")
    how = {"row": "day", "col": "s", "rank": 0, "read_options": {"labels": "text"}}
    model = dask_imr.fit("a.csv", **how)
    model._data.origin.keywords["read_options"] = None  # as when such labels stayed text unasked
    model.save("model")
    np.testing.assert_array_equal(dask_imr.load("model").impute(), model.impute())
    assert model.predict(pd.Timestamp("2024-02-01"), 10.5) == model.predict("01-Feb-24", "10.5")


def test_predict_passes_over_empty_files_and_takes_no_array_for_pairs(model):
    ratings().held_out.to_csv("1.csv", index=False)
    Path("2.csv").touch()
    np.testing.assert_array_equal(model.predict("?.csv"), model.predict(ratings().held_out))
    with pytest.raises(ValueError, match="matched by position"):
        dask_imr.fit(np.eye(3), rank=0).predict(np.array([[0, 1], [2, 1]]))


def test_a_label_with_a_line_end_reads_back():
    table = pd.DataFrame({"u": ["a\r\nb", " c", " c"], "m": ["x", "x", "y"], "v": [1.0, 2, 4]})
    model = dask_imr.fit(table, row="u", col="m", rank=0)
    dask_imr.write(model.predict(table, frames=True), "out.csv")
    np.testing.assert_array_equal(model.predict("out.csv"), model.predict(table))
    assert model.score("out.csv").rmse == 0
