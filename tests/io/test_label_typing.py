import pandas as pd
import pytest

from dask_imr._io import ReadOptions, day_first, labels_like, type_labels


def typed(texts, like=None, **options):
    return list(type_labels(texts, ReadOptions.parse(options), like=like))


@pytest.mark.parametrize("numbers", [[3, -1, 0], [2**63, 1], [10**30, -1]])
def test_integers_of_any_size(numbers):
    assert typed(map(str, numbers)) == numbers


@pytest.mark.parametrize(
    "texts",
    [
        ["7", "007"],
        ["1", "NA"],
        ["1", "+2"],
        ["0", "-0"],
        ["1e3"],
        ["May", "June"],
        ["1.2.10"],
        ["2009-10", "2010-11"],
        ["01.5", "02.5"],
        ["12 Main 2024"],
    ],
)
@pytest.mark.filterwarnings("error")
def test_anything_doubtful_stays_text(texts):
    assert typed(texts) == texts


def test_text_on_request_and_typed_labels_pass():
    assert typed(["1", "2"], labels="text") == ["1", "2"]
    assert typed(pd.Index([1.5, 2.5])) == [1.5, 2.5]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y"),
        *("%d-%b-%y", "%m/%d/%y", "%d/%m/%y", "%d.%m.%y", "%A, %B %d, %Y", "%d%b%Y"),
    ],
)
@pytest.mark.parametrize("clock", ["", " %H:%M", " %I:%M:%S %p"])
def test_dates(form, clock):
    dates = pd.to_datetime(["2024-02-01 00:05", "2024-01-31 13:00"])
    assert typed(dates.strftime(form + clock)) == list(dates if clock else dates.normalize())


def test_offsets_become_utc():
    labels = typed(["2024-01-01T01:00:00+01:00", "2024-07-01T02:00:00+02:00"])
    assert labels == list(pd.to_datetime(["2024-01-01", "2024-07-01"], utc=True))


def test_day_and_month_are_never_guessed():
    with pytest.raises(ValueError, match=r"'01/02/2024'.*\"dayfirst\": True"):
        typed(["01/01/2024", "01/02/2024"])
    assert typed(["01/02/2024"], dayfirst=True) == [pd.Timestamp("2024-02-01")]
    assert typed(["01/02/24"], dayfirst=False) == [pd.Timestamp("2024-01-02")]
    with pytest.raises(ValueError, match="'01/13/2024' is not a date"):
        typed(["01/02/2024", "01/13/2024"], dayfirst=True)
    with pytest.raises(ValueError, match="mix"):
        typed(["13/01/2024", "01/13/2024"])


@pytest.mark.parametrize(
    ("text", "like", "expected"),
    [
        ("7", ["7", "007"], "7"),
        ("7.0", [7], 7),
        ("007", [7], "007"),
        ("0.5", [0.5], 0.5),
        ("é", ["e\u0301 "], "e\u0301 "),
        ("01/02/2024", [pd.Timestamp("2024-02-01")], pd.Timestamp("2024-02-01")),
        ("20240201", [pd.Timestamp("2024-02-01")], pd.Timestamp("2024-02-01")),
    ],
)
def test_labels_follow_the_data(text, like, expected):
    assert typed([text], pd.Index(like)) == [expected]


@pytest.mark.parametrize(
    ("texts", "dates"),
    [
        (["2024-01-01", "2024-1-1 0:00", "1 Jan 2024"], ["2024-01-01"] * 3),
        (["Dec-23", "Jan-24", "Feb-24"], ["2023-12-01", "2024-01-01", "2024-02-01"]),
        (["2024-01", "March 2024"], ["2024-01-01", "2024-03-01"]),
        (["3. März 2024", "1 févr. 2024"], ["2024-03-03", "2024-02-01"]),
    ],
)
def test_spellings_of_dates_may_be_mixed(texts, dates):
    assert typed(texts) == list(pd.to_datetime(dates))


@pytest.mark.parametrize(
    "texts",
    [
        ["2024-01-31", "2024-02-30"],
        ["2024-01-30", "2024-01-31", "unknown"],
        ["2024-01-31 10:00", "2024-01-31 11:00Z"],
        ["30-Jan", "31-Jan"],
        ["Jan-24", "Jan-25"],
        ["1.1", "1.10"],
        ["250", "250.0", "250.1"],
        ["0,5", "1,5"],
    ],
)
def test_what_only_seems_typed_stays_text_with_a_warning(texts):
    with pytest.warns(UserWarning, match="stay text because"):
        assert typed(texts) == texts


def test_short_years_are_not_guessed_silently():
    with pytest.raises(ValueError, match="day or the month first"):
        typed(["1/2/24", "1/3/24"])
    with pytest.raises(ValueError, match="day or the year first"):
        typed(["24/01/30", "24/01/31"])
    with pytest.warns(UserWarning, match="1955"):
        typed(["30-Jan-55"])
    assert day_first(pd.Index(["1/30/24", "2/1/24"]), ReadOptions()) is False


def test_numbers_with_decimals():
    assert type_labels(["101", "101.0", "205"], ReadOptions()).dtype == "int64"
    assert typed(["101", "101.0", "205"]) == [101, 101, 205]
    assert typed(["0.5", "2", "10.25", "1e-05"]) == [0.5, 2, 10.25, 1e-5]
    assert typed(["0,50", "1,25"], decimal=",") == [0.5, 1.25]


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("7.0", 7),
        (f"{2**63 + 1}.0", 2**63 + 1),
        ("0,5", 0.5),
        ("TRUE", True),
        ("2/1/24", pd.Timestamp("2024-02-01")),
        ("2024-02-01 01:00+01:00", pd.Timestamp("2024-02-01", tz="UTC")),
        ("1 days", pd.Timedelta(days=1)),
        ("a\nb", "a\r\nb"),
    ],
)
def test_a_stranger_does_not_keep_the_other_labels_from_matching(text, label):
    like = pd.Index([label])
    assert list(labels_like(pd.Index([text, "guest", text]), like)) == [label, "guest", label]
    pd.testing.assert_index_equal(labels_like(pd.Index([text]), like), like, exact=False)
