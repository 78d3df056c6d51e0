from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from dask_imr._io import ReadOptions, check_chosen_columns, read_wide, type_labels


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


DAYS = "date,a,b\n2024-01-01,1.5,2\n2024-01-02,3,4\n2024-01-03,6,9\n"
NAMED = "id,a,b\nx,1.5,2\ny,3,4\nz,6,9\n"


@pytest.mark.parametrize(
    "text",
    [
        DAYS + "\nSource: met office,,\n",
        DAYS + "Provisional,,\n",
        DAYS + "Change,4.5,7\n",
        NAMED + "Average,3.5,5\nMax,6,9\n",
        NAMED + "Total,10.5,15\n\nSource: us, and them\n",
        NAMED + "\nAll figures are rounded,,\nAsk us for more,,\n",
        NAMED + "Figures are rounded\n",
        NAMED + "Total (all sites),10.5,15\n* provisional,,\n",
        DAYS + "Change since 2023,4.5,7\n",
        "id,a,b\n1,1.5,2\n2,3,4\n3,6,9\nProvisional,,\n",
        "1.5,2\n3,4\n6,9\n,\nSource: us,\n",
        NAMED.replace("\n", "\nTotal,10.5,15\n", 1),
        "id,a,b,Mean\nx,1.5,2,1.8\ny,3,4,3.5\nz,6,9,7.5\n",
        "id,code,a,b,remark\nx,A1,1.5,2,\ny,B,3,4,see below\nz,B,6,9,\n",
        "id,fips,2020,2021\nx,01001,1.5,2\ny,01003,3,4\nz,10001,6,9\n",
        "id,Lat,1/22/20,1/23/20\nx,45.1,1.5,2\ny,46.2,3,4\nz,7,6,9\n",
    ],
)
def test_what_is_no_observation_is_left_out_with_a_warning(read, text):
    with pytest.warns(UserWarning, match="wide.csv.*left out"):
        np.testing.assert_array_equal(read(text), [[1.5, 2], [3, 4], [6, 9]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "last", ["New York,,", "Max,6,", "Alien: Covenant,,", "Note: 2,1,2", "All Saints,1,2"]
)
def test_a_last_row_of_data_is_kept(read, last):
    assert read(NAMED + last).shape == (4, 2)


@pytest.mark.parametrize("cells", [("12", "L2"), ("3 kg", "4 kg"), ("#REF!", "#REF!")])
def test_a_column_that_may_be_meant_as_numbers_is_not_dropped_unasked(read, cells):
    text = "id,c,a,b\nx,{},1,2\ny,{},3,4\n".format(*cells)
    with pytest.raises(ValueError, match=r'"drop_columns": \["c"\]'):
        read(text)
    assert list(read(text, drop_columns="c")) == ["a", "b"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_columns_can_be_chosen_or_dropped(tmp_path, suffix):
    frame = pd.DataFrame({"name": ["x", "x"], "code": ["p", "q"], "2020": 1.5, "Total": 2.5})
    getattr(frame, f"to_{suffix}")(path := tmp_path / "a", index=False)
    options = ReadOptions.parse({"drop_columns": 0, "columns": [2020, "total"]})
    check_chosen_columns([path], options)
    pd.testing.assert_frame_equal(
        read_wide(path, options=options), frame.set_index("code")[["2020", "Total"]]
    )
    with pytest.raises(ValueError, match=r"names 'cod'.*\['name', 'code'"):
        check_chosen_columns([path], ReadOptions.parse({"columns": "cod"}))


@pytest.mark.parametrize("corner", ["sample", "leaf", ""])
def test_a_header_of_decimals_is_not_taken_for_data(read, corner):
    text = corner + ",400.5,410.5,405.5\n1,0.5,0.4,0.3\n2,0.4,,0.5\n"
    text = text.replace("\n1", "\nann").replace("\n2", "\nbob") if corner else text
    with pytest.raises(ValueError, match='"header": True'):
        read(text)
    assert read(text, header=True).shape == (2, 3)


def test_signs_may_differ_by_column_or_mark_labels(read):
    assert read("id,a,b\nx,5%,$2\ny,7%,$3\n").to_numpy().tolist() == [[0.05, 2], [0.07, 3]]
    frame = read("dose,20%,10%\n5%,1,2\n1%,3,4\n")
    assert (list(frame.index), list(frame)) == (["5%", "1%"], ["20%", "10%"])


def test_repeated_labels_pass_on_request(tmp_path):
    (tmp_path / "a.csv").write_text("id,a,a\nx,1,2\nx,3,4\n")
    assert read_wide(tmp_path, options=ReadOptions(), repeats=True).shape == (2, 2)


def test_parquet_decimals_are_values(tmp_path):
    pd.DataFrame({"x": [Decimal("0.3"), None], "y": Decimal(7)}).to_parquet(tmp_path / "a")
    np.testing.assert_array_equal(
        read_wide(tmp_path, options=ReadOptions()), [[0.3, 7], [np.nan, 7]]
    )


def test_partition_keys_and_text_are_no_values(tmp_path):
    frame = pd.DataFrame({"id": list("xyz"), "kind": "k", "a": 1.5, "b": 2.5, "year": [1, 2, 2]})
    frame.to_parquet(tmp_path, partition_cols=["year"])
    with pytest.warns(UserWarning, match=r"\['kind', 'year'\]"):
        found = read_wide(tmp_path, options=ReadOptions())
    pd.testing.assert_frame_equal(found, frame.set_index("id")[["a", "b"]])


def test_dates_that_lost_their_format_are_pointed_out(read):
    with pytest.warns(UserWarning, match="45321, which a spreadsheet shows as 2024-01-30"):
        assert list(read("Date,a,b\n45321,1,2\n45322,3,4\n").index) == ["45321", "45322"]


def test_a_subtotal_inside_the_table_is_pointed_out(read):
    with pytest.warns(UserWarning, match="'Subtotal' .* was kept"):
        assert read(NAMED.replace("y", "Subtotal")).shape == (3, 2)
