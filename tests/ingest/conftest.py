import pytest

from dask_imr._ingest import sizes


@pytest.fixture
def streaming(monkeypatch):
    """Every lazy source is streamed, in pieces of about 200 entries."""
    monkeypatch.setattr(sizes, "CLIENT_ENTRIES", 0)
    monkeypatch.setattr(sizes, "task_entries", lambda engine: 200)


@pytest.fixture(params=["read", "streamed"])
def either_way(request):
    if request.param == "streamed":
        request.getfixturevalue("streaming")
