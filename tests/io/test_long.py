import bz2
import gzip
import io
import lzma
import pickle
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dask_imr._io import ReadOptions, column_names, long_parts, write_table

CLEAN = "user,item,rating\n007,Café,1.5\nNA,b,-2\n7,b,\n7,Café,1234.5\n"
ENTRIES = [["007", "Café", 1.5], ["NA", "b", -2], ["7", "b", None], ["7", "Café", 1234.5]]
NAMES = ("user", "item", "rating")
SEMICOLONS = CLEAN.replace(",", ";")


def parts_of(path, columns=(), part_bytes=1 << 20, extra=(), **options):
    options = ReadOptions.parse(options)
    return long_parts(path, *columns, extra=extra, options=options, part_bytes=part_bytes)


def entries(path, *args, **options):
    frame = pd.concat([part.read() for part in parts_of(path, *args, **options)])
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def zipped(data, names=("a.csv", "__MACOSX/._a.csv")):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in names:
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


FORMS = {
    "clean": CLEAN,
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "colons": CLEAN.replace(",", "::"),
    "aligned": CLEAN.replace("b,\n", "b,NA\n").replace(",", "  \t ").replace("\n", " \n "),
    "numpy": "# " + CLEAN.replace("b,\n", "b,nan\n").replace(",", " "),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands spaces": CLEAN.replace("1234", "1\u202f234"),
    "accounting": CLEAN.replace("-2", "(2)"),
    "minus sign": CLEAN.replace("-2", "\u22122"),
    "missing": CLEAN.replace("b,\n", "b,#N/A\n"),
    "spaces": CLEAN.replace(",", " , ").replace("Café ", '"Café"'),
    "upper case": CLEAN.replace("user,item", "USER, Item "),
    "separate accent": CLEAN.replace("é", "e\u0301", 1),
    "title": "Ratings, as of today\n\n" + SEMICOLONS,
    "padded notes": "Ratings,,\nExported,2024-01-01,\n,,\n" + CLEAN,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "blank lines": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "line numbers": ",user,item,rating\n"
    + "".join(f"{at},{line}\n" for at, line in enumerate(CLEAN.split()[1:])),
    "dashes": CLEAN.replace("\n", "\n-,---,-\n", 1),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r").rstrip(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped(CLEAN),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(saved, form):
    path = saved(FORMS[form])
    assert entries(path, NAMES) == ENTRIES
    assert entries(path, NAMES, part_bytes=20) == ENTRIES
    assert entries(path) == ENTRIES


def test_western_code_page_is_read_with_a_warning(saved):
    path = saved(CLEAN.encode("cp1252"))
    with pytest.warns(UserWarning, match="cp1252"):
        assert entries(path) == ENTRIES


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("Москва", "cp1251"), ("Łódź", "cp1250"), ("東京都", "shift_jis"), ("北京", "gbk")],
)
def test_other_code_pages_must_be_named(saved, label, encoding):
    path = saved(f"a,b,c\nx,{label},1\n".encode(encoding))
    with pytest.raises(ValueError, match=r'line 2.*read_options=\{"encoding"'):
        entries(path)
    assert entries(path, encoding=encoding) == [["x", label, 1]]


