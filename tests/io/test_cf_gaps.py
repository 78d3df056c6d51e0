import dask.array as da
import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr

from dask_imr._ingest import Recipe, open_source
from dask_imr._ingest.sources.cube_files import open_zarr_array
from dask_imr._io.cf.gaps import decoded
from dask_imr._io.cf.opening_cubes import read_dataset
from tests.ingest.matrices import build, dense

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:.*multiple fill values"),
]
N = np.nan
i2, u2, f4 = np.int16, np.uint16, np.float32
MODIS = {"scale_factor": 0.02, "valid_range": u2([7500, 65535]), "_FillValue": u2(0)}
CENTI = {"scale_factor": 0.01, "add_offset": 273.0}

# The type, the attributes, four stored numbers, and what they mean.
MARKS = {
    "default float": ("f4", {}, [0, 1, 2, 9.969209968386869e36], [0, 1, 2, N]),
    "default double": ("f8", {}, [0, 1, 2, 9.969209968386869e36], [0, 1, 2, N]),
    "default short": ("i2", {}, [0, 1, -32768, -32767], [0, 1, -32768, N]),
    "default packed": ("i2", CENTI, [0, 100, 200, -32767], [273, 274, 275, N]),
    "default replaced": ("i2", {"_FillValue": i2(9)}, [0, 1, 9, -32767], [0, 1, N, -32767]),
    "bytes have none": ("u1", {}, [0, 1, 2, 255], [0, 1, 2, 255]),
    "zero declared": ("i2", {"_FillValue": i2(0)}, [0, 1, 2, 3], [N, 1, 2, 3]),
    "list": ("i2", {"missing_value": i2([-8, -9])}, [0, 1, -8, -9], [0, 1, N, N]),
    "double mark": ("f4", {"missing_value": -999.9}, [0, 1, 2, -999.9], [0, 1, 2, N]),
    "text mark": ("f4", {"missing_value": "-99.9"}, [0, 1, 2, -99.9], [0, 1, 2, N]),
    "unpacked mark": (
        "i2",
        {"scale_factor": 0.1, "missing_value": -99.9},
        [0, 10, 20, -999],
        [0, 1, 2, N],
    ),
    "range": ("f4", {"valid_range": [0, 0.1]}, [0, 0.1, 0.11, -1], [0, 0.1, N, N]),
    "minimum": ("i4", {"valid_min": 0}, [0, 1, 2, -1], [0, 1, 2, N]),
    "maximum": ("f8", {"valid_max": 2}, [0, 1, 2, 99], [0, 1, 2, N]),
    "packed range": ("u2", MODIS, [7500, 65535, 7499, 0], [150, 1310.7, N, N]),
    "packed range as floats": (
        "u2",
        MODIS | {"valid_range": [7500.0, 65535.0]},
        [7500, 15000, 7499, 0],
        [150, 300, N, N],
    ),
    "unpacked range": (
        "i2",
        CENTI | {"valid_range": f4([272.9, 300])},
        [-10, 2700, 2701, 0],
        [272.9, 300, N, 273],
    ),
    "unpacked range as integers": (
        "i2",
        CENTI | {"valid_range": [270, 300]},
        [-10, 2700, 2701, 0],
        [272.9, 300, N, 273],
    ),
    "negative scale": (
        "i2",
        {"scale_factor": -1.0, "valid_min": i2(0)},
        [0, 1, 2, -1],
        [0, -1, -2, N],
    ),
    "unsigned": (
        "i2",
        {"_Unsigned": "true", "valid_range": i2([0, -6]), "missing_value": i2(-9)},
        [0, -6, -5, -9],
        [0, 65530, N, N],
    ),
}
OPENERS = [
    lambda path: path,
    xr.open_dataset,
    lambda path: xr.load_dataset(path).a,
    lambda path: xr.open_dataset(path, chunks=1, engine="h5netcdf"),
    lambda path: xr.open_dataset(path, mask_and_scale=False).a,
]


def save(path, dtype, attrs, stored):
    attrs = dict(attrs)
    with netCDF4.Dataset(path, "w") as file:
        for dim in "yx":
            file.createDimension(dim, 2)
        variable = file.createVariable(
            "a", dtype, ("y", "x"), fill_value=attrs.pop("_FillValue", None)
        )
        variable.set_auto_maskandscale(False)
        variable[:] = np.array(stored, dtype).reshape(2, 2)
        variable.setncatts(attrs)
    return path


@pytest.mark.parametrize("case", MARKS)
def test_every_mark_is_a_gap_however_the_file_is_opened(tmp_path, case):
    *stored, expected = MARKS[case]
    path = save(tmp_path / "a.nc", *stored)
    for opener in OPENERS:
        source = open_source(opener(path), Recipe())
        np.testing.assert_allclose(source.grid.values.ravel(), expected, rtol=1e-6)
        assert not source.frame.attrs
    np.testing.assert_allclose(read_dataset(path).a.values.ravel(), expected, rtol=1e-6)


def test_an_earlier_release_s_reading_can_be_repeated(tmp_path):
    path = save(tmp_path / "a.nc", "i2", {"valid_min": 0, "_FillValue": i2(9)}, [0, 9, 2, -1])
    np.testing.assert_array_equal(dense(build(path, all_marks=False)).ravel(), [0, N, 2, -1])


