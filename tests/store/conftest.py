import shutil

import pytest

from tests.store.folders import KINDS


@pytest.fixture(scope="session", params=KINDS, ids=lambda kind: kind.name)
def kind(request):
    return request.param


@pytest.fixture(scope="session")
def original(kind, tmp_path_factory):
    path = tmp_path_factory.mktemp("original") / kind.name
    kind.write(path)
    return path


@pytest.fixture
def folder(original, tmp_path):
    """A whole store, model or checkpoint that the test may ruin."""
    return shutil.copytree(original, tmp_path / "folder")