def test_grouplens_ratings_need_no_arguments(saved):
    path = saved("1::1193::5::978300760\n1::661::3::978302109\n", "ratings.dat")
    expected = [["1", "1193", 5], ["1", "661", 3]]
    assert entries(path) == entries(path, (0, 1, 2)) == entries(path, ("0", "1", "2")) == expected
    assert parts_of(path)[0].names == ("row", "col", "value")
    assert column_names(path, options=ReadOptions()) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("text", "message", "options", "value"),
    [
        ("a;b;c\nx;y;1,234\n", '"decimal": ","', {"decimal": ","}, 1.234),
        ("a;b;c\nx;y;1.234\n", '"thousands": "."', {"thousands": "."}, 1234),
        ('a,b,c\nx,y,"1,234"\n', '"thousands": ","', {"thousands": ","}, 1234),
        ("a,b,c\nx,y,void\n", "line 2 has 'void'", {"missing": "void"}, None),
        ("0,1,2\n5,6,7\n", '"header": True', {"header": True}, 7),
        ("Ratings of 2024\n1 2 3\n", '"header": True', {"skip_rows": 1}, 3),
        ('a\tb\tc\n"x\ty\t1\n', '"quote": ""', {"quote": ""}, 1),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(saved, text, message, options, value):
    with pytest.raises(ValueError, match=message):
        entries(saved(text))
    assert entries(saved(text), **options)[0][2] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b,c\n1,2,3,5\n4,5,6,5\n", "line 2 has 4 fields"),
        ("a,b,c\n1,2,3\n4,5\n", "line 3 has 2 fields"),
        ("a,b,c\n1,2,3\nx,,3\n", "line 3 has no column label"),
        ("a,b,c\n1,2,3\nTotal,,3\n4,5,6\n", "line 3 has no column label"),
        ("a,b,c\n1,2,3\nSource: us\n4,5,6\n", "line 3 has 1 fields"),
        ("a,b,c\n1,2,3\nNew York,,\n", "line 3 has no column label"),
        ("a,b,c\n1,2,3%\n4,5,6\n", "line 3 has '6' among numbers with the sign '%'"),
        ("a,b,c\n1,2,$3\n4,5,€6\n", "one unit"),
        ("a,b,c\n1,2,inf\n", "finite"),
        ("a,b,c\n1,2,1_0\n", "'1_0'"),
        ("1,2,oops\n3,4,5\n", "line 1 has 'oops'"),
        ("a;b;c\n1;2;1,5\n1;3;2.5\n", "line 3 has '2.5'"),
        ('a,b,c\n"x,1,2\n"y,3,4\n', "line 2 opens a quote"),
        ("rating,user,item\n5,1,2\n", "row=, col= and value="),
        ("a,b,c,d\n1,2,3,4\n", "row=, col= and value="),
        (gzip.compress(CLEAN.encode())[:-12], "incomplete gzip"),
        (zipped(CLEAN, ["a.csv", "b.csv"]), "archive of 2 files"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "Excel"),
        (b"PAR1\x15\x04" + bytes(50), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
@pytest.mark.filterwarnings("ignore:'Total'")
def test_bad_files_are_refused(saved, content, message):
    with pytest.raises(ValueError, match=message):
        entries(saved(content))


def test_unknown_column_lists_those_there_are(saved):
    with pytest.raises(ValueError, match=r"col is 'movie'.*\['user', 'item', 'rating'\]"):
        entries(saved(CLEAN), ("user", "movie", "rating"))


def test_numbers_that_stand_for_missing(saved, tmp_path):
    assert entries(saved("a,b,c\nx,y,-999.0\n"), missing=-999) == [["x", "y", None]]
    frame = pd.DataFrame({"a": [-999.9], "b": [2], "c": np.float32([-999.9])})
    frame.to_parquet(tmp_path / "a.parquet")
    assert entries(tmp_path / "a.parquet", missing=-999.9) == [[-999.9, 2, None]]


def test_large_files_come_in_bounded_pieces(saved):
    text = "a,b,c\r\n" + "".join(f"{at},{at % 7},{at}\r\n" for at in range(20_000))
    plain = pickle.loads(pickle.dumps(parts_of(saved(text), part_bytes=60_000)))
    (packed,) = parts_of(saved(gzip.compress(text.encode()), "a.gz"), part_bytes=60_000)
    assert len(plain) > 10
    for parts in plain, [packed]:
        chunks = [chunk for part in parts for chunk in part.chunks()]
        assert max(map(len, chunks)) < 2500
        assert pd.concat(chunks)["c"].tolist() == list(range(20_000))
    with pytest.raises(ValueError, match="line 15002 has 'x'"):
        entries(saved(text.replace(",15000\r", ",x\r")), part_bytes=60_000)


def test_files_of_a_folder_may_differ(saved, tmp_path):
    saved("a,b,c\nx,y,1\n", "part-2.csv")
    saved("", "part-3.csv")
    saved("C;A;B\n2,5;z;w\n", "part-10.csv")
    assert entries(tmp_path) == [["x", "y", 1], ["z", "w", 2.5]]
    assert {part.names for part in parts_of(tmp_path)} == {("a", "b", "c")}


def test_header_alone_gives_an_empty_frame(saved):
    frame = parts_of(saved("a,b,c,d\n"), ("B", "a", "c"), extra=["d"])[0].read()
    assert (list(frame), len(frame), frame["c"].dtype) == (["B", "a", "c", "d"], 0, np.float64)


def test_parquet_keeps_types_and_bounds_chunks(tmp_path):
    frame = pd.DataFrame({"a": np.arange(9000, dtype="i4"), "b": "007", "c": np.float32(1)})
    for rows, count in (9000, 1), (1000, 9):
        frame.to_parquet(tmp_path / "a.parquet", row_group_size=rows)
        parts = parts_of(tmp_path / "a.parquet", part_bytes=30_000)
        chunks = [chunk for part in parts for chunk in part.chunks()]
        assert len(parts) == count
        assert max(map(len, chunks)) <= 1250
        pd.testing.assert_frame_equal(pd.concat(chunks, ignore_index=True), frame)


def test_hive_folders_add_columns(tmp_path):
    frame = pd.DataFrame({"user": [2, 10], "shop": ["a/b", "7"], "rating": [1.0, 2.0]})
    frame.to_parquet(tmp_path / "data", partition_cols=["user", "shop"])
    assert entries(tmp_path / "data", ("user", "shop", "rating")) == frame.to_numpy().tolist()


LABELS = st.text("ab07é,;:|\"'=+-@#\n\t ", min_size=1, max_size=6).filter(lambda t: t == t.strip())


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(LABELS, LABELS, st.floats(-1e9, 1e9)), min_size=1, max_size=8),
    st.sampled_from(["csv", "tsv", "csv.gz"]),
    st.integers(1, 300),
)
def test_what_is_written_reads_back_however_it_is_cut(tmp_path_factory, rows, suffix, size):
    path = tmp_path_factory.getbasetemp() / f"round.{suffix}"
    write_table(pd.DataFrame(rows, columns=NAMES), path, overwrite=True)
    assert entries(path, NAMES, size) == [list(row) for row in rows]


