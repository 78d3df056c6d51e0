import pytest

from dask_imr._store import retrying
from tests.faults.scenes import KEYS, MODEL, fit, ratings
from tests.remote.servers import serving


@pytest.fixture(scope="session")
def model():
    return fit(ratings(40, (10, 8)), **KEYS, **MODEL)


@pytest.fixture
def server(tmp_path, monkeypatch):
    pytest.importorskip("aiohttp")
    monkeypatch.setattr(retrying, "PAUSES", (0, 0, 0))
    with serving(tmp_path) as server:
        yield server