def test_covariates_have_their_gaps_too(tmp_path):
    height = xr.DataArray([1.0, -99, 3], dims="x", attrs={"valid_min": 0.0})
    dataset = xr.Dataset({"height": height, "id": ("x", [1, 2, 3])}, {"lat": height})
    dataset.to_netcdf(tmp_path / "a.nc")
    for source in (dataset, tmp_path / "a.nc"):
        found = read_dataset(source)
        np.testing.assert_array_equal([found.height, found.lat], [[1, N, 3]] * 2)
        assert found.id.dtype == int
    assert dataset.height[1] == -99


@pytest.mark.parametrize("limits", [[0.0, 400.0], u2([7500, 65535])])
def test_a_range_that_arithmetic_has_made_false_is_ignored(limits):
    anomaly = xr.DataArray(np.linspace(-3, 9, 60).reshape(6, 10), attrs={"valid_range": limits})
    with pytest.warns(UserWarning, match="range is ignored"):
        np.testing.assert_array_equal(decoded(anomaly), anomaly)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("fill", "attrs", "expected"),
    [
        (0, {}, [0, 1, -9, 2]),
        (-9, {}, [0, 1, N, 2]),
        (0, {"_FillValue": -9}, [0, 1, N, 2]),
        (2, {"missing_value": [-9, 1]}, [0, N, N, N]),
    ],
)
def test_zarr_s_fill_value_is_a_gap_unless_it_is_zero(tmp_path, version, fill, attrs, expected):
    def add(name, values, dims, **options):
        attributes = options.pop("attributes", {})
        named = {"attributes": attributes | {"_ARRAY_DIMENSIONS": dims}}
        if version == 3:
            named = {"attributes": attributes, "dimension_names": dims}
        return group.create_array(name, data=values, **named, **options)

    group = zarr.create_group(tmp_path / "a", zarr_format=version)
    values = f4([[0, 1], [-9, 2]])
    add("rain", values, ["y", "x"], fill_value=fill, attributes=attrs)
    add("y", np.arange(2), ["y"])
    matrix = build(tmp_path / "a")
    np.testing.assert_array_equal(dense(matrix).ravel(), expected)
    assert list(matrix.axes[0].labels) == [0, 1]
    bare = zarr.create_array(
        tmp_path / "b", data=values, fill_value=fill, attributes=attrs, zarr_format=version
    )
    np.testing.assert_array_equal(dense(build(tmp_path / "b")).ravel(), expected)
    np.testing.assert_array_equal(open_zarr_array(bare, Recipe()).reader.data.ravel(), expected)


def test_a_zero_that_xarray_wrote_as_the_fill_value_is_a_gap(tmp_path):
    array = xr.DataArray([[N, 1], [2, 3]], {"y": [0, 1], "x": [0, 1]}, name="a")
    encoding = {"a": {"dtype": "u2", "_FillValue": 0}}
    array.to_zarr(tmp_path / "a", zarr_format=2, encoding=encoding)
    for source in (tmp_path / "a", xr.open_zarr(tmp_path / "a")):
        with pytest.warns(UserWarning, match="Every 0 in 'a'"):
            np.testing.assert_array_equal(dense(build(source)), array)
    raw = xr.open_zarr(tmp_path / "a", mask_and_scale=False)
    del raw.a.attrs["_FillValue"]
    np.testing.assert_array_equal(dense(build(raw)), array.fillna(0))


def test_absent_chunks_are_gaps_or_announced_zeros(tmp_path):
    group = zarr.create_group(tmp_path / "a")
    for name, fill in (("coded", -9), ("zero", 0)):
        options = {"dtype": "i2", "fill_value": fill, "dimension_names": ["y", "x"]}
        group.create_array(name, shape=(2, 2), chunks=(1, 2), **options)[0] = [0, 1]
    opened = xr.open_zarr(tmp_path / "a", consolidated=False)
    is_recorded = "fill_value" in opened.coded.encoding  # older releases of xarray drop it
    for source in [tmp_path / "a"] + [opened] * is_recorded:
        np.testing.assert_array_equal(dense(build(source, value="coded")), [[0, 1], [N, N]])
    with pytest.warns(UserWarning, match="1 of the 2 chunks"):
        np.testing.assert_array_equal(dense(build(tmp_path / "a", value="zero")), [[0, 1], [0, 0]])


def test_masked_chunks_are_gaps():
    masked = da.ma.masked_equal(da.from_array(np.array([[0.0, 1], [5, 2]])), 5)
    np.testing.assert_array_equal(dense(build(xr.DataArray(masked))), [[0, 1], [N, 2]])


def test_hours_are_numbers(tmp_path):
    path = save(tmp_path / "a.nc", "f4", {"units": "hours"}, [0, 1.5, 2, N])
    for source in (path, xr.open_dataset(path, decode_timedelta=True)):
        matrix = build(source)
        np.testing.assert_array_equal(dense(matrix).ravel(), [0, 1.5, 2, N])
        assert matrix.frame.attrs == {"units": "hours"}
