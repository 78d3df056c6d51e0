import pytest


@pytest.fixture
def few_rounds(monkeypatch):
    monkeypatch.setattr("dask_imr._field.training._MOST_ROUNDS", 12)
