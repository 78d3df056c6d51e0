import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import sparse
import xarray as xr

from dask_imr import similarity
from dask_imr._store.matrix import Axis
from dask_imr.similarity import from_graph, from_kernel, from_precision
from dask_imr.similarity._align import align_similarity

K = np.array([[2.0, 1.0, 0.0], [1.0, 3.0, 0.5], [0.0, 0.5, 4.0]])
LABELS = ["a", "b", "c"]
FRAME = pd.DataFrame(K, LABELS, LABELS)
PATH = np.array([[0, 1, 0], [1, 0, 2], [0, 2, 0]])
LAPLACIAN = np.diag(PATH.sum(axis=1)) - PATH

both_forms = pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])


def dense(matrix):
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def axis_of(labels, in_data=None):
    return Axis(("site",), (pd.Index(labels),), np.array(in_data or [True] * len(labels)))


@pytest.mark.parametrize(
    ("source", "labels"),
    [
        (K.tolist(), None),
        (scipy.sparse.coo_matrix(K), None),
        (sparse.COO(K), None),
        (sparse.GCXS(K), None),
        (FRAME[["c", "a", "b"]], LABELS),
        (FRAME.astype(pd.SparseDtype(float, 0)), LABELS),
        (pd.DataFrame(K, LABELS), LABELS),
        (pd.DataFrame(K, [5, 6, 7], ["5", "6", "7"]), [5, 6, 7]),
        (xr.DataArray(FRAME[["c", "a", "b"]]), LABELS),
    ],
)
def test_every_form_gives_the_same_matrix(source, labels):
    similarity = from_precision(source)
    np.testing.assert_array_equal(dense(similarity.precision), K)
    assert (None if similarity.labels is None else similarity.labels.tolist()) == labels


@both_forms
def test_from_kernel_normalises_then_adds_the_jitter_then_inverts(form):
    root = np.diag(K.sum(axis=1) ** -0.5)
    expected = np.linalg.inv(root @ K @ root + 0.5 * np.eye(3))
    np.testing.assert_allclose(from_kernel(form(K), 0.5).precision, expected)


@both_forms
def test_from_graph_is_the_laplacian_plus_a_ridge(form):
    precision = from_graph(form(PATH + np.eye(3)), strength=2, ridge=0.5).precision
    assert isinstance(precision, type(form(K)))
    np.testing.assert_allclose(dense(precision), 2 * LAPLACIAN + 0.5 * np.eye(3))


