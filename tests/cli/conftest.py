import json
import shlex
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import dask_imr
from dask_imr._cli import main


@dataclass
class Shell:
    """Runs the command in this process."""

    def run(self, line):
        return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)

    def ok(self, line):
        result = self.run(line)
        assert result.exit_code == 0, result.stderr
        return result

    def json(self, line):
        return json.loads(self.ok(f"{line} --json").stdout)

    def error(self, line, status=1):
        result = self.run(line)
        assert (result.exit_code, result.stdout) == (status, ""), result.stderr
        [message] = result.stderr.splitlines()
        assert message.startswith("Error: ")
        return message


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Shell()


@pytest.fixture
def ratings(shell):
    """ratings.csv, with text users and integer movies."""
    rng = np.random.default_rng(0)
    users = ["007", "7", "NA", *(f"u{i}" for i in range(9))]
    table = pd.MultiIndex.from_product([users, range(1, 9)], names=["user", "movie"]).to_frame()
    table["rating"] = np.outer(rng.normal(size=12), rng.normal(size=8)).ravel().round(2)
    table = table.sample(70, random_state=0).reset_index(drop=True)
    table.to_csv("ratings.csv", index=False)
    return table


@pytest.fixture
def model(ratings):
    """model.zarr, fitted to ratings.csv."""
    names = {"row": "user", "col": "movie", "value": "rating"}
    result = dask_imr.fit("ratings.csv", **names, rank=2, lambda_m=1, tol=1e-3)
    result.save("model.zarr")
    return result


@pytest.fixture
def cube(shell):
    """cube.zarr, with gaps and one place that is never observed, and its model sea.zarr."""
    values = np.random.default_rng(0).normal(size=(6, 2, 3))
    values[0, 0, 0] = values[:, 1, 2] = np.nan
    coords = {"time": pd.date_range("2024-01-01", periods=6), "lat": [0.5, 1.5], "lon": [1, 2, 3]}
    array = xr.DataArray(values, coords, name="sst")
    array.to_zarr("cube.zarr", consolidated=False)
    shell.ok("fit cube.zarr --row time --col lat --col lon --rank 1 --lambda-m 1 -o sea.zarr")
    return array
