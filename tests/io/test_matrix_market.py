import gzip

import pytest

from dask_imr._io import read_matrix_market

SPARSE = "%%MatrixMarket matrix coordinate real general\n% note\n2 3 2\n1 1 0\n2 3 3.5\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.mtx.gz").write_bytes(gzip.compress(text.encode()))
        return read_matrix_market(tmp_path / "a.mtx.gz")

    return read


@pytest.mark.parametrize("text", [SPARSE, "\ufeff" + SPARSE.replace("\n", "\r\n")])
def test_stored_zeros_are_kept(read, text):
    matrix = read(text)
    assert (matrix.shape, list(matrix.data), list(matrix.col)) == ((2, 3), [0, 3.5], [0, 2])


def test_dense(read):
    assert read("%%MatrixMarket matrix array real general\n1 2\n1\n2E1").tolist() == [[1, 20]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3.5", "3,5", "line 5 has '2 3 3,5'"),
        ("real", "integer", "line 5"),
        ("real", "complex", "complex"),
        ("2 3 2", "2 3 4", "not valid"),
        ("2 3 3.5", "9 3 3.5", "not valid"),
    ],
)
def test_bad_files_are_refused(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(SPARSE.replace(old, new))


@pytest.mark.parametrize(("symmetry", "count"), [("symmetric", 6), ("skew-symmetric", 3)])
def test_a_triangle_must_be_whole(read, symmetry, count):
    head = f"%%MatrixMarket matrix array real {symmetry}\n3 3\n"
    assert read(head + "5\n\n" * count)[2, 1] == 5
    for wrong in count - 1, count + 1:
        with pytest.raises(ValueError, match=f"declares {count} entries"):
            read(head + "5\n" * wrong)


@pytest.mark.parametrize("sizes", [f"2 3 {10**14}", f"{10**12} 3 2"])
def test_declared_sizes_are_checked_before_the_entries(read, sizes):
    with pytest.raises(ValueError, match=r"memory|limit"):
        read(SPARSE.replace("2 3 2", sizes).replace("3.5", "oops"))
