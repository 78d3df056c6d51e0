import numpy as np
import pytest

from dask_imr._model.basis import orthonormal_basis, standard_basis
from dask_imr._store.matrix import Covariates

X = np.random.default_rng(0).uniform(size=(30, 3))


def covariates(*columns):
    values = np.column_stack(columns)
    return Covariates(values, tuple("abcde"[: values.shape[1]]), [])


@pytest.mark.parametrize("units", [[1, 1, 1], [1e-200, 1, 1e200]])
def test_orthonormal_basis_is_the_qr_in_any_units(units):
    basis = orthonormal_basis(covariates(X * units), "X")
    q, r = np.linalg.qr(X)
    np.testing.assert_allclose(basis.values, q * np.sign(np.diag(r)), atol=1e-13)
    np.testing.assert_allclose(
        (X * units - basis.shift) @ basis.transform, basis.values, atol=1e-13
    )


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (1e9 * (X[:, 0] - X[:, 2]), "'d' is a linear combination of 'a', 'c'"),
        (np.zeros(30), "only zeros in column 'd'"),
    ],
)
def test_dependent_columns_are_named(extra, message):
    with pytest.raises(ValueError, match=f"{message}.*orthonormalize=False"):
        orthonormal_basis(covariates(X, extra), "X")


def test_more_columns_than_lines():
    with pytest.raises(ValueError, match="3 columns but only 2 lines"):
        orthonormal_basis(covariates(X[:2]), "X")


@pytest.mark.parametrize("centre", [True, False])
def test_standard_basis(centre):
    given = covariates(X, X[:, 0], np.full(30, 0.1))
    basis = standard_basis(given, "X", centre=centre)
    np.testing.assert_allclose(np.linalg.norm(basis.values, axis=0), [1, 1, 1, 1, not centre])
    np.testing.assert_allclose((given.values - basis.shift) @ basis.transform, basis.values)
    assert np.allclose(basis.values.sum(axis=0), 0) == centre
