import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

from dask_imr._ingest import Recipe, open_source
from tests.ingest.matrices import GAPS, assert_same, build, dense, stored

PACKING = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 10.0, "_FillValue": -999}


@pytest.fixture
def ocean():
    values = np.arange(360.0).reshape(6, 10, 6) / 2
    values[np.random.default_rng(0).random(values.shape) < 0.3] = np.nan
    coords = {
        "time": pd.date_range("2020-01-01", periods=10),
        "lat": ("lat", np.linspace(50, 0, 6), {"units": "degrees_north"}),
        "lon": np.arange(6),
        "area": (("lon", "lat"), np.arange(36.0).reshape(6, 6)),
    }
    variables = {
        "sst": (("lat", "time", "lon"), values, {"units": "K"}),
        "sun": ("time", range(10)),
    }
    return xr.Dataset(variables, coords)


def test_dims_are_flattened_in_the_order_given(ocean):
    matrix = build(ocean, col=("lon", "lat"))
    np.testing.assert_array_equal(dense(matrix), ocean.sst.stack(cell=("lon", "lat")))
    assert [axis.dims for axis in matrix.axes] == [("time",), ("lon", "lat")]
    frame = matrix.frame
    assert (frame.dims, frame.name, frame.attrs) == (ocean.sst.dims, "sst", {"units": "K"})
    assert frame.gridded
    assert frame.index_attrs["lat"] == {"units": "degrees_north"}
    assert frame.coords["area"].equals(ocean.area.variable)


def test_two_dims_need_no_names():
    array = xr.DataArray(GAPS, {"y": ["c", "a", "b"]}, ("y", "x"))
    assert [axis.positional for axis in build(array).axes] == [False, True]
    np.testing.assert_array_equal(dense(build(array, row="x")), GAPS.T)


def test_covariates_may_be_variables_and_coordinates(ocean):
    matrix = build(ocean, row="time", row_covariates="sun", col_covariates=["area", "lat", "lon"])
    assert matrix.axes[0].covariates.values.ravel().tolist() == list(range(10))
    expected = (
        ocean.area.reset_coords(drop=True).to_dataframe(dim_order=["lat", "lon"]).reset_index()
    )
    np.testing.assert_array_equal(
        matrix.axes[1].covariates.values, expected[["area", "lat", "lon"]]
    )


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("form", ["zarr2", "zarr3", "h5netcdf", "scipy", "several", "undecoded"])
def test_packed_files_are_decoded(ocean, tmp_path, form):
    source = tmp_path / "ocean"
    ocean.sst.encoding = PACKING
    if form in ("h5netcdf", "scipy"):
        ocean.to_netcdf(source, engine=form)
    elif form == "several":
        source.mkdir()
        for number, days in enumerate([slice(4, None), slice(4)]):
            ocean.isel(time=days).to_netcdf(source / f"{number}.nc", engine="h5netcdf")
    else:
        ocean.chunk(time=7).to_zarr(source, zarr_format=2 + (form != "zarr2"), consolidated=False)
    if form == "undecoded":
        source = xr.open_zarr(source, mask_and_scale=False, consolidated=False)
    matrix = stored(source, tmp_path, row="time", block_size=150)
    np.testing.assert_array_equal(dense(matrix), dense(build(ocean, row="time")))
    assert matrix.frame.attrs == {"units": "K"}
    grid = open_source(source, Recipe(row="time")).grid
    assert grid.chunks
    xr.testing.assert_equal(grid, ocean.sst)


@pytest.mark.parametrize(
    ("native", "expected"), [((1, 512), (512, 4096)), ((8192, 4096), (2048, 4096))]
)
def test_tiny_chunks_are_joined_and_huge_ones_cut(tmp_path, native, expected):
    group = zarr.create_group(tmp_path / "cube")
    group.create_array(
        "a", shape=(8192, 4096), chunks=native, dtype="f4", dimension_names=["y", "x"]
    )
    assert open_source(tmp_path / "cube", Recipe()).grid.data.chunksize == expected


def test_a_bare_zarr_array_is_a_source(tmp_path):
    packed = np.nan_to_num(GAPS, nan=-9)
    zarr.create_array(tmp_path / "a", data=packed, attributes={"_FillValue": -9})
    assert_same(build(tmp_path / "a"), build(GAPS))


@pytest.mark.usefixtures("either_way")
def test_an_infinite_cell_is_named_by_its_coordinates(ocean, tmp_path):
    ocean.sst[5, 2, 3] = np.inf
    with pytest.raises(ValueError, match=r"\(time=2020-01-03, lat=0.0, lon=3\) is infinite"):
        stored(ocean.chunk(4), tmp_path, row="time")


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (None, {}, "share out the dims"),
        (None, {"row": "time", "col": "lat"}, "share out the dims"),
        (None, {"row": "time", "col": ("time", "lat", "lon")}, "share out the dims"),
        (None, {"row": "day"}, "'day', which is not a dim.*'time'"),
        (None, {"row": "time", "value": "SST"}, "not a variable.*'sst', 'sun'"),
        (None, {"row": "time", "col_covariates": "sun"}, "must vary along"),
        (lambda ds: ds.assign(ice=ds.sst), {"row": "time"}, "value must name one"),
        (lambda ds: ds.sst, {"row": "time", "value": "ice"}, "value does not apply"),
        (lambda ds: ds.isel(lon=[0, 0]), {"row": "time"}, "0 more than once"),
    ],
)
def test_bad_cubes_are_refused(ocean, change, keywords, message):
    with pytest.raises(ValueError, match=message):
        build(change(ocean) if change else ocean, **keywords)


def test_a_huge_declared_shape_is_refused_before_it_is_read(tmp_path):
    shape, dims = (2, 10**5, 10**5), ["time", "y", "x"]
    group = zarr.create_group(tmp_path / "cube")
    group.create_array("a", shape=shape, chunks=(1, 10, 10), dtype="f4", dimension_names=dims)
    with pytest.raises(ValueError, match="2 x 10,000,000,000, and the limit"):
        open_source(tmp_path / "cube", Recipe(row="time"))
