import dask
import pytest

from dask_imr._ingest import sizes
from dask_imr._results.lazy import source_grid as grid
from dask_imr._results.lazy import tiles
from dask_imr._store.entries import StoredBlock


@pytest.fixture
def temp_dir(tmp_path):
    """The folder in which all temporary files are made."""
    (folder := tmp_path / "temporary").mkdir()
    with dask.config.set({"temporary-directory": str(folder)}):
        yield folder


@pytest.fixture
def small_tiles(monkeypatch):
    for module in (tiles, grid):
        monkeypatch.setattr(module, "TILE_CELLS", 50)


@pytest.fixture
def streaming(monkeypatch):
    """Any source that is not in memory counts as too large for it."""
    monkeypatch.setattr(sizes, "CLIENT_ENTRIES", 10)


@pytest.fixture
def reads(monkeypatch):
    """The names of the stored blocks that this process has read."""
    names, read = [], StoredBlock.read
    monkeypatch.setattr(StoredBlock, "read", lambda s: names.append(s.value.name) or read(s))
    return names
