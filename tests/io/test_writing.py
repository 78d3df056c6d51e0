import csv

import fsspec
import numpy as np
import pandas as pd
import pytest

from dask_imr._io import ReadOptions, read_wide, type_labels, write_table

LABELS = ["=1+1", "@x", "+a", "-5", "'=b", "007", "NA", "a;=b", "#N/A", "é"]
TABLE = pd.DataFrame(
    {"=a": np.arange(10) / 8 - 1, "b": [np.nan, *range(9)]}, pd.Index(LABELS, name="id")
)


@pytest.mark.parametrize(
    "suffix", ["csv", "TSV", "csv.gz", "csv.bz2", "tsv.xz", "csv.zip", "parquet", "xlsx"]
)
def test_frames_read_back_the_same(tmp_path, suffix):
    if suffix == "xlsx":
        pytest.importorskip("openpyxl")
    write_table(iter([TABLE[:0], TABLE[:4], TABLE[4:]]), tmp_path / f"a.{suffix}")
    pd.testing.assert_frame_equal(read_wide(tmp_path, options=ReadOptions()), TABLE)


def test_no_cell_of_a_csv_is_a_formula(capsys):
    write_table(TABLE, "-")
    header, *rows = csv.reader(capsys.readouterr().out.splitlines())
    assert header == ["id", "'=a", "b"]
    assert [row[0] for row in rows[:5]] == ["'=1+1", "'@x", "'+a", "-5", "''=b"]
    assert rows[0][1:] == ["-1.0", ""]


def test_text_and_long_ids_are_text_in_a_workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    write_table(pd.DataFrame({"a": LABELS, "b": 2**60 + 1}), tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert {cell.data_type for row in sheet for cell in row} == {"s"}
    assert (sheet["A2"].value, sheet["B2"].value) == ("=1+1", str(2**60 + 1))


@pytest.mark.parametrize("name", ["a.csv.gz", "a.parquet"])
def test_a_failed_overwrite_leaves_the_old_file(tmp_path, name):
    def failing():
        yield TABLE
        raise RuntimeError("lost")

    write_table(TABLE, tmp_path / name)
    before = (tmp_path / name).read_bytes()
    with pytest.raises(ValueError, match="overwrite=True"):
        write_table(TABLE, tmp_path / name)
    with pytest.raises(RuntimeError, match="lost"):
        write_table(failing(), tmp_path / name, overwrite=True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"\.parquet or \.xlsx"):
        write_table(TABLE, tmp_path / "a.json")


def test_urls():
    write_table(TABLE, "memory://tables/a.csv.gz")
    try:
        frame = read_wide("memory://tables/*.gz", options=ReadOptions())
    finally:
        fsspec.filesystem("memory").rm("/tables", recursive=True)
    pd.testing.assert_frame_equal(frame, TABLE)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
@pytest.mark.parametrize("name", ["depth", None])
@pytest.mark.parametrize("rows", [[2.5, 0.5, 1.5], ["x", "y", "z"]])
def test_labels_that_look_like_values_and_all_digits_read_back(tmp_path, suffix, name, rows):
    if suffix == "xlsx":
        pytest.importorskip("openpyxl")
    values = np.random.default_rng(0).random((3, 3)) + 0.1
    table = pd.DataFrame(values, pd.Index(rows, name=name), [0.7, 0.2, 0.4])
    write_table(table, tmp_path / f"a.{suffix}")
    frame = read_wide(tmp_path, options=ReadOptions())
    assert [list(type_labels(axis, ReadOptions())) for axis in frame.axes] == [
        rows,
        [0.7, 0.2, 0.4],
    ]
    np.testing.assert_array_equal(frame, values)


def test_labels_that_text_cannot_keep_apart_are_named(tmp_path):
    with pytest.warns(UserWarning, match=r"\['a', 'a '\]"):
        write_table(pd.DataFrame({"id": ["a", "b ", "a "]}), tmp_path / "a.csv")
