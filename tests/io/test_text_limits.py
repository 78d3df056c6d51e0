import gzip

import pytest

from dask_imr._io import ReadOptions, long_parts, read_wide
from dask_imr._io.text import delimited, records
from dask_imr._store.location import Location


@pytest.fixture
def packed(tmp_path):
    def pack(text):
        (tmp_path / "a.gz").write_bytes(gzip.compress(text.encode(), 1))
        return tmp_path / "a.gz"

    return pack


def read(path):
    return long_parts(path, "a", "b", "c", options=ReadOptions())[0].read()


@pytest.mark.parametrize(
    "field", ["x" * 200_000, '"' + "x y\n" * 400_000 + '"'], ids=["one", "many"]
)
def test_long_fields_are_read(packed, field):
    assert read(packed(f"a,b,c,review\nx,y,1,{field}\nz,y,2,fine\n"))["c"].tolist() == [1, 2]


@pytest.mark.parametrize("text", ["x" * 4_000_000, '"' + "x\n" * 2_000_000], ids=["line", "quote"])
def test_an_endless_record_is_refused_soon_after_the_limit(packed, monkeypatch, text):
    for module in "dask_imr._limits", records.__name__:
        monkeypatch.setattr(f"{module}.MAX_LINE_BYTES", 1 << 20)
    taken, searched = [], []
    pieces, search = records.Records._pieces, records._open_record
    monkeypatch.setattr(
        records.Records, "_pieces", lambda *args: (taken.append(len(p)) or p for p in pieces(*args))
    )
    monkeypatch.setattr(
        records, "_open_record", lambda *args: searched.append(len(args[0])) or search(*args)
    )
    with pytest.raises(ValueError, match="line longer than 1 MiB"):
        list(records.Records(Location.of(packed(text)), None).records(1 << 12, ",", '"', 0))
    assert 0 < sum(taken) < 1.1 * 2**20
    assert ("\n" in text) <= sum(searched) < 4 * 2**20


def test_blank_lines_are_not_parsed_one_by_one(packed, monkeypatch):
    readers, make = [], delimited._reader
    monkeypatch.setattr(delimited, "_reader", lambda *a: readers.append(make(*a)) or readers[-1])
    path = packed("a,b,c\nx,y,1\n" + "\n \n" * 200_000 + "z,y,oops\n")
    with pytest.raises(ValueError, match="line 400003 has 'oops'"):
        read(path)
    assert 0 < sum(reader.line_num for reader in readers) < 20


@pytest.mark.parametrize("sep", [",", " "])
def test_too_many_columns_are_refused(packed, sep):
    with pytest.raises(ValueError, match="2,000,001 columns, and the limit is 2,000,000"):
        read_wide(packed(sep.join("1" * 2_000_001)), options=ReadOptions())


def test_a_file_is_not_cut_inside_a_long_field(tmp_path):
    review = '"' + "So, so.\n" * 50_000 + '"'
    (tmp_path / "a").write_text(f"a,b,c,review\nx,y,1,{review}\n" + "z,y,2,fine\n" * 30_000)
    parts = long_parts(tmp_path / "a", "a", "b", "c", options=ReadOptions(), part_bytes=300_000)
    assert len(parts) > 1
    assert sum(len(part.read()) for part in parts) == 30_001
