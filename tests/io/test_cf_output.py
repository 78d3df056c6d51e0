import datetime
import uuid

import dask.array as da
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_imr
from dask_imr._io.cf.opening_cubes import read_dataset
from dask_imr._io.writing.cube_output import write_cube
from dask_imr._store.location import Location

FIXED = {"row": "time", "rank": 1, "lambda_m": 0.5}
NAMES = ["out.nc", "out.zarr"]


@pytest.fixture
def archive(tmp_path):
    """A packed, projected file whose attributes name other variables."""
    values = np.random.default_rng(0).normal(290, 1, (4, 3, 2))
    values[0, 1, 1] = np.nan
    time, y = pd.date_range("2020-01-01", periods=4), np.array([30.0, 20, 10])
    attrs = {
        "units": "K",
        "grid_mapping": "crs",
        "cell_measures": "area: area",
        "ancillary_variables": "quality",
        "valid_range": np.uint16([7500, 65535]),
        "actual_range": [288.0, 292.0],
    }
    half = np.array([-12, 12], "m8[h]")
    variables = {
        "lst": (("time", "y", "x"), values, attrs),
        "quality": (("time", "y", "x"), np.zeros(values.shape, "i1")),
        "crs": ((), 0, {"grid_mapping_name": "polar_stereographic"}),
        "area": (("y", "x"), np.ones((3, 2))),
        "y_edges": (("y", "nv"), np.c_[y + 5, y - 5]),
        "time_edges": (("time", "nv"), time.values[:, None] + half),
    }
    coords = {
        "time": ("time", time, {"bounds": "time_edges", "actual_range": [0, 72]}),
        "y": ("y", y, {"bounds": "y_edges", "valid_min": 0.0}),
        "x": [1.0, 2.0],
    }
    encoding = {
        "lst": {"dtype": "u2", "scale_factor": 0.02, "_FillValue": 0},
        "time": {"units": "hours since 2020-01-01"},
    }
    dataset = xr.Dataset(variables, coords, {"license": "CC-BY", "uuid": "1"})
    dataset.to_netcdf(tmp_path / "in.nc", encoding=encoding)
    return tmp_path / "in.nc"


def loaded(path):
    dask_imr.fit(path, **FIXED).save(path.with_name("model"))
    return dask_imr.load(path.with_name("model")).impute()


@pytest.mark.parametrize(
    "fill",
    [
        loaded,
        lambda path: dask_imr.fit(xr.open_dataset(path), **FIXED).impute(),
        lambda path: xr.open_dataset(path).lst.imr.impute(**FIXED),
        lambda path: xr.open_dataset(path, decode_coords="all").lst.imr.impute(**FIXED),
    ],
)
def test_the_output_keeps_what_is_true_and_names_nothing_absent(archive, tmp_path, fill):
    filled, source = fill(archive), xr.load_dataset(archive)
    filled.to_netcdf(tmp_path / "plain.nc")
    write_cube(filled[1:, ::-1], Location.of(tmp_path / "part.nc"))
    write_cube(filled, Location.of(tmp_path / "out.nc"))
    for name in ("plain.nc", "out.nc"):
        with netCDF4.Dataset(tmp_path / name) as file:
            assert file["lst"][:].count() == filled.size
            own = {*file["lst"].ncattrs()} - {"_FillValue", "coordinates"}
            assert own == {"units", "grid_mapping", "cell_measures"}
            assert file[file["lst"].grid_mapping].grid_mapping_name == "polar_stereographic"
            assert file["area"].shape == (3, 2)
            bounds = {"bounds"} if name == "out.nc" else set()
            assert {*file["y"].ncattrs()} == {"valid_min"} | bounds
            assert {*file["time"].ncattrs()} == {"units", "calendar"} | bounds
    part = xr.load_dataset(tmp_path / "part.nc")
    np.testing.assert_array_equal(part.y_edges, source.y_edges[::-1])
    np.testing.assert_array_equal(part.time_edges, source.time_edges[1:])


@pytest.mark.parametrize("name", NAMES)
def test_the_dataset_s_own_attributes_are_kept(archive, tmp_path, name):
    write_cube(loaded(archive), Location.of(tmp_path / name))
    attrs = read_dataset(tmp_path / name).attrs
    assert attrs == {"Conventions": "CF-1.9", "license": "CC-BY", "written_by": "dask-imr"}


