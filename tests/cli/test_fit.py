from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_imr
from dask_imr import similarity

NAMES = "--row user --col movie --value rating"


def test_what_is_not_given_is_tuned(shell, ratings):
    facts = shell.json(f"fit ratings.csv {NAMES} --rank 1 --lambda-intercept 0 -o model.zarr")
    assert facts["n_trials"] > 1
    assert facts["params"] == dask_imr.load("model.zarr").params
    assert shell.json("info model.zarr") == facts


@pytest.mark.parametrize(
    ("kind", "numbers"), [("kernel", {"jitter": 0.5}), ("graph", {"ridge": 2}), ("precision", {})]
)
def test_flags_give_the_fit_of_their_keywords(shell, ratings, kind, numbers):
    movies = np.arange(1, 9)
    square = pd.DataFrame(np.exp(-abs(movies[:, None] - movies)), movies, movies)
    square.to_csv("square.csv", sep=";", decimal=",")
    pd.DataFrame({"year": movies**2 / 7}, pd.Index(movies, name="movie")).to_csv("movies.csv")
    settings = [f"{kind}=square.csv", *(f"{key}={value}" for key, value in numbers.items())]
    facts = shell.json(
        f"fit ratings.csv {NAMES} --rank 2 --lambda-m 1 --lambda-gamma 0.1 --shared-gamma "
        "--col-covariates movies.csv --no-col-intercept --tol 1e-3 --seed 3 -o model.zarr "
        + " ".join(f"--col-similarity {setting}" for setting in settings)
    )
    expected = dask_imr.fit(
        ratings,
        **{"row": "user", "col": "movie", "rank": 2, "lambda_m": 1, "lambda_gamma": 0.1},
        **{"shared_gamma": True, "col_intercept": False, "tol": 1e-3, "seed": 3},
        col_covariates="movies.csv",
        col_similarity=getattr(similarity, f"from_{kind}")(square, **numbers),
    )
    assert facts["objective"] == pytest.approx(expected.objective, rel=1e-9)


def test_a_taken_output_is_refused_before_the_data_is_read(shell, model):
    assert "--overwrite" in shell.error("fit gone.csv -o model.zarr")
    Path("mine").mkdir()
    Path("mine/notes").touch()
    assert "did not write" in shell.error("fit gone.csv -o mine --overwrite")
    assert "not a folder" in shell.error("fit gone.csv -o mine/notes/model.zarr")


def test_info_of_a_store_and_a_checkpoint(shell, ratings):
    ratings.assign(odd=ratings["movie"] % 2).to_csv("more.csv", index=False)
    shell.ok(f"ingest more.csv {NAMES} --col-covariates odd -o data.zarr")
    low, high = (shell.json(f"info data.zarr --rank {rank}") for rank in (0, 8))
    assert (low["shape"], low["n_entries"], low["col_covariates"]) == ([12, 8], 70, ["odd"])
    assert 0 < low["memory"]["needed_bytes"] < high["memory"]["needed_bytes"]
    fitted = shell.json("fit data.zarr --rank 0 --col-covariates none --checkpoint work -o m.zarr")
    assert fitted["col_covariates"] == []
    assert shell.json("info work")["n_iter"] == fitted["n_iter"]
    assert "store" in shell.error("info work --rank 3", 2)


def test_every_command_runs_on_a_cluster(shell, ratings, quick_client):
    there = f"--scheduler {quick_client.scheduler.address}"
    shell.ok(f"ingest ratings.csv {NAMES} -o data.zarr {there}")
    assert shell.json(f"info data.zarr {there}")["memory"]["workers"] == 2
    shell.ok(f"fit data.zarr --rank 1 --lambda-m 1 --tol 0.01 -o model.zarr {there}")
    for line in ("predict model.zarr ratings.csv", "impute model.zarr -o -"):
        assert shell.ok(f"{line} {there}").stdout == shell.ok(line).stdout
    expected = dask_imr.load("model.zarr").impute()
    for name, options in {"out.zarr": {"consolidated": False}, "out.nc": {}}.items():
        shell.ok(f"impute model.zarr -o {name} {there}")
        np.testing.assert_array_equal(xr.load_dataarray(name, **options), expected)


def test_workers_are_started(shell, ratings):
    shell.ok(f"ingest ratings.csv {NAMES} -o data.zarr")
    assert shell.json("info data.zarr --workers 2")["memory"]["workers"] == 2
