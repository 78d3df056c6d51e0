"""What is found of the dims, their spacing and their cycles."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dask_imr._field.periods import cycles_in, find_periods
from dask_imr._field.tracks import Track
from dask_imr._field.validation_gaps import hide_like_gaps
from tests.field.cases import smooth


@pytest.mark.parametrize(
    ("name", "labels", "places"),
    [
        ("time", pd.date_range("2020-01-01", periods=5, freq="MS"), [0, 1, 2, 3, 4]),
        ("time", pd.to_datetime([0, 1, 2, 10, 11], unit="h"), [0, 1, 2, 10, 11]),
        ("time", pd.Index([0, 10, 15, 25, 35, 40]), [0, 2, 3, 5, 7, 8]),
        ("time", pd.Index([2, 0, 1, 5]), [2, 0, 1, 5]),
        ("time", xr.date_range("2000", periods=3, calendar="360_day", use_cftime=True), [0, 1, 2]),
        ("lat", pd.Index([60.0, 59.5, 58.5, 58.0]), [0, 1, 3, 4]),
        ("lon", pd.Index([-180.0, -179.0, 178.0, 179.0]), [2, 3, 0, 1]),
        ("lon", pd.Index([0.0, 1.0, 358.0, 359.0]), [2, 3, 0, 1]),
        ("month", pd.Index(["Jan", "Feb", "Mar"]), [0, 1, 2]),
    ],
)
def test_labels_lie_at_their_real_distances(name, labels, places):
    track = Track.of(name, labels, {})
    assert track.places[np.argsort(track.order)].tolist() == places
    assert not track.wraps


def test_a_longitude_that_goes_round_wraps():
    assert Track.of("x", pd.Index(np.arange(0, 360, 2.5)), {"units": "degrees_east"}).wraps
    assert not Track.of("x", pd.Index(np.arange(0, 360, 2.5)), {"units": "km"}).wraps


def test_a_long_break_is_cut_by_whole_cycles():
    track = Track.of("time", pd.Index([0, 1, 2, 100_000, 100_001]), {}).shortened(24)
    assert track.length < 1100
    assert track.places[3] % 24 == 100_000 % 24


@pytest.mark.parametrize("period", [7, 12.42, 108])
def test_a_cycle_is_found_in_gappy_data(period):
    rng, steps = np.random.default_rng(0), np.arange(2000)[:, None]
    series = np.sin(2 * np.pi * steps / period) + rng.normal(0, 0.5, (2000, 3))
    series[rng.random(series.shape) < 0.5] = np.nan
    assert cycles_in(series) == [pytest.approx(period, rel=0.003)]


def test_a_week_is_found_beside_a_day():
    steps = np.arange(30 * 50)
    series = np.sin(2 * np.pi * steps / 30) * np.where(steps // 30 % 7 < 5, 1, 0.4)
    assert cycles_in(series[:, None] * np.ones(10)) == [30, 210]


@pytest.mark.parametrize("seed", range(5))
def test_slow_noise_has_no_cycle(seed):
    assert cycles_in(smooth((3000, 1), (15, 0), seed)) == []


def test_the_calendar_gives_the_cycles_that_fit():
    noise = np.random.default_rng(0).normal(size=(1000, 1))
    assert find_periods(noise, 3600, weeks=True) == (24, 168)
    assert find_periods(noise, 86_400, weeks=False) == (365.25,)
    assert find_periods(noise, 86_400 * 30.4375, weeks=True) == (12,)


def test_hidden_cells_come_in_gaps_like_the_real_ones():
    missing = np.zeros((1000, 5), bool)
    for start in (30, 200, 410, 640, 900):
        missing[start : start + 12] = True
    hidden = hide_like_gaps(missing, (0,), (), 1, np.random.default_rng(0))
    assert not (hidden & missing).any()
    assert (hidden.all(axis=1) == hidden.any(axis=1)).all()
    lengths = np.diff(np.flatnonzero(np.diff(hidden[:, 0], prepend=0, append=0)))[::2]
    assert np.median(lengths) == lengths.max() == 12
