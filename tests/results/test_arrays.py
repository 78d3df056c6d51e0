import gc
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sparse
import xarray as xr
from dask.callbacks import Callback

import dask_imr
from dask_imr._ingest.side_inputs import data_axis
from dask_imr._model.terms import Lines
from dask_imr._results.fitted import Origin
from dask_imr._results.lazy import scratch
from tests.results.models import NAMES, SMALL, full_model, ocean, ratings

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


def test_the_arrays_agree_with_each_other_and_the_data(small_tiles):
    result, y = full_model(), ratings().wide.values
    theta, residuals = result.reconstruct(), result.residuals()
    assert min(theta.data.npartitions, residuals.data.npartitions) > 10
    np.testing.assert_allclose(result.components().to_dataarray().sum("variable"), theta)
    assert len(result.components()) == 5
    assert isinstance(residuals.data._meta, sparse.COO)
    assert residuals.data.compute().nnz == len(ratings().long)
    np.testing.assert_allclose(residuals.data.compute().todense(), y - theta.values, atol=1e-12)
    imputed = result.impute(clip=(2, 4)).values
    np.testing.assert_array_equal(imputed[~np.isnan(y)], y[~np.isnan(y)])
    np.testing.assert_allclose(imputed[np.isnan(y)], theta.values.clip(2, 4)[np.isnan(y)])
    np.testing.assert_allclose(result.reconstruct(clip=(2, 4)), theta.clip(2, 4))


@pytest.mark.parametrize("names", [{"row": "time"}, {"row": ("lon", "lat"), "col": "time"}])
@pytest.mark.parametrize("form", ["memory", "store", "lazy"])
def test_a_cube_comes_back_as_it_was_with_land_empty(form, names, tmp_path, small_tiles, request):
    cube = source = ocean()
    if form == "store":
        dask_imr.ingest(cube, source := tmp_path / "store", **names)
        names = {}
    elif form == "lazy":
        request.getfixturevalue("streaming")
        source = cube.chunk(time=(5, 2, 5), lat=3)
    result = dask_imr.fit(source, **names, **SMALL)
    filled = cube.fillna(result.reconstruct().astype("float32"))
    xr.testing.assert_identical(result.impute(fill_empty=True), filled)
    result.impute().to_zarr(tmp_path / "out.zarr")
    written = xr.open_zarr(tmp_path / "out.zarr").sst
    xr.testing.assert_identical(written, filled.where(cube.notnull().any("time")))
    assert written.dtype == "float32"
    residuals = result.residuals().data.compute().todense()
    np.testing.assert_allclose(residuals, cube - result.reconstruct(), atol=1e-12)


def test_packed_values_are_not_packed_again(tmp_path, streaming):
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 15, "_FillValue": -999}
    ocean().to_zarr(tmp_path / "in.zarr", encoding={"sst": packing | {"chunks": (5, 4, 6)}})
    imputed = dask_imr.fit(tmp_path / "in.zarr", row="time", **SMALL).impute()
    imputed.to_zarr(tmp_path / "out.zarr")
    source, written = (xr.open_zarr(tmp_path / name).sst for name in ("in.zarr", "out.zarr"))
    xr.testing.assert_identical(written, imputed)
    xr.testing.assert_equal(written.where(source.notnull()), source)


def test_stations_never_observed_are_filled_only_if_something_informs_them():
    table = ratings().wide.set_axis(pd.date_range("2020", periods=30, name="when"))
    table.iloc[3] = table[105] = np.nan
    array = xr.DataArray(table)

    def gaps(source, **keywords):
        return int(dask_imr.fit(source, **SMALL, **keywords).impute().isnull().sum())

    assert gaps(array) == gaps(array.T) == 30
    assert gaps(array, col_covariates=ratings().z, lambda_gamma=1.0) == 0
    assert gaps(array, col_similarity=dask_imr.similarity.from_precision(np.eye(20))) == 0
    assert gaps(table) == gaps(xr.DataArray(table.values)) == 0


@pytest.mark.parametrize("lazy", [False, True])
def test_a_station_that_only_the_covariates_bring_is_imputed(lazy, streaming):
    data = ratings()
    array = xr.DataArray(data.wide.iloc[:, :-1]).assign_coords(code=("item", np.arange(19)))
    source = array.chunk(user=10) if lazy else array
    result = dask_imr.fit(source, col_covariates=data.z, lambda_gamma=1.0, **SMALL)
    imputed = result.impute()
    np.testing.assert_allclose(imputed[:, -1], result.predict(data.wide.index, 119))
    assert np.isnan(imputed.code[-1])


def test_a_tile_reads_only_the_blocks_that_it_needs(tmp_path, small_tiles, reads):
    dask_imr.ingest(ratings().long, tmp_path / "store", **NAMES, block_size=50)
    result = dask_imr.fit(tmp_path / "store", **SMALL)
    reads.clear()
    imputed, residuals = result.impute(), result.residuals()
    assert not reads
    imputed[:1, :3].compute()
    residuals.data.blocks[0, 0].compute()
    assert reads == ["rows.0.value"] * 2


def test_a_slice_of_a_huge_array_is_a_few_tasks_without_the_factors(temp_dir):
    fitted, shape = dask_imr.fit(ratings().wide.values, **SMALL)._fitted, (5_000_000, 200_000)
    lines = [Lines(np.ones((n, 1), "float32"), np.arange(n) / 2, np.empty((n, 0))) for n in shape]
    huge = replace(
        fitted,
        axes=[
            data_axis((d,), (pd.RangeIndex(n),)) for d, n in zip(("row", "col"), shape, strict=True)
        ],
        solution=replace(fitted.solution, parameters=lines),
        inherited=fitted.priors,
    )
    array = dask_imr.Result(huge, Origin(None)).reconstruct()
    part, results = array[4_000_000:4_000_002, -2:], []
    with Callback(posttask=lambda key, result, *_: results.append(result)):
        np.testing.assert_array_equal(part, 2_100_000 + np.array([[0, 0.5], [0.5, 1]]))
    assert len(results) <= 3
    assert np.prod(array.data.chunksize) <= 2**22
    assert len(pickle.dumps(part.data.dask)) < 200_000
    results.clear()
    del array, part
    gc.collect()
    assert not list(temp_dir.iterdir())


def test_workers_read_large_parts_from_files_that_the_array_keeps(client, temp_dir, monkeypatch):
    expected = full_model().impute().values
    monkeypatch.setattr(scratch, "GRAPH_BYTES", 0)
    imputed = full_model.__wrapped__().impute()
    gc.collect()
    assert list(temp_dir.iterdir())
    np.testing.assert_allclose(imputed.compute(scheduler=client), expected)
    del imputed
    gc.collect()
    assert not list(temp_dir.iterdir())


def test_the_graph_carries_what_workers_could_not_read(temp_dir, monkeypatch):
    monkeypatch.setattr(scratch, "GRAPH_BYTES", 0)
    monkeypatch.setattr(scratch, "is_shared", lambda folder, engine: False)
    result = full_model.__wrapped__()
    assert np.isfinite(result.impute()).all()
    assert [path.name for path in temp_dir.glob("*/*")] == ["zarr.json"]


def test_arrays_outlive_the_client(quick_client):
    with quick_client.as_current():
        result = dask_imr.fit(ratings().wide, client=quick_client, **SMALL)
        imputed = result.impute()
    quick_client.close()
    assert np.isfinite(imputed.compute(scheduler="threads")).all()
    assert len(result.recommend("u01", 1)) == 1
