import decimal

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from tests.ingest.matrices import KEYS, assert_same, build, dense, ratings, stored, table

IDS = {
    "dense": np.array([3, -1, 2], np.int8),
    "spread": [2**62, -(2**63), 5],
    "top": [2**63 - 1, 2**63 - 3, 2**63 - 2],
    "unsigned": np.array([2**64 - 1, 0, 2**63], np.uint64),
    "huge": [2**70 + 1, 1, 2**70],
    "nullable": pd.array([9, 1, 4], "Int32"),
    "arrow": pd.array([9, 1, 4], "int64[pyarrow]"),
    "text": ["b", "007", "NA"],
    "category": pd.Categorical(["c", "a", "b"], ["unused", "c", "b", "a"]),
    "dates": pd.to_datetime(["2024-03-01", "2023-01-01", "2024-01-01"]),
    "zoned": pd.to_datetime(["2024-03-01", "2023-01-01", "2024-01-01"]).tz_localize("Asia/Tokyo"),
}


@pytest.fixture(params=["pandas", "dask"])
def make(request, tmp_path):
    def through_dask(frame, **keywords):
        parts = [frame.iloc[:1], frame.iloc[:0], frame.iloc[1:]]
        with dask.config.set({"dataframe.convert-string": False}):
            lazy = dd.from_map(lambda number: parts[number], range(3), meta=frame.iloc[:0])
        return stored(lazy, tmp_path, **keywords)

    return build if request.param == "pandas" else through_dask


@pytest.mark.parametrize("kind", IDS)
def test_ids_keep_their_values_and_are_sorted(make, kind):
    frame = table(IDS[kind], [1, 1, 1], [3.0, 0.0, 2.0])
    matrix = make(frame, **KEYS)
    assert matrix.axes[0].labels.tolist() == sorted(frame.user.tolist())
    assert dense(matrix).tolist() == [[0], [2], [3]]
    assert (matrix.frame.dims, matrix.frame.name) == (("user", "item"), "rating")


def test_a_missing_value_is_no_entry_but_its_labels_count(make):
    frame = table(["a", "b", None, "a"], [1, 2, 3, 1], pd.array([1, None, None, None], "Int64"))
    matrix = make(frame, row="user", col="item")
    np.testing.assert_array_equal(dense(matrix), [[1, np.nan], [np.nan, np.nan]])
    assert matrix.axes[0].in_data.all()


@pytest.mark.parametrize(("how", "expected"), [("mean", 3), ("sum", 9), ("last", 2)])
def test_duplicates_are_combined_on_request(make, how, expected):
    frame = table([1, 1, 2, 1, 1], [5] * 5, [6, 1, 7, 2, np.nan])
    assert dense(make(frame, **KEYS, duplicates=how)).tolist() == [[expected], [7]]


def test_the_order_of_entries_does_not_change_a_bit():
    frame = ratings(6000, repeats=True)
    matrix = build(frame, **KEYS, duplicates="sum")
    assert_same(build(frame.sample(frac=1, random_state=0), **KEYS, duplicates="sum"), matrix)
    expected = frame.pivot_table("rating", "user", "item", "sum")
    np.testing.assert_allclose(dense(matrix), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("frame", "keywords", "message"),
    [
        (table(["a", "b", "b"], [1, 2, 2], 1.0), {}, r"\(user='b', item=2\) comes more than once"),
        (table(["a", "b"], [1, 2], [1, -np.inf]), {}, r"\(user='b', item=2\) is infinite"),
        (table([1, 2], [1, 2], [1, 1e300]), {"dtype": "float32"}, "too large for float32"),
        (table([1, 1], [2, 2], 1e308), {"duplicates": "sum"}, r"item=2\) is infinite"),
        (table([1, 2], [1, 2], np.nan), {}, "no entries"),
        (table([], [], []), {}, "no entries"),
        (table(["a", None], [1, 2], 1.0), {}, "'user' has a missing id, on the line with item=2"),
        (table([1, "1"], [1, 2], 1.0), {}, "different types"),
        (table([1, 2], [1, 2], ["3", "good"]), {}, "'rating' holds '.*not a number"),
        (table([1], [1], [1j]), {}, "real numbers"),
        (table([1], [1], [1]), {"row": "Who"}, "'Who', which is not a column.*'user', 'item'"),
        (table([1], [1], [1]), {"row": None}, "row is not given"),
        (table([1], [1], [1], time=0), {"value": None}, "value is not given"),
        (table([1], [1], [1]), {"col": "user"}, "three different"),
        (table([1], [1], [1]), {"col": ("item", "user")}, "different columns"),
        (table([[1], [2]], [1, 2], 1), {}, "'user' has labels that are list"),
        (table([1], [1], [1]), {"read_options": {"sep": ";"}}, "read_options does not apply"),
        (table([1], [1], [1]), {"row_covariates": "age"}, "'age', which is neither a file"),
        (table([1, 1], [1, 2], 1, age=[7, 8]), {"row_covariates": "age"}, "7 and 8 for user=1"),
        (table([1, 2], [1, 2], 1), {"row_covariates": pd.Series({1: 0.5})}, "lacks the label 2"),
    ],
)
def test_bad_tables_are_refused(make, frame, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(frame, **KEYS | keywords)


@pytest.mark.parametrize(
    ("values", "dtype"),
    [
        (np.ones(1, np.float32), "f4"),
        (pd.array([1], "Float32"), "f4"),
        ([1], "f8"),
        ([True], "f8"),
        ([decimal.Decimal(1)], "f8"),
        (pd.Categorical([1]), "f8"),
    ],
)
def test_dtype_follows_the_data(values, dtype):
    np.testing.assert_array_equal(
        dense(build(table([1], [1], values), **KEYS)), np.ones((1, 1), dtype), strict=True
    )


def test_side_information_brings_empty_lines_in_sorted_places(make):
    frame = table([30, 10], ["x", "z"], [1.0, 2.0], size=[0.5, 1.5])
    ages = pd.DataFrame({"age": [3.0, 2.0, 1.0]}, [30, 20, 10])
    matrix = make(frame, row="user", col="item", row_covariates=ages, col_covariates="size")
    assert matrix.axes[0].in_data.tolist() == [True, False, True]
    assert matrix.axes[0].covariates.values.tolist() == [[1], [2], [3]]
    assert matrix.axes[1].covariates.values.tolist() == [[0.5], [1.5]]
    np.testing.assert_array_equal(dense(matrix), [[np.nan, 2], [np.nan] * 2, [1, np.nan]])


def test_a_similarity_brings_labels_too():
    extra = None, pd.Index(["z", "a"])
    matrix = build(table([1], ["m"], [2.0]), **KEYS, extra_labels=extra, row_covariates=False)
    assert matrix.axes[1].labels.tolist() == ["a", "m", "z"]
    np.testing.assert_array_equal(dense(matrix), [[np.nan, 2, np.nan]])


def test_ids_may_be_in_the_index():
    frame = ratings()
    series = frame.set_index(["user", "item"]).rating
    assert_same(build(series), build(frame, **KEYS))
    assert_same(build(series.swaplevel(), row="user"), build(frame, **KEYS))
    assert_same(build(frame.set_index("item"), **KEYS), build(frame, **KEYS))
    assert build(series.rename_axis([None, None])).frame.dims == ("row", "col")
    with pytest.raises(ValueError, match="two levels"):
        build(frame.rating)
