import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dask_imr._labels.covariates import align_covariates, parse_covariates
from dask_imr._store.matrix import Axis

USERS = pd.DataFrame(
    {"age": [30, 40, 50], "gender": ["M", "F", "M"], "member": [True, False, False]},
    index=["c", "a", "b"],
)


def axis_of(labels, in_data=None):
    return Axis(("user",), (pd.Index(labels),), np.array(in_data or [True] * len(labels)))


def aligned(source, axis, **keywords):
    return align_covariates(parse_covariates(source, "X", dims=axis.dims, **keywords), axis, "X")


@pytest.mark.parametrize(
    "source", [USERS, USERS.convert_dtypes(), USERS.reset_index(names="user"), USERS.to_xarray()]
)
def test_tables_are_coded_and_aligned_by_label(source):
    covariates = aligned(source, axis_of(["a", "b", "c"]))
    assert covariates.names == ("age", "gender=M", "member")
    assert covariates.values.tolist() == [[40, 0, 0], [50, 1, 0], [30, 1, 1]]


def test_a_default_index_is_labels_and_an_array_is_positions():
    axis = axis_of([1, 0])
    assert aligned(pd.DataFrame({"x": [10, 11]}), axis).values.tolist() == [[11], [10]]
    assert aligned(np.array([10, 11]), axis).values.tolist() == [[10], [11]]
    with pytest.raises(ValueError, match=r"3 lines.*has 2"):
        aligned(np.ones((3, 2)), axis)


def test_only_labels_of_the_data_are_required():
    covariates = aligned(USERS, axis_of(["a", "z"], [True, False]))
    assert covariates.values.tolist() == [[40, 0, 0], [0, 0, 0]]
    with pytest.raises(ValueError, match="X lacks the label 'z'"):
        aligned(USERS, axis_of(["a", "z"]))
    with pytest.raises(ValueError, match="its type differs"):
        aligned(pd.Series([1.0], ["07"]), axis_of([7]))


def test_a_cube_takes_variables_in_any_order_of_dims():
    lat, lon = pd.Index([1.0, 2.0]), pd.Index([10.0, 20.0, 30.0])
    axis = Axis(("lat", "lon"), (lat, lon), np.ones(6, bool))
    depth = xr.DataArray(np.arange(6).reshape(2, 3), {"lat": lat, "lon": lon})
    source = xr.Dataset({"depth": depth.T, "north": depth.lat * 2}).isel(lon=[2, 0, 1])
    assert aligned(source, axis).values.T.tolist() == [[0, 1, 2, 3, 4, 5], [2, 2, 2, 4, 4, 4]]
    stacked = aligned(source.to_dataarray(), axis)
    assert stacked.names == ("depth", "north")
    np.testing.assert_array_equal(stacked.values, aligned(source, axis).values)


def test_new_lines_are_coded_alike():
    coding = json.loads(json.dumps(parse_covariates(USERS, "X").coding))
    new = pd.DataFrame({"member": [True], "gender": ["M"], "age": [20], "note": [None]})
    assert parse_covariates(new, "X", coding=coding).values.tolist() == [[20, 1, 1]]
    assert parse_covariates([[20, "F", 1]], "X", coding=coding).values.tolist() == [[20, 0, 1]]
    for bad, message in [
        (new.assign(gender="X"), "unknown level 'X'"),
        (new.drop(columns="age"), "lacks the column 'age'"),
        (new.assign(age="old"), "numbers in column 'age'"),
        (np.ones((1, 2)), "needs 3"),
    ]:
        with pytest.raises(ValueError, match=message):
            parse_covariates(bad, "X", coding=coding)


def test_a_categorical_keeps_its_order_of_levels():
    size = pd.Categorical([1, 3, 2], categories=[3, 9, 2, 1])
    assert parse_covariates(pd.DataFrame({"size": size}), "X").names == ("size=2", "size=1")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (USERS.assign(age=[1, 2, np.inf]), "infinite value.*'age' at label 'b'"),
        (USERS.set_axis(["a", "a", "b"]), "'a' more than once"),
        (USERS[["age", "age"]], "more than one column named 'age'"),
        (USERS.assign(**{"gender=M": 1}), "more than one column named 'gender=M'"),
        (pd.DataFrame({"name": list("abcdefgh")}), "'name'.*looks like ids"),
        (USERS.assign(born=pd.Timestamp("2000")), "datetime64 values in column 'born'"),
        (USERS[[]], "at least one covariate"),
        (np.ones((2, 2, 2)), "shape"),
        (True, "got bool"),
    ],
)
def test_bad_covariates_are_refused(source, message):
    with pytest.raises((ValueError, TypeError), match=message):
        parse_covariates(source, "X")


def test_gaps_are_filled_with_the_mean_or_the_commonest_level_now_and_later():
    gappy = USERS.assign(age=[30, None, 60], gender=["M", None, "M"], member=[True, False, None])
    gappy.loc["d"] = 45, "F", True
    for source in (gappy, gappy.convert_dtypes(), gappy.astype({"gender": "category"})):
        with pytest.warns(UserWarning, match="1 in column 'age' with 45, 1 in .*'gender' with 'M'"):
            table = parse_covariates(source, "X")
        np.testing.assert_allclose(table.values[1:3], [[45, 1, 0], [60, 1, 2 / 3]])
    with pytest.warns(UserWarning, match="filled"):
        later = parse_covariates([[None] * 3], "X", coding=json.loads(json.dumps(table.coding)))
    np.testing.assert_allclose(later.values, [[45, 1, 2 / 3]])
    with pytest.warns(UserWarning, match="no value in column 'x1'"):
        assert parse_covariates(np.ma.masked_equal([[1, 2]], 2), "X").names == ("x0",)


def test_too_many_categories_are_refused_before_their_dummies_are_made():
    with pytest.raises(ValueError, match="20,000 categories"):
        parse_covariates(pd.DataFrame({"id": pd.Categorical(range(20_000))}), "X")


def test_a_text_column_that_never_varies_is_left_out():
    with pytest.warns(UserWarning, match="only 'F' in column 'gender'"):
        assert parse_covariates(USERS.assign(gender="F"), "X").names == ("age", "member")
    with pytest.warns(UserWarning, match="left out"), pytest.raises(ValueError, match="varies"):
        parse_covariates(USERS[["gender"]].assign(gender="F"), "X")
