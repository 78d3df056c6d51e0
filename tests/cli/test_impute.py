from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_imr


def test_tables_are_long_or_wide_however_they_are_cut(shell, model, monkeypatch):
    monkeypatch.setattr("dask_imr._io.writing.array_tables._SLAB_CELLS", 40)
    monkeypatch.setattr("dask_imr._io.writing.array_tables._FRAME_CELLS", 16)
    expected = model.impute().to_pandas()
    shell.ok("impute model.zarr -o long.parquet")
    long = pd.read_parquet("long.parquet").pivot(index="user", columns="movie", values="rating")
    np.testing.assert_allclose(long.loc[expected.index], expected)
    shell.ok("impute model.zarr --wide -o wide.csv")
    wide = pd.read_csv("wide.csv", index_col="user", keep_default_na=False)
    np.testing.assert_allclose(wide.loc[expected.index], expected)


@pytest.mark.parametrize(("name", "options"), [("o.zarr", {"consolidated": False}), ("o.nc", {})])
def test_a_cube_comes_back_as_it_was_labelled(shell, cube, name, options):
    shell.ok(f"impute sea.zarr -o {name}")
    expected = dask_imr.load("sea.zarr").impute()
    xr.testing.assert_allclose(xr.load_dataarray(name, **options), expected)
    assert "--overwrite" in shell.error(f"impute sea.zarr -o {name}")
    shell.ok(f"impute sea.zarr -o {name} --overwrite --fill-empty")
    assert xr.load_dataarray(name, **options).notnull().all()
    assert {path.name for path in Path().iterdir()} == {"cube.zarr", "sea.zarr", name}


def test_a_long_table_leaves_out_the_empty_places(shell, cube):
    records = shell.json("impute sea.zarr -o -")
    assert len(records) == 30
    assert list(records[0]) == ["time", "lat", "lon", "sst"]


def test_inputs_and_other_folders_are_never_replaced(shell, cube):
    cube.to_zarr("mine.zarr", consolidated=False)
    Path("link.zarr").symlink_to("cube.zarr")
    Path("folder.nc").mkdir()
    before = sorted(Path().rglob("*"))
    for name in ("cube.zarr", "link.zarr", "sea.zarr", "sea.zarr/a.csv", "mine.zarr", "folder.nc"):
        assert "another path" in shell.error(f"impute sea.zarr -o {name} --overwrite")
    assert sorted(Path().rglob("*")) == before


def test_std_of_a_plain_model_names_the_commands_that_give_one(shell, model):
    message = shell.error("impute model.zarr --std -o out.zarr")
    assert "Use dask-imr sample, or fit --field on for data" in message


def test_moved_data_is_named_with_a_flag(shell, model):
    Path("ratings.csv").rename("moved.csv")
    assert "with --data" in shell.error("impute model.zarr -o out.zarr")
    facts = shell.json("impute model.zarr --data moved.csv -o out.zarr")
    assert facts["sizes"] == {"user": 12, "movie": 8}
