"""Folders that each release wrote. Every later one must open them whole."""

import tarfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_imr
from dask_imr._store.entries import open_store
from dask_imr._store.folder import FORMAT_VERSIONS
from dask_imr._store.location import Location
from tests.faults.scenes import assert_same_fit, fit, logged
from tests.ingest.matrices import dense
from tests.store.frozen.make import CALL, COAST, HERE, heat


@pytest.fixture(params=[1, 2])
def thaw(tmp_path, request):
    def extract(kind):
        with tarfile.open(HERE / f"{kind}-{request.param}.tar.xz") as archive:
            archive.extractall(tmp_path, filter="data")
        return tmp_path / kind

    return extract


def assert_as_it_was(result, folder):
    expected = np.loadtxt(folder / "expected-theta.txt")
    np.testing.assert_allclose(result.reconstruct(), expected, atol=1e-9)
    xr.testing.assert_identical(result.impute().where(heat().notnull()).compute(), heat())
    assert result.dataset["col_covariate"].values.tolist() == ["coast=yes"]
    assert (result.rank, result.n_iter, result.converged, result.solver) == (2, 4, False, "exact")
    assert (result.params["lambda_m"], result.params["lambda_gamma"]) == (0.5, 0.1)
    assert result.objective == pytest.approx(result.history["objective"].iloc[-1])


def test_every_version_has_an_archive():
    for kind, newest in FORMAT_VERSIONS.items():
        assert all((HERE / f"{kind}-{n}.tar.xz").exists() for n in range(1, newest + 1))


def test_store(thaw):
    path = thaw("store")
    np.testing.assert_array_equal(dense(open_store(Location.of(path))), heat())
    found, expected = fit(path, **CALL), fit(heat(), col_covariates=COAST, **CALL)
    assert_same_fit(found, expected)
    xr.testing.assert_identical(found.impute().where(heat().notnull()).compute(), heat())


def test_model(thaw):
    path = thaw("model")
    assert_as_it_was(dask_imr.load(path), path)
    assert_as_it_was(dask_imr.load(path, data=thaw("store")), path)


@pytest.mark.parametrize("thaw", [2], indirect=True)
@pytest.mark.parametrize("name", ["field", "posterior"])
def test_a_model_that_knows_its_uncertainty(thaw, name):
    path = thaw("model").parent / name
    result = dask_imr.load(path)
    expected = np.loadtxt(path / "expected.txt")
    np.testing.assert_allclose([*result.impute(), *result.std()], expected, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("thaw", [1, 2, 3], indirect=True)
def test_checkpoint(thaw):
    path = thaw("checkpoint")
    with logged("Started") as messages:
        result = fit(heat(), col_covariates=COAST, **CALL, checkpoint=path)
    assert messages == ["Started at iteration 4."]
    assert_as_it_was(result, path)


@pytest.mark.parametrize("thaw", [3], indirect=True)
def test_the_checkpoint_of_a_search(thaw):
    path = thaw("checkpoint").parent / "search"
    expected = pd.read_csv(path / "trials.csv", index_col=0)
    with logged("Trial") as messages:
        result = fit(heat(), checkpoint=path)
    assert not messages
    pd.testing.assert_frame_equal(result.trials, expected, check_index_type=False)
