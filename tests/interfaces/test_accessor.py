import numpy as np
import pandas as pd
import pytest
import sparse
import xarray as xr

import dask_imr

FIXED = {"row": "time", "rank": 2, "lambda_m": 0.05, "tol": 1e-4}


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_cube_in_memory_comes_back_filled_and_otherwise_the_same(cube, truth, dtype):
    cube = cube.astype(dtype).transpose("lat", "time", "lon")
    before = cube.copy()
    filled = cube.imr.impute(**FIXED, dtype="float64")
    assert isinstance(filled.data, np.ndarray)
    assert filled.dtype == dtype
    xr.testing.assert_identical(filled.where(cube.notnull()), before)
    xr.testing.assert_identical(cube, before)
    xr.testing.assert_allclose(filled, truth.transpose(*cube.dims), atol=0.1)


def test_a_lazy_cube_stays_lazy_in_its_chunks(cube):
    lazy = cube.chunk(time=7, lon=4)
    filled = lazy.imr.impute(**FIXED)
    assert filled.chunks == lazy.chunks
    xr.testing.assert_allclose(filled, cube.imr.impute(**FIXED))


def test_a_sparse_array_is_not_made_dense_in_memory(cube):
    places = np.nonzero(cube.notnull().values)
    known = {"sorted": True, "has_duplicates": False}  # spares sparse its compiling
    entries = sparse.COO(places, cube.values[places], cube.shape, fill_value=np.nan, **known)
    filled = cube.copy(data=entries).imr.impute(**FIXED)
    assert filled.chunks is not None
    xr.testing.assert_allclose(filled, cube.imr.impute(**FIXED))


def test_packed_integers_are_decoded(cube):
    packed = (cube * 100).fillna(-9999).astype("int16")
    packed.attrs |= {"_FillValue": -9999, "scale_factor": 0.01}
    filled = packed.imr.impute(**FIXED)
    assert filled.attrs == {"units": "K"}
    xr.testing.assert_allclose(filled.where(cube.notnull()), cube, atol=0.011)


def test_labels_that_only_covariates_bring_are_left_out(cube):
    days = pd.date_range("2019-12-30", periods=25)
    trend = pd.DataFrame({"trend": np.arange(25.0)}, days)
    filled = cube.imr.impute(**FIXED, row_covariates=trend, lambda_beta=1.0)
    xr.testing.assert_identical(filled.where(cube.notnull()), cube)


def test_clip_and_fill_empty(cube):
    filled = cube.imr.impute(**FIXED, clip=(0, None), fill_empty=True)
    assert (filled.values[cube.isnull().values] >= 0).all()
    with pytest.raises(TypeError, match="clip must be a pair"):
        cube.imr.impute(clip=3)


def test_fit_gives_the_result(cube):
    assert cube.imr.fit(**FIXED).objective == dask_imr.fit(cube, **FIXED).objective
