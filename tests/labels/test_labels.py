import datetime
import decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from dask_imr._labels.lookup import as_labels, extend_axis, locate, source_lines, union_labels
from dask_imr._store.matrix import Axis, Covariates

DAYS = pd.date_range("2020-01-01", periods=3)


def axis_of(*indexes, dims=("user",), **fields):
    indexes = tuple(as_labels(index, "labels") for index in indexes)
    return Axis(dims, indexes, np.ones(np.prod([len(i) for i in indexes]), bool), **fields)


@pytest.mark.parametrize(
    "values",
    [
        [3, 1],
        (3, 1),
        np.array([3, 1], np.int8),
        np.array([3, 1], ">u8"),
        pd.Series([3, 1], dtype="UInt16"),
        pd.Series([3, 1], dtype="int32[pyarrow]"),
        pd.Categorical([3, 1], categories=[1, "unused", 3]),
        pa.array([3, 1]).dictionary_encode(),
        [decimal.Decimal(3), decimal.Decimal(1)],
    ],
)
def test_integers_have_one_form(values):
    pd.testing.assert_index_equal(as_labels(values, "rows"), pd.Index([3, 1]), exact=True)


@pytest.mark.parametrize(
    "values",
    [
        np.array(["007", "NA"]),
        np.array([b"007", b"NA"]),
        pd.Series(["007", "NA"], dtype="string"),
        pd.Series(["007", "NA"], dtype="category"),
        pa.array(["007", "NA"]),
    ],
)
def test_text_has_one_form_and_stays_as_typed(values):
    pd.testing.assert_index_equal(as_labels(values, "rows"), pd.Index(["007", "NA"]))


@pytest.mark.parametrize("big", [2**53, 2**63, 2**80])
@pytest.mark.parametrize("small", [-1, 1])
def test_wide_integers_stay_apart(big, small):
    axis = axis_of([small, big, big + 1])
    assert locate(axis, [big + 1, big], "rows").tolist() == [2, 1]
    wanted = [big + 2, small, -(2**70)]
    assert locate(axis, wanted, "rows", allow_unknown=True).tolist() == [-1, 0, -1]
    assert locate(axis, [float(big)], "rows", allow_unknown=True).tolist() == [-1]
    labels, _ = union_labels(pd.Index([small]), [pd.Index([big + 1, big])], sort=True)
    assert labels.tolist() == [small, big, big + 1]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["a", None], "missing label at position 1"),
        (np.ma.masked_equal([1, 2], 2), "missing label at position 1"),
        (pd.array([1, None]), "missing label"),
        ([("a", 1), ("b", np.nan)], "missing label"),
        ([1, "1"], "mixes labels"),
        ([2**60 + 1, 0.5], "mixes labels"),
        ([DAYS[0], DAYS[1].tz_localize("UTC")], "mixes labels"),
        (np.zeros((2, 2)), "flat sequence"),
    ],
)
def test_bad_labels_are_refused(values, message):
    with pytest.raises(ValueError, match=f"rows.*{message}"):
        as_labels(values, "rows")


@pytest.mark.parametrize(
    ("known", "wanted", "message"),
    [
        ([1, 2], ["01"], "label '01'.*1 is there, but its type differs"),
        (["1", "01"], [1], "label 1.*'1' is there, but its type differs"),
        ([1, 2], [7, 8], r"label 7.*\(2 labels are unknown\)\.$"),
        ([1, 2], [True], "not booleans"),
        (DAYS, ["01/02/2020"], "YYYY-MM-DD"),
        (DAYS, ["2021-01-01"], r"axis\.$"),
        (DAYS.tz_localize("UTC"), DAYS, "with a time zone"),
    ],
)
def test_an_unknown_label_is_named(known, wanted, message):
    with pytest.raises(ValueError, match=message):
        locate(axis_of(known), wanted, "rows")


@pytest.mark.parametrize(
    "wanted",
    [
        ["2020-01-03", "2020-01-01T00:00"],
        [datetime.date(2020, 1, 3), datetime.date(2020, 1, 1)],
        np.array(["2020-01-03", "2020-01-01"], "M8[D]"),
        DAYS.as_unit("ns")[[2, 0]],
        DAYS.to_period()[[2, 0]],
        pa.array([datetime.date(2020, 1, 3), datetime.date(2020, 1, 1)]),
    ],
)
def test_dates_are_found_in_any_form(wanted):
    assert locate(axis_of(DAYS.as_unit("s")), wanted, "rows").tolist() == [2, 0]


