"""The whole course against an S3 server on loopback, with worker processes."""

import logging
import re
import traceback

import numpy as np
import pytest
import zarr

import dask_imr
from dask_imr._io import list_files
from dask_imr._store.location import Location
from tests.faults.scenes import KEYS, SLOW, assert_same_fit, fit, logged, ratings

s3fs = pytest.importorskip("s3fs")
moto = pytest.importorskip("moto.server")
KEY, SECRET = "dummy-key-4711", "dummy-secret-0815"


@pytest.fixture(scope="module")
def options():
    server = moto.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield {
        "key": KEY,
        "secret": SECRET,
        "endpoint_url": "http://{}:{}".format(*server.get_host_and_port()),
        "client_kwargs": {"region_name": "eu-west-1"},
    }
    server.stop()


@pytest.fixture
def s3(options):
    filesystem = s3fs.S3FileSystem(**options, use_listings_cache=False)
    filesystem.mkdir("bucket")
    yield filesystem
    filesystem.rm("bucket", recursive=True)


def assert_no_options(text, options):
    assert not re.search("|".join([KEY, SECRET, options["endpoint_url"]]), text)


def test_ingest_fit_resume_save_and_load(store, parquet, tmp_path, client, s3, options, caplog):
    caplog.set_level(logging.DEBUG, "dask_imr")
    s3.put(str(parquet), "bucket/source/ratings.parquet")
    where = {"client": client, "storage_options": options}
    remote = dask_imr.ingest("s3://bucket/source", "s3://bucket/store", **KEYS, **where)
    call = SLOW | where | {"checkpoint": "s3://bucket/checkpoint"}
    fit(remote, **call, max_iter=2)
    with logged("Started") as messages:
        result = fit(remote, **call, max_iter=3)
    assert messages == ["Started at iteration 2."]
    result.save("s3://bucket/model", storage_options=options)
    loaded = dask_imr.load("s3://bucket/model", storage_options=options)
    expected = fit(store, **SLOW, max_iter=3)
    assert_same_fit(loaded, expected)
    np.testing.assert_allclose(loaded.impute(), expected.impute(), atol=1e-8)

    assert len(s3.ls("bucket/checkpoint")) == 2  # the header and one generation
    written = [data.decode("latin-1") for data in s3.cat(s3.find("bucket")).values()]
    shown = [repr(result), repr(loaded), repr(loaded.dataset), repr(vars(result)), caplog.text]
    assert_no_options(" ".join([remote, *written, *shown]), options)


def test_errors_and_logs_name_the_object_and_not_the_options(store, client, s3, options):
    s3.put(store, "bucket/store", recursive=True)
    [chunk] = s3.glob("bucket/store/gen-*/cols.1.value/c/0")
    s3.rm(chunk)
    with pytest.raises(ValueError, match=f"s3://{chunk} is missing") as damaged:
        fit("s3://bucket/store", **SLOW, client=client, storage_options=options)
    with pytest.raises(FileNotFoundError, match="s3://bucket/nothing") as absent:
        dask_imr.load("s3://bucket/nothing", storage_options=options)
    with pytest.raises(FileExistsError, match="s3://bucket exists") as taken:
        dask_imr.ingest(np.eye(2), "s3://bucket", overwrite=True, storage_options=options)
    errors = [traceback.format_exception(caught.value) for caught in (damaged, absent, taken)]
    logs = client.get_worker_logs(), client.get_scheduler_logs(), client.get_events()
    assert_no_options(repr([errors, logs]), options)


def test_a_temporary_store_comes_and_goes(store, parquet, client, s3, options):
    where = {"client": client, "temp_dir": "s3://bucket/scratch", "storage_options": options}
    seen = []
    with logged("Started", lambda: seen.extend(s3.find("bucket"))):
        result = fit(parquet, **KEYS, **SLOW, max_iter=1, **where)
    assert seen
    assert not s3.find("bucket")
    assert_same_fit(result, fit(store, **SLOW, max_iter=1))


def test_a_failed_ingest_deletes_no_folder_that_its_path_would_match(s3, options):
    s3.pipe("bucket/out/theirs.zarr/data", b"theirs")
    twice = ratings().iloc[[0, 0]]
    for path in ("s3://bucket/out/*.zarr", "s3://bucket/out/[t]heirs.zarr", "s3://bucket/out/t"):
        with pytest.raises(ValueError, match="more than once"):
            dask_imr.ingest(twice, path, **KEYS, storage_options=options)
        assert s3.find("bucket") == ["bucket/out/theirs.zarr/data"]


def test_zarr_deletes_literally_and_lists_afresh(s3, options):
    s3.pipe("bucket/run1/c/data", b"theirs")
    store = Location.of("s3://bucket/run[1]/c", options).zarr_store()
    for name in "ab":
        zarr.open_group(store, mode="w").create_array(name, data=np.arange(3))
        assert list(zarr.open_group(store, mode="r")) == [name]
    for key in s3.find("bucket/run[1]/c/b"):
        s3.pipe_file(key.replace("/b/", "/d/"), s3.cat_file(key))
    group = zarr.open_group(store, mode="r")
    assert sorted(group) == ["b", "d"]
    assert list(group["d"][:]) == [0, 1, 2]
    Location.of("s3://bucket/run[1]", options).remove()
    assert s3.find("bucket") == ["bucket/run1/c/data"]


@pytest.mark.parametrize("mark", ["/", "_$folder$", ""])
def test_folder_markers_are_no_files(s3, options, mark):
    for folder in ("in", "in/part"):
        s3.call_s3("put_object", Bucket="bucket", Key=folder + mark, Body=b"")
    s3.pipe("bucket/in/part/a.csv", b"a")
    for source in ("in", "in/", "in/*", "in/**", "i*"):
        assert list_files(f"s3://bucket/{source}", options) == ["s3://bucket/in/part/a.csv"]
    assert Location.of("s3://bucket/in", options).children() == ["part"]
    for folder in ("in", "in/part"):
        s3.call_s3("delete_object", Bucket="bucket", Key=folder + mark)


def test_a_folder_made_in_the_console_is_free(s3, options):
    s3.call_s3("put_object", Bucket="bucket", Key="out/", Body=b"")
    store = dask_imr.ingest(np.eye(2), "s3://bucket/out", storage_options=options)
    Location.of(store, options).remove()
    assert not s3.find("bucket")
