"""The folders are plain Zarr, and keep labels as they were."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import dask_imr
from dask_imr._store.arrays import StoredArray
from dask_imr._store.entries import open_store
from dask_imr._store.folder import open_folder
from dask_imr._store.location import Location
from tests.faults.scenes import fit

DAYS = pd.date_range("2024-03-30", periods=3)
LABELS = {
    "text": ["", "007", "Zoë 日本 🙂\n"],
    "text that looks missing": ["NA", "None", "nan"],
    "int64": [-(2**63), 0, 2**63 - 1],
    "uint64": np.array([0, 2**63, 2**64 - 1], np.uint64),
    "huge integers": [-(10**30), 1, 10**30],
    "floats": [-0.1, 1e-300, 2.5],
    "booleans": [False, True],
    "seconds": np.array(["1066-10-14", "2024-01-01", "3000-01-01"], "M8[s]"),
    "nanoseconds": DAYS.as_unit("ns") + pd.Timedelta(1, "ns"),
    "named zone": DAYS.tz_localize("Europe/Paris"),
    "offset": DAYS.tz_localize(datetime.timezone(-datetime.timedelta(hours=3, minutes=30))),
    "named offset": DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=2), "Ship")),
    "dateutil zone": DAYS.tz_localize("dateutil/Europe/Paris"),
    "durations": pd.to_timedelta([-1, 0, 5], "h"),
}


def stored_arrays(node):
    if isinstance(node, StoredArray):
        yield node
    elif isinstance(node, dict | list):
        for item in node.values() if isinstance(node, dict) else node:
            yield from stored_arrays(item)


@pytest.mark.filterwarnings("error")
def test_plain_zarr_reads_every_array_and_none_is_pickled(kind, original):
    group = zarr.open_group(original, mode="r")
    generation = group[group.attrs["dask_imr"]["generation"]]
    listed = list(stored_arrays(open_folder(Location.of(original), kind.name)[1]))
    assert sorted(generation.array_keys()) == sorted(array.name for array in listed)
    for array in listed:
        np.testing.assert_array_equal(generation[array.name][...], array.read())
        file = array.files()[-1]
        codecs = [codec["name"] for codec in json.loads(file.read())["codecs"]]
        assert codecs in (["bytes", "blosc", "crc32c"], ["vlen-utf8", "blosc", "crc32c"])


def round_trips(source, folder):
    store = dask_imr.ingest(source, folder / "store")
    fit(store, rank=0).save(folder / "model")
    return open_store(Location.of(store)), dask_imr.load(folder / "model")


@pytest.mark.parametrize("name", LABELS)
def test_labels_come_back_as_they_were(tmp_path, name):
    labels = pd.Index(LABELS[name])
    wide = pd.DataFrame(np.arange(2.0 * len(labels)).reshape(-1, 2), labels, ["a", "b"])
    matrix, model = round_trips(wide, tmp_path)
    for found in (matrix.axes[0].labels, model._fitted.axes[0].labels):
        assert list(map(str, found)) == list(map(str, labels))
        assert found.dtype.kind == labels.dtype.kind
    np.testing.assert_allclose(model.predict(labels, ["a"] * len(labels)), wide["a"], atol=1e-6)


def test_calendars_coordinates_and_attributes_come_back(tmp_path):
    pytest.importorskip("cftime")
    coords = {
        "time": xr.date_range("2001-02-29", periods=3, calendar="360_day", use_cftime=True),
        "site": ("site", [3, 5], {"long_name": "gauge"}),
        "code": ("site", np.array([b"ab", b"\xff"])),
        "height": 2.0,
    }
    attrs = {"units": "°C", "range": np.array([0, 9], "f4"), "gap": np.nan, "crc32c": "mine"}
    source = xr.DataArray(np.arange(6.0).reshape(3, 2), coords, ("time", "site"), "heat", attrs)
    _, model = round_trips(source, tmp_path)
    xr.testing.assert_identical(model.impute().compute(), source)


@pytest.mark.parametrize(
    "url", ["s3://name:hunter2@bucket/store", "https://localhost/store?token=hunter2"]
)
def test_a_location_never_shows_credentials(url):
    place = Location.of(url, {"secret": "hunter2"}) / "zarr.json"
    assert "hunter2" not in f"{place} {place!r}"
    assert "/store" in str(place)
