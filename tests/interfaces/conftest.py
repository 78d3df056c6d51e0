import numpy as np
import pandas as pd
import pytest
import xarray as xr


@pytest.fixture
def truth():
    """A cube of rank 2, with one cell of land."""
    rng = np.random.default_rng(0)
    values = (rng.normal(size=(20, 2)) @ rng.normal(size=(2, 30))).reshape(20, 5, 6)
    values[:, 0, 0] = np.nan
    coords = {
        "time": pd.date_range("2020-01-01", periods=20),
        "lat": ("lat", np.arange(5.0), {"units": "degrees_north"}),
        "lon": [50, 40, 30, 20, 10, 0],
        "area": (("lat", "lon"), rng.random((5, 6))),
        "depth": 2.0,
    }
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "sst", {"units": "K"})


@pytest.fixture
def cube(truth):
    return truth.where(np.random.default_rng(1).random(truth.shape) > 0.2)