def test_the_user_s_objects_are_left_as_they_are(archive):
    dataset = xr.load_dataset(archive, decode_coords="all")
    before = dataset.copy(deep=True)
    dask_imr.fit(dataset, **FIXED)
    dataset.lst.imr.impute(**FIXED)
    xr.testing.assert_identical(dataset, before)
    assert dataset.y.encoding.keys() == before.y.encoding.keys()


@pytest.mark.parametrize("step", ["12h", "1500ms"])
def test_zoned_times_keep_their_zone_and_xarray_writes_them_in_utc(tmp_path, step):
    times = pd.date_range("2023-03-25 12:00", periods=4, freq=step, tz="Europe/Paris")
    array = xr.DataArray(np.eye(4), {"time": times}, ("time", "site"))
    for filled in (dask_imr.fit(array, **FIXED).impute(), array.imr.impute(**FIXED)):
        assert filled.indexes["time"].equals(times)
        filled.to_netcdf(tmp_path / "a.nc")
        filled.to_zarr(tmp_path / "a.zarr", mode="w", consolidated=False)
        for name in ("a.nc", "a.zarr"):
            assert list(read_dataset(tmp_path / name).indexes["time"]) == list(
                times.tz_convert(None)
            )


@pytest.mark.parametrize("name", NAMES)
def test_labels_of_any_type_can_be_written(tmp_path, name):
    zoned = pd.date_range("2023-03-26", periods=2, freq="3h", tz="Europe/Paris")
    coords = {
        "time": zoned,
        "big": ("time", np.array([2**70, 1], object)),
        "id": ("time", np.array([uuid.UUID(int=1), uuid.UUID(int=2)])),
        "day": ("time", np.array([datetime.date(2020, 1, n) for n in (1, 2)])),
        "kind": ("time", pd.Categorical(["a", "b"])),
        "model": ("time", xr.date_range("2000-02-29", periods=2, calendar="360_day").values),
    }
    attrs = {"ok": True, "none": None, "nested": {"a": [1]}, "words": ["a", "b"]}
    array = xr.DataArray(np.eye(2), coords, ("time", "place"), "m/s", attrs)
    places = pd.MultiIndex.from_arrays([["=a", "é"], [1, 2]], names=["site", "level"])
    array = array.assign_coords(xr.Coordinates.from_pandas_multiindex(places, "place"))
    write_cube(array, Location.of(tmp_path / name))
    found = read_dataset(tmp_path / name)["m_s"]
    assert found.attrs == {"ok": 1, "nested": '{"a": [1]}', "words": ["a", "b"]}
    assert found.indexes["time"].tolist() == zoned.tolist()
    assert str(found.indexes["time"].tz) == "Europe/Paris"
    assert found.big.values.tolist() == [str(2**70), "1"]
    assert found.site.values.tolist() == ["=a", "é"]
    assert found.day.values[1] == np.datetime64("2020-01-02")
    assert found.model.values[1].day == 30


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("on_cluster", [False, True])
def test_variables_that_share_their_tasks_are_computed_once(
    tmp_path, name, on_cluster, request, monkeypatch
):
    (log := tmp_path / "calls").mkdir()
    values = np.arange(40.0).reshape(10, 4)
    counted = da.from_array(values, (2, 4)).map_blocks(
        lambda chunk: (log / uuid.uuid4().hex).touch() or chunk, meta=np.empty((0, 0))
    )
    array = xr.DataArray(counted, dims=("y", "x"))
    dataset = xr.Dataset({"a": array, "filled": array > 7, "sd": array.astype("f4") / 2})
    client = request.getfixturevalue("quick_client") if on_cluster else None
    write_cube(dataset, Location.of(tmp_path / name), client=client)
    assert len(list(log.iterdir())) == 5
    found = read_dataset(tmp_path / name)
    xr.testing.assert_equal(found, dataset)
    assert dict(found.dtypes) == dict(dataset.dtypes)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("scheme", ["", "memory://"])
def test_an_output_is_replaced_only_by_a_complete_one(tmp_path, name, scheme):
    target = Location.of(f"{scheme}{tmp_path}/{name}")
    array = xr.DataArray(np.eye(4), dims=("y", "x"), name="a").chunk(y=(1, 3))
    write_cube(array, target)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        write_cube(array, target)
    failing = array.copy(data=array.data.map_blocks(lambda _: 1 / 0, meta=array.data._meta))
    with pytest.raises(ZeroDivisionError):
        write_cube(failing, target, overwrite=True)
    write_cube(read_dataset(target.url).a + 1, target, overwrite=True)
    np.testing.assert_array_equal(read_dataset(target.url).a, np.eye(4) + 1)
    assert target.parent.children() == [name]