def test_a_last_line_of_totals_is_left_out(tmp_path):
    (tmp_path / "a.csv").write_text("user,item,rating\na,1,1.5\nb,2,2\nb,1,3\nTotal,4,6.5\n")
    with pytest.warns(UserWarning, match="holds totals"):
        assert [user for user, _, _ in entries(tmp_path / "a.csv")] == ["a", "b", "b"]


@pytest.mark.parametrize(
    "footer",
    ["Total,,1234\n", "Source: a, b\n", "\nFigures are provisional,,\nSee the web,,\n", "(4 rows)"],
)
@pytest.mark.parametrize("packed", [False, True])
def test_a_footer_is_left_out(saved, footer, packed):
    content = (CLEAN + footer).encode()
    path = saved(gzip.compress(content) if packed else content)
    with pytest.warns(UserWarning, match="line [67] .* is not data"):
        assert entries(path, NAMES, 20 if packed else 1 << 20) == ENTRIES


def test_a_label_called_all_is_kept_wherever_the_file_is_cut(saved):
    path = saved("a,b,c\n" + "1,x,1\n2,x,1\nAll,x,2\n" * 30 + "3,x,1\n")
    assert {len(entries(path, (), size)) for size in (60, 120, 1 << 20)} == {91}


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["12.3%", "-5 %", "0", "(7%)"], [0.123, -0.05, 0, -0.07]),
        (["$1,234.50", "-$2", "($3)", "4"], [1234.5, -2, -3, 4]),
        (["1.234,5\xa0€", "2 €"], [1234.5, 2]),
        (["21.5°C", "\u22123 ℃"], [21.5, -3]),
    ],
)
def test_numbers_with_a_unit_sign(saved, texts, values):
    path = saved("a\tb\tc\n" + "".join(f"x\ty{at}\t{text}\n" for at, text in enumerate(texts)))
    assert [value for _, _, value in entries(path)] == values


def test_a_unit_that_changes_far_down_is_refused(saved):
    path = saved("a,b,c\n" + "x,y,5%\n" * 20_000 + "x,y,5\n" * 20_000)
    with pytest.raises(ValueError, match="line 20002 has '5'"):
        entries(path, part_bytes=30_000)


def test_pairs_have_no_values(saved):
    (part,) = parts_of(saved("a,b,c\nx,y,z\n\nv,w,\n"), ("b", "a", False), extra=["c"])
    assert part.read().to_dict("list") == {"b": ["y", "w"], "a": ["x", "v"], "c": ["z", ""]}
    assert part.extra == ("c",)


@pytest.mark.parametrize(
    "stamps", [["2024-01-01", "9999-12-31"], ["2024-01-01 00:00:00.000000001"]]
)
def test_old_parquet_timestamps_keep_their_value(tmp_path, stamps):
    times = np.array(stamps, "M8[us]" if len(stamps) > 1 else "M8[ns]")
    table = pa.table({"a": times, "b": stamps, "c": np.ones(len(stamps))})
    pq.write_table(table, tmp_path / "a", use_deprecated_int96_timestamps=True, store_schema=False)
    np.testing.assert_array_equal(parts_of(tmp_path / "a")[0].read()["a"], times)
