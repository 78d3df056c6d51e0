"""Small data with an order, and its truth."""

import numpy as np
import pandas as pd
import scipy.ndimage
import xarray as xr


def smooth(shape, widths, seed=0, mode="reflect"):
    noise = np.random.default_rng(seed).normal(size=shape)
    values = scipy.ndimage.gaussian_filter(noise, widths, mode=mode)
    return values / values.std()


def stations(steps=300, count=6, noise=0.1, seed=0):
    """Hourly series along a road, with a daily cycle."""
    cycle = np.sin(np.arange(steps) * np.pi / 12)[:, None]
    values = 10 + cycle + smooth((steps, count), (4, 2), seed)
    values += noise * np.random.default_rng(seed + 1).normal(size=values.shape)
    coords = {
        "time": pd.date_range("2024-01-01", periods=steps, freq="h"),
        "site": [f"s{number}" for number in range(count)],
    }
    return xr.DataArray(values, coords, name="level", attrs={"units": "m"})


def cube(shape=(8, 16, 20), widths=(1.5, 2.5, 2.5), seed=0):
    values = 280 + smooth(shape, widths, seed, "wrap")
    values += 0.05 * np.random.default_rng(seed + 1).normal(size=shape)
    coords = {
        "time": pd.date_range("2024-01-01", periods=shape[0]),
        "lat": np.arange(shape[1]) / 2,
        "lon": np.arange(shape[2]) / 2,
    }
    return xr.DataArray(values, coords, name="sst")


def with_gaps(truth, widths, level=0.7, seed=9):
    """Outages or clouds of about these widths."""
    return truth.where(smooth(truth.shape, widths, seed) < level)


def rmse(filled, truth, gappy):
    return np.sqrt(
        np.mean((np.asarray(filled) - np.asarray(truth))[np.isnan(np.asarray(gappy))] ** 2)
    )


def linear(gappy):
    table = pd.DataFrame(gappy.values.reshape(len(gappy), -1))
    return table.interpolate(limit_direction="both").to_numpy().reshape(gappy.shape)
