from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dask_imr.datasets import _low_rank, write_low_rank


@pytest.fixture(autouse=True)
def small_files(monkeypatch):
    monkeypatch.setattr(_low_rank, "_FILE_ENTRIES", 30_000)


@pytest.mark.parametrize("shape", [(2003, 1000), (1000, 2003)])
def test_entries_are_distinct_skewed_and_mixed(tmp_path, shape):
    files = write_low_rank(tmp_path, shape=shape, n_entries=200_000)
    train, test = pd.read_parquet(files.train), pd.read_parquet(files.test)
    assert (len(train), len(test)) == (files.n_entries, files.test_entries) == (200_000, 20_000)
    assert train.dtypes.to_dict() == {"row": np.int32, "col": np.int32, "value": np.float32}
    assert not pd.concat([train, test]).duplicated(["row", "col"]).any()
    assert train.value.var() == pytest.approx(1 + files.noise**2, rel=0.1)
    first = pd.read_parquet(min(Path(files.train).iterdir()))
    for name, lines in zip(["row", "col"], shape, strict=True):
        counts = np.bincount(train[name])
        assert len(counts) == lines
        assert counts.min() > 0.4 * counts.mean()
        assert counts.max() > 4 * counts.mean()
        assert counts[: lines // 2].mean() == pytest.approx(counts.mean(), rel=0.05)
        assert first[name].nunique() > 0.99 * lines
        assert abs(first[name].autocorr()) < 0.03


@pytest.mark.parametrize("rank", [1, 10])
def test_the_signal_has_the_given_rank(tmp_path, rank):
    files = write_low_rank(
        tmp_path, shape=(4000, 40), n_entries=70_000, rank=rank, noise=0, skew=0.9
    )
    matrix = pd.read_parquet(files.train).pivot(index="row", columns="col", values="value")
    block = matrix[matrix.count().nlargest(rank + 1).index].dropna()
    assert len(block) > rank
    assert np.linalg.matrix_rank(block, tol=1e-4) == rank


def test_a_cluster_writes_the_same_entries(tmp_path, quick_client):
    def write(name, **keywords):
        files = write_low_rank(tmp_path / name, shape=(900, 400), n_entries=40_000, **keywords)
        return pd.read_parquet(files.train)

    on_cluster = write("cluster", client=quick_client)
    assert on_cluster.equals(write("threads"))
    assert not on_cluster.equals(write("other", seed=1))


def test_only_its_own_folder_is_replaced(tmp_path):
    write_low_rank(tmp_path / "data", shape=(900, 400), n_entries=40_000)
    small = {"shape": (9, 9), "n_entries": 5}
    with pytest.raises(FileExistsError, match="overwrite=True"):
        write_low_rank(tmp_path / "data", **small)
    assert (
        len(pd.read_parquet(write_low_rank(tmp_path / "data", overwrite=True, **small).train)) == 5
    )
    with pytest.raises(FileExistsError, match="never replaced"):
        write_low_rank(tmp_path, overwrite=True, **small)


@pytest.mark.parametrize("bad", [{"n_entries": 60}, {"skew": 1}, {"rank": 0}, {"noise": -1}])
def test_bad_arguments_are_named(tmp_path, bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} "):
        write_low_rank(tmp_path, **{"shape": (10, 10), "n_entries": 5} | bad)
