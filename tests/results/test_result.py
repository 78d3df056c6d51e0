import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_imr
from tests.results.models import NAMES, full_model, ratings


def test_attributes_describe_the_fit():
    result = full_model()
    assert (result.shape, result.solver, result.converged) == ((30, 20), "exact", True)
    assert result.n_iter == len(result.history)
    assert result.objective == result.history.objective.iloc[-1]
    assert result.rank == result.dataset.sizes["component"] == 2
    assert result.trials is None
    assert "30 user by 20 item" in repr(result)


def test_tuned_params_give_the_same_model_and_survive_saving(tmp_path):
    data = ratings()
    tuned = dask_imr.fit(data.long, **NAMES, rank=2, lambda_intercept=0)
    assert [type(value) for value in tuned.params.values()] == [int, float, float, float, float]
    again = dask_imr.fit(data.long, **NAMES, **tuned.params)
    np.testing.assert_allclose(again.predict(data.held_out), tuned.predict(data.held_out))
    tuned.save(tmp_path / "model")
    pd.testing.assert_frame_equal(dask_imr.load(tmp_path / "model").trials, tuned.trials)


def test_what_is_handed_out_cannot_corrupt_the_model():
    result = copy.deepcopy(full_model())
    for variable in result.dataset.data_vars.values():
        variable.values[...] = 0
    history, array = result.history, result.reconstruct()
    history.iloc[:] = 0
    result.params.clear()
    array.attrs["changed"] = True
    xr.testing.assert_identical(result.dataset, full_model().dataset)
    xr.testing.assert_identical(result.reconstruct(), full_model().reconstruct())
    pd.testing.assert_frame_equal(result.history, full_model().history)
    assert result.params == full_model().params
    with pytest.raises(AttributeError):
        result.rank = 5


def test_it_pickles_with_its_entries():
    result = full_model()
    xr.testing.assert_identical(pickle.loads(pickle.dumps(result)).impute(), result.impute())
