"""Data in the less tidy forms that users bring to `impute`."""

import numpy as np
import pandas as pd
import pytest
import scipy.signal
import xarray as xr
from click.testing import CliRunner

import dask_imr
from dask_imr._cli import main
from dask_imr._field import tiling
from dask_imr._field.periods import find_periods
from dask_imr._results.lazy import field_arrays
from tests.api.series import GAPPY, QUICK, TRUTH
from tests.field.cases import cube, linear, rmse, stations, with_gaps

pytestmark = pytest.mark.usefixtures("few_rounds")


def test_a_tile_holds_four_cycles():
    assert tiling.share_out((7305,), 1024, 1461) == (1461,)


def test_a_gauge_that_was_dry_in_the_sample_spoils_no_other(monkeypatch, tmp_path):
    monkeypatch.setattr(tiling, "TILE_CELLS", 1200)
    monkeypatch.setitem(tiling._LEAST_STEPS, 1, 200)
    truth = stations(650, 4)
    truth[:610, 0] = 0
    gappy = with_gaps(truth, (3, 0))
    filled = dask_imr.impute(gappy.chunk(time=50), field=dask_imr.Field("time", []), rank=0)
    solved, solve = [], field_arrays.Tile.mean
    monkeypatch.setattr(field_arrays.Tile, "mean", lambda tile: solved.append(1) or solve(tile))
    dask_imr.write(filled, tmp_path / "out.nc")
    assert len(solved) == 3  # each tile once, however many chunks it serves
    others = [a[600:, 1:] for a in (xr.load_dataarray(tmp_path / "out.nc"), truth, gappy)]
    assert rmse(*others) < rmse(linear(gappy)[600:, 1:], *others[1:])


def test_empty_and_constant_columns_leave_the_others_alone():
    table = GAPPY.to_pandas() * [1, 1000, 0.01]
    with pytest.warns(UserWarning, match="'notes' has no value"):
        found = dask_imr.impute(table.assign(notes=np.nan, stuck=table["s0"] * 0 + 7))
    np.testing.assert_allclose(found["stuck"], 7)
    assert rmse(found[table.columns] / [1, 1000, 0.01], TRUTH, GAPPY) < rmse(
        linear(GAPPY), TRUTH, GAPPY
    )


def test_one_map_with_a_time_dim_is_an_image():
    truth = cube((1, 20, 24), (0, 3, 3))
    gappy = with_gaps(truth, (0, 1.5, 1.5))
    assert rmse(dask_imr.impute(gappy), truth, gappy) < 0.3


def test_a_second_dim_of_time_keeps_the_land_empty():
    gappy = with_gaps(cube((6, 9, 9)), (0, 1, 1), level=1.5)
    gappy[:, :2] = np.nan
    assert dask_imr.impute(gappy.expand_dims(step=1), **QUICK).isnull().sum() == 6 * 2 * 9


def test_tables_with_time_across_in_a_level_or_in_a_column():
    table = GAPPY.to_pandas()
    across = dask_imr.impute(table.drop(table.index[50:53]).T, freq="h", **QUICK)
    pd.testing.assert_frame_equal(across.T.where(table.notna())[53:], table[53:], check_freq=False)
    panel = GAPPY.to_dataframe().iloc[::-1]
    np.testing.assert_allclose(
        dask_imr.impute(panel)["level"][::-1], dask_imr.impute(GAPPY).values.ravel()
    )
    counts = table[["s0"]].assign(count=np.arange(120) % 5).reset_index()
    assert dask_imr.impute(counts, **QUICK).notna().all(axis=None)
    with pytest.raises(ValueError, match=r"2024-01-01 09:00:00 twice"):
        dask_imr.impute(pd.concat([table[:10], table[9:]]))


@pytest.mark.parametrize(("freq", "shift"), [("MS", "14D"), ("W", "1D"), ("h", "7min")])
def test_freq_adds_only_the_steps_that_are_absent(freq, shift):
    table = (
        TRUTH[:40]
        .to_pandas()
        .set_axis(pd.date_range("2020", periods=40, freq=freq) + pd.Timedelta(shift))
    )
    assert dask_imr.impute(table.drop(table.index[[5, 20]]), freq=freq, **QUICK).index.equals(
        table.index
    )


def test_max_gap_counts_readings_where_the_times_are_uneven():
    minutes = np.random.default_rng(0).uniform(7, 13, 120).cumsum()
    table = TRUTH.to_pandas().set_axis(pd.Timestamp("2024") + pd.to_timedelta(minutes, "min"))
    table.iloc[10:12, 0] = table.iloc[50:58, 1] = np.nan
    assert dask_imr.impute(table, max_gap=3, **QUICK).isna().sum().tolist() == [0, 8, 0]


def test_a_tide_is_kept_beside_the_calendar():
    tide = np.sin(np.arange(20_000) * 2 * np.pi / 12.42)[:, None]
    assert find_periods(tide, 3600, weeks=True)[0] == pytest.approx(12.42, abs=0.01)


def test_every_other_value_and_a_very_short_series():
    truth = scipy.signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=1003))
    gappy = np.where(np.arange(1003) % 2, truth, np.nan)
    assert rmse(dask_imr.impute(gappy), truth, gappy) < 0.85
    short = pd.Series([0, 1, np.nan, 3, 10.0], pd.date_range("2024", periods=5))
    assert 1 < dask_imr.impute(short).iloc[2] < 3


def test_side_variables_neither_stop_a_dataset_nor_share_its_checkpoint(tmp_path):
    dataset = xr.Dataset(
        {"level": GAPPY, "none": GAPPY * np.nan, "mean": GAPPY[:, 0].drop_vars("site")}
    )
    dataset = dataset.assign(whole=TRUTH.mean("site"), depth=("site", [1.0, 2, 4]))
    found = dask_imr.impute(
        dataset, col_covariates="depth", checkpoint=tmp_path / "work", lambda_gamma=1, **QUICK
    )
    assert [name for name in found if found[name].isnull().any()] == ["none"]


def test_one_command_fills_a_file(tmp_path):
    GAPPY.to_dataset().assign(depth=("site", [1, 2, 4])).to_netcdf(tmp_path / "in.nc")
    for name, flags in {"out.nc": "--flag --std --period 24h", "out.csv": "--max-gap 2h"}.items():
        words = ["impute", str(tmp_path / "in.nc"), "-o", str(tmp_path / name), *flags.split()]
        assert CliRunner().invoke(main, words).exit_code == 0
    found = xr.load_dataset(tmp_path / "out.nc")
    assert {*found} == {"level", "level_filled", "level_std", "depth"}
    assert rmse(found["level"], TRUTH, GAPPY) < rmse(linear(GAPPY), TRUTH, GAPPY)
    assert GAPPY.count() < len(pd.read_csv(tmp_path / "out.csv")) < GAPPY.size
