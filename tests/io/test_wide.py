import numpy as np
import pandas as pd
import pytest

from dask_imr._io import ReadOptions, read_wide, type_labels


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "wide.csv").write_text(text)
        return read_wide(tmp_path / "wide.csv", options=ReadOptions.parse(options))

    return read


@pytest.mark.parametrize(
    ("text", "rows", "cols"),
    [
        ("id,a,b\n007,1.5,\nNA,3,4\n", ["007", "NA"], ["a", "b"]),
        ("Title;;\n\n;a;b\nx;1,5;-\ny;3;4\n", ["x", "y"], ["a", "b"]),
        ("Title,,\nSource,,\nid,a,b\n-,-,-\nx,1.5,\ny,3,4\n", ["x", "y"], ["a", "b"]),
        (",Title,,\n,id,a,b\n,x,1.5,\n,y,3,4\n", ["x", "y"], ["a", "b"]),
        ('"a" "b"\n"x" 1.5 NA\n"y" 3 4\n', ["x", "y"], ["a", "b"]),
        (",0,1\n0,1.5,\n1,3,4\n", ["0", "1"], ["0", "1"]),
        ("user,50,12\n9,1.5,\n4,3,4\n", ["9", "4"], ["50", "12"]),
        ("site,2020,2021\nx,1.5,\ny,3,4\n", ["x", "y"], ["2020", "2021"]),
        ("x,1.5,\ny,3,4\n", ["x", "y"], [0, 1]),
        ("1.5,\n3,4\n", [0, 1], [0, 1]),
        ("# 2 rows\n1.5 nan\n3 4\n", [0, 1], [0, 1]),
    ],
)
def test_labels_are_told_from_values(read, text, rows, cols):
    frame = read(text)
    assert (list(frame.index), list(frame.columns)) == (rows, cols)
    np.testing.assert_array_equal(frame, [[1.5, np.nan], [3, 4]])


def test_a_bare_grid_keeps_its_empty_rows(read):
    for text in "1.5,2\n,\n3,4\n", ",\n1.5,2\n3,4\n", "1.5,2\n3,4\n-,-\n\n":
        assert read(text).shape == (3, 2)
    assert read("1.5,2\n\n3,4\n").shape == (2, 2)


def test_a_bare_grid_may_start_with_a_gap(read):
    frame = read(",2.5,1\n3,,4\n,5,6\n")
    assert frame.shape == (3, 3)
    assert isinstance(frame.index, pd.RangeIndex)


@pytest.mark.parametrize(
    ("text", "options", "shape"),
    [
        ("a,b\n1.5,2\n2.5,3\n", {"row_labels": False}, (2, 2)),
        ("1,1193,5\n1,661,3\n2,661,4\n", {"row_labels": False}, (3, 3)),
        ("x,5,3\ny,1,2\n", {"header": False}, (2, 2)),
        ("1,.5,.2\n2,.1,.7\n3,.3,.3\n4,.2,.9\n", {"row_labels": True}, (4, 2)),
        ("g,left,right\nid,a,b\nx,1,2\ny,3,4\n", {"skip_rows": 1}, (2, 2)),
    ],
)
def test_ambiguous_tables_ask_for_an_option(read, text, options, shape):
    with pytest.raises(ValueError, match=f'"{next(iter(options))}"'):
        read(text)
    assert read(text, **options).shape == shape


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,a,b\nx,1,2\ny,3,oops\n", "line 3, column 'b' has 'oops'"),
        ("id,a,b\nx,1,2\nx,3,4\n", "line 3.*repeats the label 'x'"),
        ("id,a,a\nx,1,2\n", "'a' again"),
        ("id,a,b\n", "no data"),
    ],
)
def test_bad_tables_are_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_totals_are_left_out_only_if_they_add_up(read):
    with pytest.warns(UserWarning, match="left out"):
        assert read("id,a,b,Total\nx,1,2,3\ny,3,4,7\nTotal,4,6,10\n").shape == (2, 2)
    with pytest.warns(UserWarning, match="kept"):
        assert read("id,a,b\nShell,1,2\nBP,3,4\nTotal,2,2\n").shape == (3, 2)


def test_parquet_with_labels_as_index_or_column(tmp_path):
    frame = pd.DataFrame({"a": [1.0, np.nan], "b": [2.0, 3.0]}, pd.Index([5, 9], name="id"))
    for saved in frame, frame.reset_index():
        saved.to_parquet(tmp_path / "a.parquet")
        pd.testing.assert_frame_equal(read_wide(tmp_path, options=ReadOptions()), frame)


def test_bixi_reads_as_it_is(shared):
    path = shared / "data" / "bixi" / "bixi_station_departures.csv"
    frame = read_wide(path, options=ReadOptions())
    np.testing.assert_array_equal(frame, pd.read_csv(path, index_col=0))
    assert type_labels(frame.columns, ReadOptions())[0] == pd.Timestamp("2019-04-15")
