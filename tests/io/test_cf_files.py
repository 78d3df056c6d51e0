import gzip

import fsspec
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_imr
from dask_imr._io.cf.opening_cubes import read_dataset
from tests.ingest.matrices import build, dense

FLAVOURS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"]


@pytest.fixture
def cube():
    values = np.arange(30.0).reshape(5, 2, 3)
    values[1, 0, 1] = np.nan
    coords = {"time": pd.date_range("2020-01-01", periods=5), "y": [2.0, 1.0], "x": [0, 1, 2]}
    return xr.DataArray(values, coords, name="sst")


def assert_reads_as(source, cube, **keywords):
    matrix = build(source, row="time", **keywords)
    np.testing.assert_array_equal(dense(matrix), cube.values.reshape(len(cube), -1))
    assert list(matrix.axes[0].labels) == list(cube.get_index("time"))
    return matrix


def test_flavours_may_be_mixed_each_with_its_own_packing(cube, tmp_path):
    for day, flavour in enumerate(FLAVOURS):
        packing = {"dtype": "i2", "scale_factor": 0.5, "add_offset": day * 1.0, "_FillValue": -99}
        path = tmp_path / f"{9 - day}.nc"
        cube[[day]].to_netcdf(path, format=flavour, engine="netcdf4", encoding={"sst": packing})
    assert_reads_as(tmp_path, cube)


