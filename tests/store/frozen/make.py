"""Make the archives of the present formats: ``python -m tests.store.frozen.make``.

An archive is made once, when its format version first appears, and is never made again: it stands
for the folders that users have. What is defined here describes them, so it must not change either.
"""

import tarfile
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import dask_imr
from dask_imr._store.folder import FORMAT_VERSIONS

HERE = Path(__file__).parent
SITES = ["Århus", "Bern", "Cádiz", "Derry", "Essen", "Faro"]
DAYS = pd.date_range("2024-01-01", periods=8, unit="s")
COAST = pd.DataFrame({"coast": ["yes", "no", "yes", "yes", "no", "yes"]}, SITES)
CALL = {"rank": 2, "lambda_m": 0.5, "lambda_gamma": 0.1, "solver": "exact", "tol": 0, "max_iter": 4}
EXTRAS = {"store": (), "model": ("field", "posterior"), "checkpoint": ("search",)}


def heat():
    """Whole numbers, so that they are the same on every machine."""
    day, site = np.indices((len(DAYS), len(SITES)))
    values = np.where((2 * day + site) % 5, (day - 3) * (site - 2) + day * day % 3, np.nan)
    coords = {"day": DAYS, "site": SITES, "height": ("site", np.arange(6) * 10, {"units": "m"})}
    return xr.DataArray(values, coords, ("day", "site"), "heat", {"units": "°C"})


def write(folder):
    dask_imr.ingest(heat(), folder / "store", col_covariates=COAST, block_size=20)
    with warnings.catch_warnings(action="ignore", category=dask_imr.ConvergenceWarning):
        result = dask_imr.fit(
            heat(), col_covariates=COAST, **CALL, checkpoint=folder / "checkpoint"
        )
    result.save(folder / "model")
    for kind in ("model", "checkpoint"):
        np.savetxt(folder / kind / "expected-theta.txt", result.reconstruct(), "%.12g")
    write_additions(folder)
    dask_imr.fit(heat(), checkpoint=folder / "search").trials.to_csv(folder / "search/trials.csv")


def tides():
    """Eight stations for eight days of six steps, so that their cycles get a process too."""
    step, site = np.indices((48, 8))
    values = (3 + (step % 6 - 2) * (1 + step // 6 % 2) * (site % 3)) ** 2 + step * site % 5
    return np.where(step % 7 == 3, np.nan, values)


def write_additions(folder):
    """What version 2 added to a model, each with the results that it must give."""
    field = {"field": dask_imr.Field("row", 6), "transform": "sqrt", "scale": "col"}
    with warnings.catch_warnings(action="ignore", category=dask_imr.ConvergenceWarning):
        results = {
            "field": dask_imr.fit(tides(), **field, rank=1, lambda_m=1.0),
            "posterior": dask_imr.sample(heat(), rank=2, burn_in=4, sweeps=8, keep=4),
        }
    for name, result in results.items():
        result.save(folder / name)
        np.savetxt(folder / name / "expected.txt", [*result.impute(), *result.std()], "%.8g")


def anonymous(member):
    return member.replace(mtime=0, uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch))
        for kind, version in FORMAT_VERSIONS.items():
            if not (path := HERE / f"{kind}-{version}.tar.xz").exists():
                with tarfile.open(path, "x:xz") as archive:
                    archive.add(Path(scratch) / kind, kind, filter=anonymous)
                    for name in EXTRAS[kind]:
                        archive.add(Path(scratch) / name, name, filter=anonymous)
