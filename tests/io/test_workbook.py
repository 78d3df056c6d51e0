import datetime
import re
import sys
import zipfile

import pytest

from dask_imr._ingest.sources.text_types import TextTypes
from dask_imr._io import ReadOptions, long_parts, read_covariates, read_wide
from dask_imr._io.excel import Sheet
from dask_imr._store.location import Location

openpyxl = pytest.importorskip("openpyxl")


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    for row in ["Sales"], [], ["shop", "day", "sold"], [7, datetime.date(2024, 2, 1), 1.234]:
        book.active.append(row)
    book.active["A4"].number_format = "000"
    book.create_sheet("Notes").append(["Exported today"])
    return book


def entries(book, folder, **options):
    book.save(folder / "book.xlsx")
    (part,) = long_parts(folder / "book.xlsx", options=ReadOptions.parse(options))
    return part.read().to_numpy().tolist()


@pytest.mark.parametrize("options", [{}, {"decimal": ","}])
def test_cells_are_read_as_they_are_shown(book, tmp_path, options):
    assert entries(book, tmp_path, **options) == [["007", "2024-02-01", 1.234]]


def test_one_of_several_sheets_must_be_chosen(book, tmp_path):
    book.create_sheet("Other").append(["a", "b", 2])
    with pytest.raises(ValueError, match='"sheet": "Sheet"'):
        entries(book, tmp_path)
    with pytest.raises(ValueError, match="no sheet 'None'"):
        entries(book, tmp_path, sheet="None")
    for sheet in "other", 2:
        assert entries(book, tmp_path, sheet=sheet) == [["a", "b", 2]]


@pytest.mark.parametrize(("cell", "message"), [("=1+1", "formula"), ("#DIV/0!", "DIV")])
def test_cells_without_a_number_are_refused(book, tmp_path, cell, message):
    book.active.append(["a", "b", cell])
    with pytest.raises(ValueError, match=f"row 5.*{message}"):
        entries(book, tmp_path)


def test_formulas_give_their_stored_results(book, tmp_path):
    book.active.append(["a", "b", "=1+1"])
    book.save(tmp_path / "bare.xlsx")
    path = tmp_path / "computed.xlsx"
    with zipfile.ZipFile(tmp_path / "bare.xlsx") as bare, zipfile.ZipFile(path, "w") as computed:
        for name in bare.namelist():
            computed.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>2</v>", bare.read(name)))
    (part,) = long_parts(path, options=ReadOptions())
    assert part.read()["sold"].tolist() == [1.234, 2]


def test_missing_extra_says_what_to_install(book, tmp_path, monkeypatch):
    book.save(tmp_path / "book.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r'pip install "dask-imr\[excel\]"'):
        read_wide(tmp_path / "book.xlsx", options=ReadOptions())


@pytest.mark.parametrize("options", [{}, {"decimal": ","}, {"thousands": "."}])
def test_a_sheets_own_numbers_ignore_the_notation_of_its_texts(tmp_path, options):
    book = openpyxl.Workbook()
    for row in ["id", "kind", "a", "b"], ["x", "p", 2.125, 3.125], ["y", "q", "1,5", "2,5"]:
        book.active.append(row)
    book.save(path := tmp_path / "a.xlsx")
    given = ReadOptions.parse({"drop_columns": "kind", **options})
    for read in read_wide, read_covariates:
        assert read(path, options=given)["a"].tolist() == [2.125, 1.5]
    (part,) = long_parts(path, "id", "kind", "a", extra=["b"], options=given)
    assert part.read()["a"].tolist() == [2.125, 1.5]
    assert TextTypes(given, part.rows.notation).covariate(part.read()["b"]).tolist() == [3.125, 2.5]


def test_formatted_cells_far_away_add_nothing(book, tmp_path):
    for corner in "XFD3", "A1048576":
        book.active[corner].number_format = "0.0"
    assert entries(book, tmp_path) == [["007", "2024-02-01", 1.234]]
    rows = Sheet.open(Location.of(tmp_path / "book.xlsx"), ReadOptions()).head()
    assert [len(row.cells) for row in rows] == [3, 3, 3]


def test_a_sheet_past_the_limits_is_refused(book, tmp_path, monkeypatch):
    monkeypatch.setattr("dask_imr._io.excel.MAX_SHEET_CELLS", 8)
    with pytest.raises(ValueError, match="3 columns, and the limit is 8 cells"):
        entries(book, tmp_path)
    monkeypatch.setattr("dask_imr._io.workbook.MAX_SHEET_BYTES", 100)
    with pytest.raises(ValueError, match="unpacks to"):
        entries(book, tmp_path)