@pytest.mark.parametrize("flavour", FLAVOURS[::2])
def test_a_file_may_be_compressed_or_remote_but_not_cut_short(cube, tmp_path, flavour):
    cube = cube.reindex(x=range(99))
    cube.to_netcdf(path := tmp_path / "a.nc", format=flavour, engine="netcdf4")
    content = path.read_bytes()
    (tmp_path / "a.nc.gz").write_bytes(gzip.compress(content))
    fsspec.filesystem("memory").pipe_file(f"/{flavour}.nc", content)
    for source in (tmp_path / "a.nc.gz", f"memory://{flavour}.nc"):
        assert_reads_as(source, cube)
    (tmp_path / "cut.nc").write_bytes(content[: len(content) // 2])
    with pytest.raises(ValueError, match=r"cut\.nc cannot be read"):
        build(tmp_path / "cut.nc", row="time")


@pytest.mark.parametrize("time_as", ["coordinate", "variable", "dim", "attribute"])
def test_scenes_are_joined_along_their_time(cube, tmp_path, time_as):
    for day, scene in enumerate(cube):
        dataset = scene.assign_attrs(grid_mapping="crs").to_dataset()
        dataset = dataset.assign(crs=0, depth=cube[0].drop_vars("time"))
        if time_as == "variable":
            dataset = dataset.reset_coords("time")
        elif time_as == "dim":
            dataset = dataset.drop_vars("time").assign_coords(time=[scene.time.values])
        elif time_as == "attribute":
            dataset = dataset.drop_vars("time")
            dataset.attrs["time_coverage_start"] = f"2020-01-0{day + 1}T00:00:00Z"
        dataset.to_netcdf(tmp_path / f"{9 - day}.nc")
    matrix = assert_reads_as(tmp_path, cube, col_covariates="depth")
    assert matrix.frame.coords["crs"].ndim == 0
    assert_reads_as(tmp_path / "9.nc", cube[:1], value="sst")
    assert read_dataset(tmp_path).sst.sizes == cube.sizes


def test_variables_may_have_files_of_their_own(cube, tmp_path):
    cube[:2].to_netcdf(tmp_path / "a.nc")
    cube[2:].to_netcdf(tmp_path / "b.nc")
    cube[:3].rename("ice").to_netcdf(tmp_path / "c.nc")
    assert_reads_as(tmp_path, cube, value="sst")


def test_steps_without_labels_follow_the_files_names(cube, tmp_path):
    cube = cube.drop_vars("time")
    cube[:2].to_netcdf(tmp_path / "9.nc")
    cube[2:].to_netcdf(tmp_path / "10.nc")
    assert_reads_as(tmp_path, cube)


@pytest.mark.parametrize(
    "second", [lambda c: c[:2], lambda c: c[1:], lambda c: c[2:].assign_coords(y=[2.5, 1.5])]
)
def test_files_that_overlap_or_differ_in_their_grid_are_refused(cube, tmp_path, second):
    cube[:2].to_netcdf(tmp_path / "a.nc")
    second(cube).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(ValueError, match="cannot be joined"):
        build(tmp_path, row="time")


def test_other_units_or_places_in_one_file_are_announced(cube, tmp_path):
    for name, part, units in (("a", cube[:2], "K"), ("b", cube[2:], "degC")):
        part = part.assign_attrs(units=units).assign_coords(site=("y", [name, "z"]))
        part.to_netcdf(tmp_path / f"{name}.nc")
    with pytest.warns(UserWarning, match="'degC' in"), pytest.warns(UserWarning, match="'site'"):
        build(tmp_path, row="time")


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_a_group_sees_its_ancestors_and_what_it_names(cube, tmp_path, name):
    sst = xr.Variable(cube.dims, cube.values, {"grid_mapping": "../aux/crs"})
    groups = {
        "/": cube.coords.to_dataset(),
        "/product": xr.Dataset({"sst": sst}),
        "/aux": xr.Dataset({"crs": 0, "depth": (("y", "x"), cube.values[0])}),
    }
    tree, path = xr.DataTree.from_dict(groups), tmp_path / name
    tree.to_netcdf(path) if name == "a.nc" else tree.to_zarr(path, consolidated=False)
    for value in ("product/sst", "/product/sst", "sst"):
        matrix = assert_reads_as(path, cube, value=value, col_covariates=["aux/depth"])
        assert (matrix.frame.name, matrix.frame.attrs) == ("sst", {"grid_mapping": "crs"})
    with pytest.raises(ValueError, match="'product/sst'"):
        build(path, row="time", value="other/sst")


@pytest.mark.parametrize("units", ["months since 2000-01-01", "days since launch"])
def test_times_that_are_no_dates_stay_numbers(cube, tmp_path, units):
    cube = cube.assign_coords(time=("time", np.arange(5.0), {"units": units, "bounds": "edges"}))
    edges = ("time", "nv"), np.arange(5.0)[:, None] + [0, 1]
    cube.to_dataset().assign(edges=edges).to_netcdf(tmp_path / "a.nc")
    frame = assert_reads_as(tmp_path / "a.nc", cube).frame
    assert frame.index_attrs["time"]["units"] == units
    np.testing.assert_array_equal(frame.bounds["edges"], edges[1])


def test_months_since_each_file_s_own_start_are_counted_from_the_first(cube, tmp_path):
    for month in range(5):
        time = "time", [0.0], {"units": f"months since 2000-{month + 1:02}-01"}
        cube[[month]].assign_coords(time=time).to_netcdf(tmp_path / f"{month}.nc")
    assert_reads_as(tmp_path, cube.assign_coords(time=np.arange(5.0)))


def test_a_stacked_dim_has_tuples_for_labels(cube, tmp_path):
    stacked = cube.stack(place=("y", "x")).isel(place=[4, 0, 1, 5])
    depth = pd.Series([4.0, 1, 2, 9], stacked.indexes["place"], name="depth")
    fitted = dask_imr.fit(
        stacked, row="time", rank=1, lambda_m=1.0, col_covariates=depth[::-1], lambda_gamma=1.0
    )
    fitted.save(tmp_path / "model")
    result = dask_imr.load(tmp_path / "model")
    assert result.shape == (5, 4)
    xr.testing.assert_identical(result.impute().where(stacked.notnull()), stacked)
    model = result.reconstruct()
    assert result.predict(cube.time[:1], [(1.0, 2)]) == pytest.approx(model.values[0, 3])
    np.testing.assert_allclose(result.score(stacked[:, ::-1]), result.score(stacked))
    assert result.dataset.v.indexes["place"].equals(stacked.indexes["place"])


@pytest.mark.parametrize("labelled", [False, True])
def test_a_huge_declared_size_is_refused_before_anything_is_read(tmp_path, labelled):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("y", 10**12)
        file.createDimension("x", 10**6)
        file.createVariable("a", "f4", ("y", "x"), chunksizes=(10, 10))
        if labelled:
            file.createVariable("y", "f8", "y", chunksizes=(10,))
    for read in (build, read_dataset):
        with pytest.raises(ValueError, match="1,000,000,000,000"):
            read(tmp_path / "a.nc")
