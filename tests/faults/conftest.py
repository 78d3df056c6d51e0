import pytest

import dask_imr
from dask_imr._ingest import sizes
from tests.faults.scenes import KEYS, ratings


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    """Three blocks a side."""
    path = tmp_path_factory.mktemp("faults") / "store"
    return dask_imr.ingest(ratings(), path, **KEYS, block_size=250)


@pytest.fixture
def parquet(tmp_path, monkeypatch):
    """The entries of the store, as a source that is streamed in several pieces."""
    monkeypatch.setattr(sizes, "CLIENT_ENTRIES", 0)
    monkeypatch.setattr(sizes, "task_entries", lambda engine: 120)
    ratings().to_parquet(tmp_path / "ratings.parquet", row_group_size=110)
    return tmp_path / "ratings.parquet"
