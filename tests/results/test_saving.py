import gc
import pickle
import shutil

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_imr
from dask_imr._results.saving import _without_secrets
from dask_imr._store.location import Location
from tests.results.models import LASSO, NAMES, SMALL, full_model, ocean, ratings


def assert_alike(loaded, result):
    data = ratings()
    assert loaded.objective == result.objective
    assert repr(loaded) == repr(result)
    assert repr(loaded.summary()) == repr(result.summary())
    np.testing.assert_array_equal(loaded.predict(data.held_out), result.predict(data.held_out))
    xr.testing.assert_identical(loaded.dataset, result.dataset)
    xr.testing.assert_identical(loaded.impute(), result.impute())
    pd.testing.assert_frame_equal(loaded.history, result.history)
    pd.testing.assert_frame_equal(loaded.recommend(), result.recommend())
    xr.testing.assert_identical(*(r.fold_in(data.held_out).impute() for r in (loaded, result)))


def test_entries_from_memory_are_saved_with_the_model(tmp_path):
    full_model().save(tmp_path / "model")
    loaded = dask_imr.load(tmp_path / "model")
    loaded.save(tmp_path / "model", overwrite=True)
    assert_alike(loaded, full_model())
    assert_alike(dask_imr.load(tmp_path / "model"), full_model())


@pytest.mark.parametrize("kind", ["store", "data.csv"])
def test_data_at_a_path_is_found_checked_and_can_move(kind, tmp_path):
    data, path, model = ratings(), tmp_path / kind, tmp_path / "model"

    def write(table):
        if kind == "store":
            dask_imr.ingest(table, path, **NAMES, overwrite=True)
        else:
            table.to_csv(path, index=False)

    write(data.long)
    x = pd.concat([data.x, pd.DataFrame({"age": 1.0, "income": 2.0}, ["a newcomer"])])
    keywords = {} if kind == "store" else NAMES
    result = dask_imr.fit(path, row_covariates=x, col_covariates=data.z, **keywords | SMALL | LASSO)
    result.save(model)
    assert not list(model.glob("*/rows.*"))
    assert_alike(dask_imr.load(model), result)
    expected = result.impute().compute()

    shutil.move(path, moved := tmp_path / f"moved-{kind}")
    loaded = dask_imr.load(model)
    for method in (loaded.impute, loaded.residuals, loaded.recommend):
        with pytest.raises(FileNotFoundError, match=r"is gone.*load\(path, data="):
            method()
    assert loaded.summary().components is None
    assert "is gone" in str(loaded.summary())
    xr.testing.assert_identical(dask_imr.load(model, data=moved).impute(), expected)

    write(data.long.assign(rating=data.long.rating + (data.long.index == 5)))
    with pytest.raises(ValueError, match="its entries are not those of the fit"):
        loaded.impute()
    write(data.long.assign(item=data.long.item + 1))
    with pytest.raises(ValueError, match="labels along item"):
        dask_imr.load(model, data=path)


def test_a_store_that_was_written_again_still_serves_and_so_does_its_source(tmp_path):
    data = ratings()
    dask_imr.ingest(data.long, tmp_path / "store", **NAMES)
    result = dask_imr.fit(tmp_path / "store", **SMALL)
    expected = result.impute().compute()
    dask_imr.ingest(data.long, tmp_path / "store", **NAMES, overwrite=True, block_size=100)
    xr.testing.assert_identical(result.impute(), expected)
    result.save(tmp_path / "model")
    xr.testing.assert_identical(
        dask_imr.load(tmp_path / "model", data=data.long).impute(), expected
    )


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_large_grid_is_checked_where_it_lies(tmp_path, streaming, small_tiles, temp_dir):
    cube, path = ocean(), tmp_path / "sst.zarr"
    cube.chunk(lat=2, time=5, lon=4).to_zarr(path)
    result = dask_imr.fit(path, row="time", **SMALL)
    result.save(tmp_path / "model")
    imputed = dask_imr.load(tmp_path / "model").impute()
    xr.testing.assert_identical(imputed, result.impute())
    assert not list(temp_dir.iterdir())
    cube[4, 0, 0] = 99
    cube.to_zarr(path, mode="w")
    with pytest.raises(ValueError, match="has changed"):
        dask_imr.load(tmp_path / "model").impute()


def test_a_streamed_table_is_ingested_again_for_as_long_as_it_is_needed(temp_dir, tmp_path):
    data = ratings()
    result = dask_imr.fit(dd.from_pandas(data.long, 2), **NAMES, **SMALL)
    assert not list(temp_dir.iterdir())
    imputed, copied = result.impute(), pickle.loads(pickle.dumps(result))
    result.save(tmp_path / "model")
    del result
    gc.collect()
    expected = imputed.compute()
    del imputed
    gc.collect()
    assert not list(temp_dir.iterdir())
    np.testing.assert_array_equal(expected.where(data.wide.notna().values), data.wide)
    xr.testing.assert_identical(copied.impute(), expected)
    xr.testing.assert_identical(dask_imr.load(tmp_path / "model").impute(), expected)


def test_many_entries_without_a_path_are_not_copied(tmp_path, streaming):
    lazy = ocean().chunk(time=6)
    result = dask_imr.fit(lazy, row="time", **SMALL)
    result.save(tmp_path / "model")
    with pytest.raises(FileNotFoundError, match="too many to save"):
        dask_imr.load(tmp_path / "model").impute()
    loaded = dask_imr.load(tmp_path / "model", data=lazy)
    xr.testing.assert_identical(loaded.impute(), result.impute())


def test_nothing_is_replaced_unasked_and_damage_is_named(tmp_path):
    result, model = full_model(), tmp_path / "model"
    result.save(model)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        result.save(model)
    with pytest.raises(FileExistsError, match="did not write"):
        result.save(tmp_path, overwrite=True)
    with pytest.raises(FileNotFoundError, match="no model"):
        dask_imr.load(tmp_path / "nothing")
    next(model.glob("*/parameters.0.factor/c/0/0")).write_bytes(b"damaged")
    with pytest.raises(ValueError, match=r"parameters\.0\.factor.*checksum"):
        dask_imr.load(model)


def test_no_secret_is_written(tmp_path):
    ratings().long.to_parquet(tmp_path / "data.parquet")
    options = {"storage_options": {"secret": "hunter2"}}
    result = dask_imr.fit(tmp_path / "data.parquet", **NAMES, **SMALL, **options)
    result.save(tmp_path / "model", **options)
    assert "hunter2" not in (tmp_path / "model" / "zarr.json").read_text()
    url = Location.of("https://me:hunter2@localhost/a.csv?token=hunter2")
    assert _without_secrets(url) == "https://localhost/a.csv"
