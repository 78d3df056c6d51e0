"""Limits on the rank and on memory, which hold before the work starts."""

from dataclasses import replace

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pytest

import dask_imr
from dask_imr import _limits
from dask_imr._execution.engine import Engine
from dask_imr._ingest import Recipe, build_matrix, open_source
from dask_imr._solvers.memory import require_room
from dask_imr._store.folder import drafting
from dask_imr._store.location import Location
from tests.faults.scenes import KEYS, ratings

MIB, FLOAT = 2**20, np.dtype("float64")


def test_the_size_of_the_process_counts(client):
    for engine, most in ((Engine.of(None), 850), (Engine.of(client), 650)):
        shape = (10**6 * engine.workers, 10)  # 130 MiB on each worker at rank 8
        assert engine.process_memory > 100 * MIB
        engine = replace(engine, worker_memory=1000 * MIB, process_memory=most * MIB)
        require_room(shape, 8, FLOAT, engine)
        with pytest.raises(ValueError, match=rf"process takes {most + 50}\.00 MiB already"):
            require_room(shape, 8, FLOAT, replace(engine, process_memory=(most + 50) * MIB))


@pytest.mark.parametrize("source", ["grid", "table"])
def test_a_shape_is_refused_before_anything_is_written(tmp_path, source):
    def refuse(shape):
        assert [path.name for path in tmp_path.glob("gen-*/*")] == ["zarr.json"]
        raise ValueError(f"{shape} is too large")

    if source == "grid":
        unreadable = da.map_blocks(pytest.fail, chunks=((60,), (40,)), meta=np.empty((0, 0)))
        opened = open_source(unreadable, Recipe())
    else:
        opened = open_source(dd.from_pandas(ratings(), 2), Recipe(**KEYS))
    with (
        drafting(Location.of(tmp_path), "store", overwrite=False) as draft,
        pytest.raises(ValueError, match=r"\(60, 40\) is too large"),
    ):
        build_matrix(opened, Engine.of(None), draft.folder, False, refuse)


def test_the_rank_in_effect_is_limited(monkeypatch):
    monkeypatch.setattr(_limits, "MAX_RANK", 4)
    assert dask_imr.fit(np.eye(4), rank=10**9, lambda_m=0.5).rank <= 4
    with pytest.raises(ValueError, match="The rank is 5, and the limit is 4"):
        dask_imr.fit(np.eye(5), rank=10**9, lambda_m=0.5)