def test_zones_name_the_same_instant():
    local = DAYS.tz_localize("Europe/Paris")
    assert locate(axis_of(local), local.tz_convert("Asia/Tokyo"), "rows").tolist() == [0, 1, 2]
    assert locate(axis_of(local), ["2020-01-02", "2020-01-02T23:00Z"], "rows").tolist() == [1, 2]


def test_model_calendars():
    cftime = pytest.importorskip("cftime")
    axis = axis_of([cftime.Datetime360Day(2000, 2, day) for day in (29, 30)])
    assert locate(axis, ["2000-02-30"], "rows").tolist() == [1]
    assert locate(axis, [cftime.Datetime360Day(2000, 2, 29)], "rows").tolist() == [0]
    with pytest.raises(ValueError, match="360_day"):
        locate(axis, [cftime.DatetimeNoLeap(2000, 2, 1)], "rows")


def test_lookups_may_mix_types_or_be_empty():
    axis = axis_of([5, 6])
    assert locate(axis, [6, "new", 5.0], "rows", allow_unknown=True).tolist() == [1, -1, 0]
    assert locate(axis, pd.Categorical([6, 5, 6]), "rows").tolist() == [1, 0, 1]
    assert locate(axis, [], "rows").dtype == np.int64


def test_a_cube_is_addressed_by_tuples_without_its_product_index():
    axis = axis_of(np.float32([0.1, 0.2]), [10.0, 20.0, 30.0], dims=("lat", "lon"))
    assert locate(axis, [(0.2, 10), (0.1, 30)], "cols").tolist() == [3, 2]
    assert locate(axis, (0.2, 20), "cols").tolist() == [4]
    swapped = pd.MultiIndex.from_tuples([(30, 0.2), (40, 0.2)], names=["lon", "lat"])
    assert locate(axis, swapped, "cols", allow_unknown=True).tolist() == [5, -1]
    with pytest.raises(ValueError, match=r"\(0.3, 10\)"):
        locate(axis, [(0.3, 10)], "cols")
    with pytest.raises(ValueError, match="tuple"):
        locate(axis, [0.1], "cols")
    with pytest.raises(ValueError, match="grid cannot take"):
        extend_axis(axis, swapped, "cols")
    assert "labels" not in vars(axis)


@pytest.mark.parametrize(("sort", "expected"), [(True, "abcde"), (False, "dbace")])
def test_union(sort, expected):
    others = [pd.Index(["e", "b"]), pd.Index(["c", "a", "e"])]
    labels, positions = union_labels(pd.Index(["d", "b"]), others, sort=sort)
    assert "".join(labels) == expected
    assert labels[positions].tolist() == ["d", "b"]


def test_union_keeps_finer_times_and_refuses_other_types():
    fine = DAYS.as_unit("ns")[:1] + pd.Timedelta(1)
    labels, _ = union_labels(DAYS.as_unit("s"), [fine], sort=True)
    assert labels.tolist() == [DAYS[0], fine[0], DAYS[1], DAYS[2]]
    with pytest.raises(ValueError, match="its type differs"):
        union_labels(pd.Index([1, 2]), [pd.Index(["1", "2"])], sort=True)


def test_extend_axis():
    axis = axis_of([5, 2])
    assert extend_axis(axis, [2], "side") is axis
    longer = extend_axis(axis, [9, 2, 1], "side")
    assert longer.labels.tolist() == [5, 2, 1, 9]
    assert longer.in_data.tolist() == [True, True, False, False]
    with pytest.raises(ValueError, match="without labels"):
        extend_axis(axis_of([0, 1], positional=True), [2], "side")
    covariates = Covariates(np.ones((2, 1)), ("x",), [])
    with pytest.raises(ValueError, match=r"label 9.*covariates"):
        extend_axis(axis_of([5, 2], covariates=covariates), [9], "side")


def test_two_spellings_of_one_label_are_a_repeat():
    labels = pd.Index(["2020-01-01", "2020-01-01T00:00"])
    with pytest.raises(ValueError, match="2020-01-01 more than once"):
        source_lines(axis_of(DAYS[:1]), labels, 2, "side")
