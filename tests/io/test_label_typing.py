import pandas as pd
import pytest

from dask_imr._io import ReadOptions, type_labels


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
        ["1.0", "2"],
        ["1e3"],
        ["May", "June"],
        ["1.2.10"],
        ["2024-01-31", "2024-02-30"],
        ["2024-01-01", "2024-1-1"],
        ["12 Main 2024"],
    ],
)
def test_anything_doubtful_stays_text(texts):
    assert typed(texts) == texts


def test_text_on_request_and_typed_labels_pass():
    assert typed(["1", "2"], labels="text") == ["1", "2"]
    assert typed(pd.Index([1.5, 2.5])) == [1.5, 2.5]


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y"]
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
    with pytest.raises(ValueError, match="'01/13/2024' is no date"):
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
