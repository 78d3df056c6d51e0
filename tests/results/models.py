"""Small data sets and fits that the tests of results share."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import dask_imr

NAMES = {"row": "user", "col": "item", "value": "rating"}
SMALL = {"rank": 2, "lambda_m": 0.5}
LASSO = {"lambda_beta": 0.3, "lambda_gamma": 0.3}


class Ratings(NamedTuple):
    wide: pd.DataFrame
    long: pd.DataFrame
    held_out: pd.DataFrame
    x: pd.DataFrame
    z: pd.DataFrame


def as_long(wide):
    return wide.stack().dropna().rename("rating").reset_index()


@functools.cache
def ratings():
    rng = np.random.default_rng(0)
    users = pd.Index([f"u{i:02}" for i in range(30)], name="user")
    items = pd.Index(np.arange(100, 120), name="item")
    x = pd.DataFrame(rng.normal(2, 1, (30, 2)), users, ["age", "income"])
    z = pd.DataFrame(rng.normal(-1, 3, (20, 2)), items, ["year", "length"])
    y = rng.normal(size=(30, 2)) @ rng.normal(size=(2, 20)) + rng.normal(3, 0.1, (30, 20))
    y += np.outer(x.age, rng.normal(size=20)) + np.outer(rng.normal(size=30), z.year) / 3
    full, gaps = pd.DataFrame(y, users, items), rng.random(y.shape) < 0.3
    gaps[0] = False
    return Ratings(full.mask(gaps), as_long(full.mask(gaps)), as_long(full.where(gaps)), x, z)


@functools.cache
def full_model(**options):
    data = ratings()
    keywords = NAMES | SMALL | LASSO | {"block_size": 100} | options
    return dask_imr.fit(data.long, row_covariates=data.x, col_covariates=data.z, **keywords)


def ocean():
    """A float32 cube with time in the middle, land, gaps and a wholly missing day."""
    rng = np.random.default_rng(1)
    values = 15 + np.einsum("yxk,tk->ytx", rng.normal(size=(5, 6, 2)), rng.normal(size=(12, 2)))
    values[rng.random(values.shape) < 0.2] = np.nan
    values[:2, :, :3] = values[:, 7] = np.nan
    coords = {
        "lat": ("lat", np.linspace(40, 0, 5), {"units": "degrees_north"}),
        "time": pd.date_range("2020-01-01", periods=12),
        "lon": np.arange(6.0),
        "depth": (("lat", "lon"), rng.random((5, 6))),
    }
    dims = "lat", "time", "lon"
    return xr.DataArray(values.astype("float32"), coords, dims, "sst", {"units": "degC"})


def theta_from(dataset, x, z):
    low_rank = (dataset.u.values * dataset.d.values) @ dataset.v.values.T
    intercepts = dataset.row_intercept.values[:, None] + dataset.col_intercept.values
    return low_rank + intercepts + x @ dataset.beta.values + dataset.gamma.values @ z.T
