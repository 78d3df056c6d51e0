"""Signed URLs, buckets that cannot be listed, and servers that fail for a moment."""

import collections
import gzip
import pickle
import traceback

import numpy as np
import pytest
import xarray as xr
import zarr

import dask_imr
from dask_imr._io import ReadOptions
from dask_imr._io.decompression import open_content
from dask_imr._io.parquet import folder_keys
from dask_imr._store.errors import DamagedError, OccupiedError, ServerError
from dask_imr._store.location import Location
from tests.faults.scenes import KEYS, MODEL, assert_same_fit, fit, ratings

SIGNATURE = "key=a%2Fb&sig=secret/4711%3D"


def once_each(status):
    """Every file fails at the first two requests, which is a HEAD and its fallback."""
    seen = collections.Counter()

    def fault(request):
        seen[request.path] += 1
        return status if seen[request.path] <= 2 else None

    return fault


@pytest.fixture
def bucket(server):
    """The options of a bucket in which one may get, put and delete, but not list."""
    pytest.importorskip("s3fs")
    server.missing = 403
    plain = {"request_checksum_calculation": "when_required"}
    return {"endpoint_url": server.url, "key": "dummy", "secret": "dummy", "config_kwargs": plain}


@pytest.mark.parametrize("name", ["r.csv", "r.csv.gz", "r.parquet"])
def test_a_signed_file_is_read_and_its_signature_kept_nowhere(server, tmp_path, model, name):
    table, file = ratings(40, (10, 8)), tmp_path / name
    table.to_parquet(file) if name == "r.parquet" else table.to_csv(file, index=False)
    server.query, server.missing = SIGNATURE, 403
    url = f"{server.url}/{name}?{SIGNATURE}"
    assert folder_keys([Location.of(url)], ReadOptions()) == [{}]
    result = fit(url, **KEYS, **MODEL)
    assert_same_fit(result, model)
    result.save(tmp_path / "model")
    assert "secret" not in (tmp_path / "model" / "zarr.json").read_text()


def test_a_signature_may_cover_a_folder(server, tmp_path, model):
    model.save(tmp_path / "model")
    server.query = SIGNATURE
    assert_same_fit(dask_imr.load(f"{server.url}/model/?{SIGNATURE}"), model)


@pytest.mark.parametrize(
    ("status", "kind"), [(403, PermissionError), (404, FileNotFoundError), (503, ServerError)]
)
def test_a_failure_has_its_own_name_and_shows_no_signature(server, status, kind):
    server.fault, url = lambda request: status, f"{server.url}/data?{SIGNATURE}"
    for call in (dask_imr.load, dask_imr.fit):
        with pytest.raises(kind, match=f"{server.url}/data") as caught:
            call(url)
        assert "secret" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("status", [429, 503, "hang up"])
def test_a_passing_failure_is_tried_again(server, tmp_path, model, status):
    model.save(tmp_path / "model")
    server.fault = once_each(status)
    assert_same_fit(dask_imr.load(f"{server.url}/model"), model)


def test_only_a_chunk_that_is_missing_is_damage(server, tmp_path, model):
    model.save(tmp_path / "model")
    server.fault = lambda request: "/c/0" in request.path and 502
    with pytest.raises(ServerError, match="502"):
        dask_imr.load(f"{server.url}/model")
    server.fault = lambda request: "/c/0" in request.path and 404
    with pytest.raises(DamagedError, match="is missing"):
        dask_imr.load(f"{server.url}/model")


def test_a_failure_in_the_middle_of_a_compressed_file(server, tmp_path):
    data = np.random.default_rng(0).bytes(3 * 2**20)
    (tmp_path / "a.gz").write_bytes(gzip.compress(data, 0))
    file, failures = Location.of(f"{server.url}/a.gz"), [500] * 6

    def fault(request):
        is_late = not request.headers.get("Range", "bytes=0").startswith("bytes=0")
        return is_late and failures and failures.pop()

    server.fault = fault
    with pytest.raises(ServerError, match="500"), open_content(file) as content:
        content.read()
    with open_content(file) as content:
        assert content.read() == data
    assert not failures
    assert pickle.loads(pickle.dumps(file.open())).read(2) == b"\x1f\x8b"


def test_a_bucket_that_cannot_be_listed_is_read_written_and_tidied(bucket, tmp_path, model):
    (tmp_path / "b").mkdir()
    ratings(40, (10, 8)).to_csv(tmp_path / "b" / "r.csv", index=False)
    where = {"storage_options": bucket}
    for _ in range(2):
        store = dask_imr.ingest("s3://b/r.csv", "s3://b/store", **KEYS, overwrite=True, **where)
    assert_same_fit(fit(store, **MODEL, **where), model)
    files = [file for file in tmp_path.glob("b/store/*/**/*") if file.is_file()]
    assert len({file.relative_to(tmp_path).parts[2] for file in files}) == 1
    with pytest.raises(OccupiedError, match="overwrite=True"):
        dask_imr.ingest(np.eye(2), store, **where)
    zarr.create_group(tmp_path / "b" / "theirs", zarr_format=2)
    with pytest.raises(OccupiedError, match="did not write"):
        model.save("s3://b/theirs", overwrite=True, **where)


def test_nothing_is_replaced_by_a_writer_who_may_not_read(bucket, server, tmp_path, model):
    (file := tmp_path / "b" / "theirs" / "zarr.json").parent.mkdir(parents=True)
    file.write_text("theirs")
    server.fault = lambda request: request.command in ("GET", "HEAD") and 403
    with pytest.raises(PermissionError):
        model.save("s3://b/theirs", overwrite=True, storage_options=bucket)
    assert file.read_text() == "theirs"


@pytest.mark.filterwarnings("ignore:Consolidated")
def test_zarr_takes_a_denied_chunk_for_missing_only_if_it_may_be(server, tmp_path):
    values = np.array([[1.0, 2], [np.nan, np.nan]])  # the second chunk is not written
    xr.DataArray(values, name="a").to_zarr(tmp_path / "c", encoding={"a": {"chunks": (1, 2)}})
    server.query, server.missing = SIGNATURE, 403
    store = Location.of(f"{server.url}/c?{SIGNATURE}").zarr_store()
    cube = xr.open_dataset(pickle.loads(pickle.dumps(store)), engine="zarr", cache=False)["a"]
    np.testing.assert_array_equal(cube, values)
    server.query = "the signature has expired"
    with pytest.raises(PermissionError):
        cube.to_numpy()
    server.query, server.missing = SIGNATURE, 404
    server.fault = lambda request: "/c/0/0?" in request.path and 403
    with pytest.raises(PermissionError):
        cube.to_numpy()
