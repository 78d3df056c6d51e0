"""Codes for missing and mixed units are announced, and ordinary data is not."""

import re

import numpy as np
import pandas as pd
import pytest

import dask_imr

QUICK = {"rank": 0, "tol": 1}


def sensors(seed=0, shape=(60, 30)):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(shape) < 0.2, np.nan, rng.normal(15, 3, shape))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("code", [-999, -99.9, -9999, 9999, 32767, -32768, 1e20, 9.96921e36])
def test_a_code_for_missing_is_named_with_its_cell(code, dtype):
    table = pd.DataFrame(sensors(), dtype=dtype).add_prefix("s")
    table.iloc[7, 11] = np.dtype(dtype).type(code)
    with pytest.warns(UserWarning, match=r"\(row=7, col='s11'\) holds") as said:
        dask_imr.fit(table, **QUICK)
    advised = re.search(r'"missing": \["(.*)"\]', str(said[0].message))[1]
    assert np.dtype(dtype).type(advised) == table.iloc[7, 11]


def test_stores_are_checked_in_every_block(tmp_path):
    values = sensors()
    values[:, 0] *= 1000  # so that the code is extreme only in its own column
    values[50, 29] = -999
    with pytest.warns(UserWarning, match=r"\(row=50, col=29\) holds -999,"):
        dask_imr.fit(dask_imr.ingest(values, tmp_path / "a", block_size=300), **QUICK)
    mixed = dask_imr.ingest(sensors(shape=(99, 4)) * [1, 5, 900, 2], tmp_path / "b", block_size=90)
    with pytest.warns(UserWarning, match='2 varies about .* as 0. .*scale="col"'):
        dask_imr.fit(mixed, **QUICK)


def test_whole_numbers_in_different_units_are_announced():
    rng = np.random.default_rng(0)
    table = {"age": rng.integers(18, 80, 50), "income": rng.integers(9000, 200_000, 50)}
    with pytest.warns(UserWarning, match="'income' varies .* as 'age'"):
        dask_imr.fit(pd.DataFrame(table), **QUICK)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("seed", range(3))
def test_ordinary_data_passes_in_silence(seed):
    rng, shape = np.random.default_rng(seed), (200, 80)
    rates = rng.lognormal(0, 0.5, (200, 1)) * rng.lognormal(1, 2, 80)
    steady = sensors(seed, shape)
    steady[:, :20] = 15 + steady[:, :20] / 1e4
    rain = rng.gamma(0.5, rng.lognormal(1, 1, 80), shape).round(1) * (rng.random(shape) < 0.3)
    counts = [rng.poisson(rates), rng.zipf(1.8, shape)]
    ratings = [rng.integers(*ends, shape) for ends in ((1, 6), (0, 100), (-99, 100))]
    for values in (*counts, *ratings, steady, rain, sensors(seed) * 1e20):
        dask_imr.fit(values, **QUICK)
