import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dask_imr

USERS, MOVIES = ["7", "007", "NA", "7"], [3, 1, 8, 3]


def predictions(shell, line):
    return pd.read_csv(io.StringIO(shell.ok(line).stdout), keep_default_na=False)["prediction"]


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("user,movie\n7,3\n007,1\nNA,8\n7,3\n", ""),
        ("\ufeffWanted\n\nMovie;note;USER\n3;;7\n1;a;007\n\n8;;NA\n3;;7\n", ""),
        ("7::3\n007::1\nNA::8\n7::3\n", ""),
        ("b,a\n3,7\n1,007\n8,NA\n3,7\n", "--row a --col b"),
        ("b,a\n3,7\n1,007\n8,NA\n3,7\n", "--row 1 --col 0"),
    ],
)
def test_pairs_keep_their_order_and_their_spelling(shell, model, text, flags):
    Path("pairs.csv").write_text(text)
    found = predictions(shell, f"predict model.zarr pairs.csv {flags}")
    np.testing.assert_allclose(found, model.predict(USERS, MOVIES))


def test_files_in_and_out_a_chunk_at_a_time(shell, model, monkeypatch):
    monkeypatch.setattr("dask_imr._results.predict.pair_sources.CHUNK_LINES", 3)
    pairs = pd.DataFrame({"user": USERS, "movie": MOVIES})
    expected = pairs.assign(prediction=model.predict(pairs, clip=(0, None)))
    pairs.to_parquet("pairs.parquet")
    assert shell.json("predict model.zarr pairs.parquet -o a.xlsx")["n_lines"] == 4
    shell.ok("predict model.zarr a.xlsx --clip 0 none -o b.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("b.parquet"), expected)
    records = shell.json("predict model.zarr pairs.parquet --clip 0 none")
    pd.testing.assert_frame_equal(pd.DataFrame(records), expected)


def test_a_stray_label_leaves_the_others_known(shell, model):
    Path("pairs.csv").write_text("user,movie\n7,3\n7,new\n007,1\n")
    assert "'new', which is not on the 'movie' axis" in shell.error("predict model.zarr pairs.csv")
    found = predictions(shell, "predict model.zarr pairs.csv --unknown baseline")
    expected = model.predict(["7", "7", "007"], [3, 99, 1], unknown="baseline")
    np.testing.assert_allclose(found, expected)


def test_mistakes_and_no_pairs(shell, model):
    for text, words in {"a,b\n7,3\n": "--row and --col", "user,movie\n7,3\n7,\n": "line 3"}.items():
        Path("pairs.csv").write_text(text)
        assert words in shell.error("predict model.zarr pairs.csv")
    Path("pairs.csv").write_text("user,movie\n")
    assert shell.ok("predict model.zarr pairs.csv").stdout == "user,movie,prediction\n"
    assert shell.json("predict model.zarr pairs.csv") == []
    assert "uses" in shell.error("predict model.zarr pairs.csv -o pairs.csv --overwrite")


def test_a_cube_takes_a_column_for_each_dim(shell, cube):
    Path("pairs.csv").write_text("lon,lat,time\n2,1.5,2024-01-03\n3,0.5,2024-01-01\n")
    theta = dask_imr.load("sea.zarr").reconstruct().values
    found = predictions(shell, "predict sea.zarr pairs.csv")
    np.testing.assert_allclose(found, [theta[2, 1, 1], theta[0, 0, 2]])


def test_matrix_market_gives_its_coordinates(shell):
    text = "%%MatrixMarket matrix coordinate real general\n2 3 3\n2 3 1\n1 1 2\n1 2 4\n"
    Path("y.mtx").write_text(text)
    shell.ok("fit y.mtx --rank 0 -o model.zarr")
    expected = dask_imr.load("model.zarr").predict([1, 0, 0], [2, 0, 1])
    np.testing.assert_allclose(predictions(shell, "predict model.zarr y.mtx"), expected)


def test_day_and_month_are_not_guessed(shell, cube):
    Path("pairs.csv").write_text("time,lat,lon\n01/02/2024,0.5,1\n")
    line = "predict sea.zarr pairs.csv"
    assert "--read-option dayfirst=true" in shell.error(line)
    assert "2024-01-02" in shell.ok(f"{line} --read-option dayfirst=false").stdout


def test_parquet_labels_find_those_that_were_trimmed(shell, model):
    pd.DataFrame({"user": ["u1 ", "u1"], "movie": [2, 2]}).to_parquet("pairs.parquet")
    found = predictions(shell, "predict model.zarr pairs.parquet")
    np.testing.assert_allclose(found, model.predict("u1", [2, 2]))


@pytest.mark.parametrize("flag", ["--row-covariates ", "--row-similarity kernel="])
@pytest.mark.parametrize("command", ["impute", "fit"])
def test_no_output_replaces_a_file_of_side_information(shell, ratings, command, flag):
    side = Path("side.csv")
    side.write_text("user,age\n007,1\n")
    assert "uses" in shell.error(f"{command} ratings.csv {flag}{side} -o {side} --overwrite")
    assert side.read_text() == "user,age\n007,1\n"
