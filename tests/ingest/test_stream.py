import itertools
import shutil

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from dask_imr._api.ingest import ingest
from dask_imr._execution.engine import Engine
from dask_imr._ingest import Recipe, build_matrix, open_source
from dask_imr._ingest.sources import ids
from dask_imr._store.entries import open_store
from dask_imr._store.folder import drafting
from dask_imr._store.location import Location
from tests.ingest.matrices import KEYS, assert_same, build, dense, ratings, stored, table

pytestmark = pytest.mark.usefixtures("streaming")


@pytest.fixture(params=["threads", "cluster"])
def where(request):
    return {"client": request.getfixturevalue("client") if request.param == "cluster" else None}


@pytest.mark.parametrize(("partitions", "block_size"), [(1, 5000), (1, 500), (7, 5000), (7, 500)])
def test_partitions_and_scheduler_do_not_change_the_store(tmp_path, where, partitions, block_size):
    frame = ratings(1400)
    lazy = dd.from_pandas(frame.sample(frac=1, random_state=0), partitions, sort=False)
    matrix = stored(lazy, tmp_path, **KEYS, **where, block_size=block_size)
    expected = build(frame, **KEYS, block_size=block_size)
    assert_same(matrix, expected)
    assert [blocks.edges for blocks in matrix.blocks] == [b.edges for b in expected.blocks]


def test_last_follows_the_source_and_a_heavy_column_stays_whole(tmp_path, where):
    frame = ratings(1500, (400, 30), repeats=True)
    frame.loc[::3, "item"] = 7
    frame = frame.astype({"user": str})
    frame.to_parquet(tmp_path / "long", row_group_size=100)
    matrix = stored(tmp_path / "long", tmp_path, **KEYS, **where, duplicates="last", block_size=200)
    np.testing.assert_array_equal(
        dense(matrix), frame.pivot_table("rating", "user", "item", "last")
    )
    assert max(matrix.blocks[1].sizes) > 250


def test_a_block_may_have_no_entry(tmp_path, where):
    tall = np.full((300_000, 1), np.nan, np.float32)
    tall[0] = 1
    frame = table(np.arange(300_000), 0, tall[:, 0])
    frame.to_parquet(tmp_path / "long")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dask_imr._ingest.sizes.task_entries", lambda engine: 10**6)
        matrix = stored(tmp_path / "long", tmp_path, **KEYS, **where)
    assert matrix.blocks[0].sizes == (1, 0)
    np.testing.assert_array_equal(dense(matrix), tall, strict=True)


def test_large_chunks_are_cut(tmp_path, where):
    values = np.random.default_rng(0).normal(size=(4, 300))
    matrix = stored(da.from_array(values, (3, 300)), tmp_path, **where, block_size=500)
    np.testing.assert_array_equal(dense(matrix), values)


def test_a_persisted_table_is_a_source(tmp_path, client):
    lazy = client.persist(dd.from_pandas(ratings(), 3))
    assert_same(stored(lazy, tmp_path, **KEYS, client=client), build(ratings(), **KEYS))


def test_an_error_in_a_task_leaves_the_old_store_and_nothing_else(tmp_path, where):
    old, scratch = stored(ratings(), tmp_path, **KEYS), tmp_path / "scratch"
    scratch.mkdir()
    lazy = dd.from_pandas(table([1, 2, 3, 2], [5, 6, 7, 6], 1.0), 2)
    with (
        dask.config.set(temporary_directory=str(scratch)),
        pytest.raises(ValueError, match=r"^The cell \(user=2, item=6\) comes more than once"),
    ):
        stored(lazy, tmp_path, **KEYS, **where)
    assert_same(open_store(Location.of(tmp_path / "store")), old)
    assert len(list(tmp_path.glob("store/gen-*"))) == 1
    assert not list(scratch.iterdir())


def test_a_source_that_changes_between_passes_is_refused(tmp_path):
    calls = itertools.count(10)
    lazy = dd.from_map(lambda _: table([next(calls)], [1], [1.0]), [0], meta=table([1], [1], [1.0]))
    with pytest.raises(ValueError, match="must not change"):
        stored(lazy, tmp_path, **KEYS)


@pytest.mark.parametrize("hidden", ["source", "store"])
def test_what_workers_cannot_see_is_explained(tmp_path, client, hidden):
    (tmp_path / "source").mkdir()
    ratings().to_parquet(tmp_path / "source" / "long")
    source = open_source(tmp_path / "source", Recipe(**KEYS))
    with drafting(Location.of(tmp_path / "store"), "store", overwrite=False) as draft:
        shutil.rmtree(tmp_path / hidden)
        with pytest.raises(FileNotFoundError, match=f"A worker cannot see .*{hidden}"):
            build_matrix(source, Engine.of(client), draft.folder, False)


def test_each_pass_has_a_bar(tmp_path, where, capsys):
    ingest(dd.from_pandas(ratings(), 3), tmp_path / "store", **KEYS, **where, progress=True)
    shown = capsys.readouterr().err
    for title in ("Counting entries", "Writing rows", "Writing columns"):
        assert f"{title}: 100%" in shown


def test_a_tally_of_many_integers_takes_a_table(monkeypatch):
    def tally(labels, seen):
        return ids.Tally.of(pd.Series(labels), np.array(seen), "id")

    monkeypatch.setattr(ids, "_MANY", 10)
    random = np.random.default_rng(0)
    labels = [random.integers(low, low + 30, 25) for low in (-5, 10, 0, 20, 3)]
    seen = [random.random(25) < 0.7 for _ in labels]
    a, b, c, d, e = map(tally, labels, seen)
    total = a.merge(b, "id").merge(c.merge(d, "id"), "id").merge(e, "id")
    assert isinstance(total.keys, range)
    expected = pd.Series(np.concatenate(seen)).groupby(np.concatenate(labels)).sum().to_dict()
    total = total.merge(tally([10**12], [False]), "id")
    assert dict(zip(total.ids, total.counts, strict=True)) == expected | {10**12: 0}
    with pytest.raises(ValueError, match="mixes ids"):
        a.merge(b, "id").merge(tally(["a"], [True]), "id")
