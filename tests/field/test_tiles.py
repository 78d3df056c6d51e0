"""Data that is learned on a sample and filled in tiles."""

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest

import dask_imr
from dask_imr._field import tiling
from dask_imr._field.tracks import Track
from tests.field.cases import cube, linear, rmse, stations, with_gaps


@pytest.mark.parametrize(
    "labels",
    [np.arange(50.0), np.arange(0, 360, 5.0), np.r_[0:20, 90:110] * 1.0, np.r_[20:50, 0:20] * 1.0],
    ids=["even", "round", "broken", "unsorted"],
)
def test_faded_windows_add_up_to_the_array(labels):
    track = Track.of("lon", pd.Index(labels), {})
    windows = tiling._windows(track, 16, 5)
    spread = tiling.spread_out(da.from_array(labels, 7), 0, track, windows)
    weighted = spread * np.concatenate(tiling.fading(track, windows))
    np.testing.assert_allclose(tiling.added_up(weighted, 0, track, windows), labels)


@pytest.fixture(scope="module")
def maps():
    truth = cube((3, 64, 72), (1, 4, 4)).assign_coords(lon=np.arange(0, 360, 5.0))
    gappy = with_gaps(truth, (0, 3, 3))
    whole = dask_imr.fit(gappy, field=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiling, "TILE_CELLS", 5000)
        patch.setitem(tiling._LEAST_STEPS, 2, 40**2)
        return truth, gappy, whole, dask_imr.fit(gappy, field=True)


def test_tiles_lose_little_and_show_no_edges(maps):
    truth, gappy, whole, tiled = maps
    assert tiled.summary().field["tile"] == "41 x 41"
    one, many = (result.impute(fill_empty=True).values for result in (whole, tiled))
    assert rmse(many, truth, gappy) < 1.1 * rmse(one, truth, gappy)
    for axis in (1, 2):
        steps = np.abs(np.diff(many - one, axis=axis, append=np.take(many - one, [0], axis)))
        assert steps[:, :-1].max() < 0.3 * np.abs(np.diff(one, axis=axis)).max()


def test_a_cloud_on_the_date_line_is_filled_from_both_sides(maps):
    truth, gappy, *_ = maps
    gappy = gappy.where(gappy.lon > 12)
    edge = (..., slice(0, 1))
    round_the_world, flat = (
        rmse(dask_imr.impute(data, fill_empty=True)[edge], truth[edge], gappy[edge])
        for data in (gappy, gappy.assign_coords(lon=gappy.lon / 2))
    )
    assert round_the_world < 0.6 * flat


def test_the_fill_is_lazy_and_the_same_on_any_scheduler(maps, quick_client):
    def refuse(*_, **__):
        raise AssertionError("Something was computed.")

    tiled = maps[3]
    with dask.config.set(scheduler=refuse):
        lazy = tiled.impute()
    np.testing.assert_array_equal(
        lazy.compute(scheduler=quick_client), lazy.compute(scheduler="sync")
    )


def test_many_stations_go_in_related_groups_on_a_cluster_too(quick_client, monkeypatch):
    monkeypatch.setattr(tiling, "TILE_CELLS", 12_000)
    monkeypatch.setitem(tiling._LEAST_STEPS, 1, 100)
    truth = stations(200, 100)[:, np.random.default_rng(0).permutation(100)]
    gappy = with_gaps(truth, (3, 0))
    here = dask_imr.fit(gappy, field=True, rank=0)
    assert here.summary().field["groups"] == 4
    filled = here.impute().values
    assert rmse(filled, truth, gappy) < 0.7 * rmse(linear(gappy), truth, gappy)
    there = dask_imr.impute(gappy.chunk(time=70), field=True, rank=0, client=quick_client)
    np.testing.assert_allclose(there.compute(scheduler=quick_client), filled, atol=1e-9)
