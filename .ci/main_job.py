"""The main job from end to end, for an environment that has the package and no test tools."""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client

import dask_imr

README = Path(__file__).resolve().parents[1] / "README.md"
MODEL = {"rank": 1, "lambda_m": 0.01}
NAMES = {"row": "day", "col": "site", "value": "level"}


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, timeout=600)


def command(line: str) -> None:
    python("-m", "dask_imr", *line.split())


def levels() -> tuple[xr.DataArray, xr.DataArray]:
    """A matrix of rank 1 above its means, and the same with a fifth of it missing."""
    random = np.random.default_rng(0)
    coords = {"day": pd.date_range("2024-01-01", periods=40), "site": list("abcdefghijkl")}
    values = 10 + np.outer(random.normal(size=40), random.normal(size=12))
    truth = xr.DataArray(values, coords, name="level")
    return truth, truth.where(random.random(truth.shape) > 0.2)


def readme() -> None:
    code = re.findall(r"^```python\n(.*?)^```", README.read_text("utf-8"), re.S | re.M)[0]
    Path("readme.py").write_text(code, "utf-8")
    python("readme.py")


def tables() -> None:
    truth, gappy = levels()
    table = gappy.to_dataframe().dropna().reset_index()
    table.to_csv("levels.csv", index=False)
    table.to_parquet("levels.parquet")
    table.to_excel("levels.xlsx", index=False)
    for file in ("levels.csv", "levels.parquet", "levels.xlsx"):
        dask_imr.fit(file, **NAMES, **MODEL).save("table.zarr", overwrite=True)
        np.testing.assert_allclose(dask_imr.load("table.zarr").impute(), truth, atol=0.1)


def streamed_ingest() -> None:
    import dask.dataframe as dd

    table = dd.read_parquet("levels.parquet").repartition(npartitions=3)
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, processes=False, set_as_default=False, **loopback) as cluster:
        for client in (None, cluster):
            result = dask_imr.fit(table, **NAMES, **MODEL, block_size=150, client=client)
            np.testing.assert_allclose(result.reconstruct(), levels()[0], atol=0.1)


def cube() -> None:
    """Hours of sunshine are a number, though some releases of xarray take them for a duration."""
    truth, gappy = levels()
    days = xr.date_range("2024-01-01", periods=40, calendar="360_day", use_cftime=True)
    gappy.assign_coords(day=days).assign_attrs(units="hours").to_netcdf("sun.nc", engine="h5netcdf")
    np.testing.assert_allclose(dask_imr.fit("sun.nc", **MODEL).impute(), truth, atol=0.1)
    command("fit sun.nc --rank 1 --lambda-m 0.01 -o sun.zarr")
    for output in ("filled.nc", "filled.zarr"):
        command(f"impute sun.zarr -o {output}")
        options = {"consolidated": False} if output.endswith("zarr") else {}
        with xr.open_dataset(output, decode_timedelta=False, **options) as filled:
            np.testing.assert_allclose(filled["level"], truth, atol=0.1)


def command_line() -> None:
    command("fit levels.csv --row day --col site --value level --rank 2 -o tuned.zarr")
    command("predict tuned.zarr levels.csv -o predicted.csv")
    predicted = pd.read_csv("predicted.csv")
    np.testing.assert_allclose(predicted.iloc[:, -1], pd.read_csv("levels.csv").level, atol=0.3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for step in (readme, tables, streamed_ingest, cube, command_line):
            step()
            print(f"{step.__name__}: passed", flush=True)
