"""Folders that the client sees and the workers do not."""

import contextlib

import pytest

import dask_imr
from tests.faults import scenes
from tests.faults.scenes import KEYS, MODEL, fit, ratings


@pytest.fixture
def private(tmp_path):
    """A folder in this process's memory, as private to the client as a laptop's disk."""
    from fsspec.implementations.memory import MemoryFileSystem

    yield f"memory://{tmp_path.name}"
    with contextlib.suppress(FileNotFoundError):
        MemoryFileSystem().rm(tmp_path.name, recursive=True)


def test_a_store_to_fit(private, client):
    store = dask_imr.ingest(ratings(), f"{private}/store", **KEYS)
    with pytest.raises(FileNotFoundError, match=f"A worker cannot see {store}.*every worker"):
        fit(store, **MODEL, client=client)
    scenes.assert_empties(client)


def test_a_store_to_write(private, parquet, client):
    with pytest.raises(FileNotFoundError, match=f"A worker cannot see {private}/store"):
        dask_imr.ingest(parquet, f"{private}/store", **KEYS, client=client)
    with pytest.raises(FileNotFoundError):
        fit(f"{private}/store", **MODEL)


def test_a_temporary_store(private, parquet, client):
    with pytest.raises(FileNotFoundError, match=f"can see {private}. Pass temp_dir="):
        fit(parquet, **KEYS, **MODEL, temp_dir=private, client=client)


def test_a_checkpoint_needs_only_the_client(private, store, client):
    call = scenes.SLOW | {"max_iter": 2, "checkpoint": private, "client": client}
    fit(store, **call)
    with scenes.logged("Started") as messages:
        fit(store, **call)
    assert messages == ["Started at iteration 2."]
