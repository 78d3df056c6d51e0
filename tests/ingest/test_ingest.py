import numpy as np
import pandas as pd
import pytest

from dask_imr._api.ingest import ingest
from tests.ingest.matrices import GAPS, KEYS, assert_same, build, dense, ratings, stored


def test_the_store_holds_the_matrix(tmp_path):
    matrix = stored(ratings(), tmp_path, **KEYS, block_size=100, dtype="float32")
    assert_same(matrix, build(ratings(), **KEYS, dtype=np.float32))
    assert [len(blocks.sizes) for blocks in matrix.blocks] == [6, 6]


def test_a_store_is_replaced_only_on_request_and_is_no_source(tmp_path):
    path = ingest(GAPS, tmp_path / "store")
    assert path == str(tmp_path / "store")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        ingest(GAPS, path)
    with pytest.raises(ValueError, match="not a source"):
        ingest(path, tmp_path / "other")
    np.testing.assert_array_equal(dense(stored(GAPS.T, tmp_path)), GAPS.T)


@pytest.mark.parametrize(
    "keyword",
    [
        {"duplicates": "first"},
        {"block_size": 0},
        {"dtype": "int32"},
        {"dtype": "text"},
        {"row": np.arange(3)},
        {"value": ["a"]},
        {"read_options": {"separator": ";"}},
        {"storage_options": "anon"},
        {"progress": "yes"},
        {"overwrite": "no"},
        {"client": "scheduler"},
    ],
    ids=str,
)
def test_a_bad_keyword_is_named_and_nothing_is_written(tmp_path, keyword):
    with pytest.raises((ValueError, TypeError), match=next(iter(keyword))):
        ingest(ratings(), tmp_path / "store", **KEYS | keyword)
    assert not list(tmp_path.iterdir())


def test_movielens(shared, tmp_path):
    folder = shared / "data" / "movielens-1m"
    sides = {"row_covariates": folder / "users.csv", "col_covariates": folder / "genres.csv"}
    matrix = stored(folder / "train.parquet", tmp_path, row="user", col="movie", **sides)
    assert (matrix.shape, matrix.n_entries) == ((6040, 3952), 939_809)
    assert (~matrix.axes[1].in_data).sum() == 255
    assert [len(axis.covariates.names) for axis in matrix.axes] == [4, 18]


def test_bixi_as_it_is_published(shared):
    path = shared / "data" / "bixi" / "bixi_station_departures.csv"
    np.testing.assert_allclose(dense(build(path)), pd.read_csv(path, index_col=0))
