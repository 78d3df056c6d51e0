import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import sparse

from tests.ingest.matrices import GAPS, assert_same, build, dense, ratings, stored, table

CELLS = np.nonzero(~np.isnan(GAPS))
COO = scipy.sparse.coo_array((GAPS[CELLS], CELLS), GAPS.shape)
MASKED = np.ma.array(np.nan_to_num(GAPS, nan=np.inf), mask=np.isnan(GAPS))
PYDATA = sparse.COO(np.array(CELLS), GAPS[CELLS], GAPS.shape)
ARRAYS = {
    "nan": GAPS,
    "fortran": np.asfortranarray(GAPS),
    "big-endian": GAPS.astype(">f8"),
    "lists": np.where(np.isnan(GAPS), None, GAPS).tolist(),
    "masked": MASKED,
    "coo": COO,
    "csr": scipy.sparse.csr_matrix(COO),
    "stored nan": scipy.sparse.coo_array((GAPS.ravel(), np.indices(GAPS.shape).reshape(2, -1))),
    "pydata": PYDATA,
}


@pytest.mark.parametrize("kind", ARRAYS)
def test_arrays_are_positional_and_their_zeros_count(kind):
    matrix = build(ARRAYS[kind])
    np.testing.assert_array_equal(dense(matrix), GAPS, strict=True)
    assert [axis.positional for axis in matrix.axes] == [True, True]
    assert (matrix.frame.dims, matrix.frame.gridded) == (("row", "col"), False)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("kind", ["nan", "masked", "csr"])
def test_dask_arrays_may_have_chunks_of_any_kind(kind, tmp_path):
    lazy = da.from_array(ARRAYS[kind], 2, asarray=False)
    np.testing.assert_array_equal(dense(stored(lazy, tmp_path)), GAPS)


def test_repeated_sparse_cells_are_duplicates():
    repeated = scipy.sparse.coo_array(([1.0, 3.0], ([1, 1], [0, 0])))
    with pytest.raises(ValueError, match=r"\(row=1, col=0\) comes more than once"):
        build(repeated)
    assert dense(build(repeated, duplicates="mean"))[1, 0] == 2


def test_a_wide_table_keeps_its_order_and_new_labels_follow(tmp_path):
    frame = pd.DataFrame(GAPS, pd.Index(["c", "a", "d"], name="day"), [9, 3, 5, 1])
    matrix = build(frame.convert_dtypes(), row_covariates=pd.Series(range(4), list("abcd")))
    assert matrix.frame.dims == ("day", "col")
    assert matrix.axes[0].labels.tolist() == ["c", "a", "d", "b"]
    assert matrix.axes[0].covariates.values.ravel().tolist() == [2, 0, 3, 1]
    np.testing.assert_array_equal(dense(matrix), [*GAPS, [np.nan] * 4])
    assert_same(stored(dd.from_pandas(frame, 2, sort=False), tmp_path), build(frame))


@pytest.mark.parametrize(
    ("source", "keywords", "message"),
    [
        (np.array([[1, np.inf]]), {}, r"\(row=0, col=1\) is infinite"),
        (da.from_array(np.array([[1, np.inf]]), 1), {}, r"\(row=0, col=1\) is infinite"),
        (np.full((2, 2), np.nan), {}, "no entries"),
        (np.empty((0, 2)), {}, "no entries"),
        (np.ones(3), {}, "two dims"),
        (np.array([["a"]]), {}, "real numbers"),
        (GAPS, {"row": "time"}, "row does not apply"),
        (GAPS, {"row_covariates": np.ones((2, 1))}, "2 lines"),
        ({"a": 1}, {}, "got dict"),
        (pd.DataFrame(GAPS, ["a", "b", "a"]), {}, "'a' more than once"),
        (pd.DataFrame({"name": ["a", "b"], "x": 1.0}), {}, "'name' holds 'a'.*make it the index"),
        (ratings(), {}, "row=, col= and value="),
        (ratings().astype(float), {}, "row=, col= and value="),
        (ratings().assign(time=0.5), {}, "row=, col= and value="),
        (dd.from_pandas(ratings(), 2), {}, "row=, col= and value="),
        (table([1, 2, 3], [1, 1, 2], 0.5), {}, "row=, col= and value="),
    ],
)
def test_bad_arrays_and_wide_tables_are_refused(source, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(source, **keywords)


def test_whole_numbers_alone_do_not_make_a_table_long():
    answers = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (200, 5)))
    assert build(answers).shape == (200, 5)
    assert build(ratings().rename_axis("line")).shape == (600, 3)