@both_forms
@pytest.mark.parametrize(
    ("constructor", "matrix", "message"),
    [
        (from_precision, np.triu(K), r"not symmetric.*\(0, 1\)"),
        (from_precision, K * [1, np.nan, 1], r"nan at \(0, 1\)"),
        (from_precision, K[:2], "square"),
        (from_precision, LAPLACIAN, "singular.*identity"),
        (from_precision, np.ones((3, 3)), "singular"),
        (from_precision, np.diag([1, 0]), "singular"),
        (from_precision, PATH, "indefinite"),
        (from_precision, -K, "indefinite"),
        (from_kernel, [[1, 1.1], [1.1, 1]], "indefinite"),
        (from_kernel, LAPLACIAN, "row sum 0"),
        (from_graph, LAPLACIAN, "negative weight"),
    ],
)
def test_bad_matrices_are_refused(form, constructor, matrix, message):
    with pytest.raises(ValueError, match=message):
        constructor(form(np.array(matrix)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: from_kernel(K, -1), "jitter"),
        (lambda: from_kernel(np.ones((3, 3)), 0), "singular with jitter=0"),
        (lambda: from_graph(PATH, ridge=0), "ridge"),
        (lambda: from_precision(K, labels=["a"]), "1 items"),
        (lambda: from_precision(K, labels=list("aab")), "more than once"),
        (lambda: from_precision(FRAME, labels=LABELS), "labels of its own"),
        (lambda: from_precision(FRAME.rename(columns={"b": "z"})), "row 'b' but no such column"),
        (lambda: from_precision(np.broadcast_to(1.0, (10**6, 10**6))), "nearest_neighbors"),
        (lambda: from_kernel(scipy.sparse.eye_array(5001)), "nearest_neighbors"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@both_forms
@pytest.mark.parametrize("seed", range(5))
def test_definiteness_follows_the_least_eigenvalue_in_any_units(form, seed):
    rng = np.random.default_rng(seed)
    matrix = scipy.sparse.random_array((40, 40), density=0.1, rng=rng).toarray()
    matrix += matrix.T
    matrix -= np.linalg.eigvalsh(matrix)[0] * np.eye(40)
    units = 10.0 ** rng.uniform(-4, 4, 40)
    units = np.outer(units, units)
    assert from_precision(form((matrix + 1e-4 * np.eye(40)) * units)).labels is None
    with pytest.raises(ValueError, match="singular"):
        from_precision(form(matrix * units))
    with pytest.raises(ValueError, match="indefinite"):
        from_precision(form((matrix - 1e-4 * np.eye(40)) * units))


def test_a_dominant_diagonal_needs_no_factorisation(monkeypatch):
    monkeypatch.delattr(scipy.sparse.linalg, "splu")
    anchored = scipy.sparse.csr_array(LAPLACIAN + np.diag([1, 0, 0]))
    assert "sparse" in repr(from_precision(anchored))
    with pytest.raises(ValueError, match="singular"):
        from_precision(scipy.sparse.block_diag([anchored, LAPLACIAN]))


@both_forms
def test_alignment_is_by_label(form):
    similarity = from_precision(form(K), labels=LABELS)
    axis = axis_of(["c", "new", "a", "b"], [True, False, True, True])
    expected = FRAME.reindex(index=axis.labels, columns=axis.labels, fill_value=0.0)
    expected.loc["new", "new"] = 3.0
    matrix = align_similarity(similarity, axis, "S").matrix
    assert isinstance(matrix, type(form(K)))
    np.testing.assert_array_equal(dense(matrix), expected)


def test_alignment_errors():
    with pytest.raises(ValueError, match="S lacks the label 'z'"):
        align_similarity(from_precision(FRAME), axis_of(["a", "z"]), "S")
    with pytest.raises(ValueError, match="S has the label 'c'"):
        align_similarity(from_precision(FRAME), axis_of(["a", "b"]), "S")
    with pytest.raises(ValueError, match=r"3 lines.*has 2"):
        align_similarity(from_precision(K), axis_of(["a", "b"]), "S")
    with pytest.raises(TypeError, match="from_kernel"):
        align_similarity(K, axis_of(LABELS), "S")


@pytest.mark.parametrize("kind", ["kernel", "graph", "precision"])
def test_a_matrix_may_be_in_a_file(tmp_path, kind):
    make, days = getattr(similarity, f"from_{kind}"), pd.date_range("2024-01-01", periods=3)
    table = pd.DataFrame([[2, 0.5, 0], [0.5, 2, 1], [0, 1, 2]], days, days.strftime("%Y-%m-%d"))
    table.iloc[:, ::-1].to_csv(tmp_path / "a.csv", sep=";", decimal=",")
    scipy.io.mmwrite(tmp_path / "a.mtx", scipy.sparse.coo_array(table.to_numpy()))
    labelled = make(tmp_path / "a.csv", read_options={"decimal": ","})
    assert list(labelled.labels) == list(days)
    for found in (labelled, make(str(tmp_path / "a.mtx"))):
        np.testing.assert_allclose(found.precision @ np.eye(3), make(table.to_numpy()).precision)
    (-table).to_csv(tmp_path / "b.csv")
    with pytest.raises(ValueError, match=f"The {kind} in .*b.csv cannot be used"):
        make(tmp_path / "b.csv")
    with pytest.raises(ValueError, match="in a file"):
        make(table, read_options={"decimal": ","})
