import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from dask_imr._ingest import Recipe, open_source, sizes
from tests.ingest.matrices import GAPS, KEYS, assert_same, build, dense, ratings, stored, table

WRITERS = {
    "parquet": lambda frame, path: frame.to_parquet(path, index=False),
    "csv": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "csv.gz": lambda frame, path: frame.to_csv(path, index=False),
}


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("suffix", WRITERS)
def test_long_files_give_the_matrix_of_their_table(tmp_path, suffix):
    frame = ratings(1200, repeats=True).round(3)
    frame = frame.assign(item="i" + frame.item.astype(str), age=frame.user / 2)
    frame = frame.assign(kind=np.where(frame.user % 2, "odd", "even"))
    # Only the natural order of these names is the order of the table.
    for number, lines in {2: slice(100), 3: slice(0), 10: slice(100, None)}.items():
        WRITERS[suffix](frame[lines], tmp_path / f"part{number}.{suffix}")
    keywords = KEYS | {"row_covariates": ["age", "kind"], "duplicates": "last"}
    matrix = stored(tmp_path / f"*.{suffix}", tmp_path, **keywords)
    assert_same(matrix, build(frame, **keywords))
    assert not list(tmp_path.glob("store/*/staging"))


@pytest.mark.usefixtures("either_way")
def test_the_type_of_text_ids_is_settled_by_all_files(tmp_path):
    table([7, 8], [1, 1], 1).to_csv(tmp_path / "a.csv", index=False)
    table(["007"], [2], 1).to_csv(tmp_path / "b.csv", index=False)
    (tmp_path / "items.txt").write_text("item,price\n1,0.5\n2,1.5\n3,2.5\n")
    matrix = stored(tmp_path / "*.csv", tmp_path, **KEYS, col_covariates=tmp_path / "items.txt")
    assert [axis.labels.tolist() for axis in matrix.axes] == [["007", "7", "8"], [1, 2, 3]]


@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet"])
def test_wide_files(tmp_path, writer):
    days = pd.Index(pd.to_datetime(["2024-03-01", "2024-01-01", "2024-02-01"]), name="day")
    path = tmp_path / ("wide.xlsx" if writer == "to_excel" else "wide")
    getattr(pd.DataFrame(GAPS, days, list("dcba")), writer)(path)
    matrix = build(path)
    np.testing.assert_array_equal(dense(matrix), GAPS)
    assert [axis.labels.tolist() for axis in matrix.axes] == [days.tolist(), list("dcba")]


def test_matrix_market(tmp_path):
    cells = np.nonzero(~np.isnan(GAPS))
    scipy.io.mmwrite(tmp_path / "a.mtx", scipy.sparse.coo_array((GAPS[cells], cells)))
    assert_same(build(tmp_path / "a.mtx"), build(GAPS))
    with pytest.raises(ValueError, match="row does not apply"):
        build(tmp_path / "a.mtx", row="user")


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_a_long_file_is_never_read_as_wide(tmp_path, suffix):
    WRITERS[suffix](ratings(), tmp_path / "long")
    with pytest.raises(ValueError, match="row=, col= and value="):
        build(tmp_path / "long")


def test_only_a_large_file_is_streamed(tmp_path, monkeypatch):
    ratings(600).to_parquet(tmp_path / "long")
    for limit, streamed in ((600, False), (599, True)):
        monkeypatch.setattr(sizes, "CLIENT_ENTRIES", limit)
        assert open_source(tmp_path / "long", Recipe(**KEYS)).streamed == streamed
