import datetime
import re
import sys
import zipfile

import pytest

from dask_imr._io import ReadOptions, long_parts, read_wide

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
