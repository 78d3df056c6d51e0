"""The ``imr`` accessors of `xarray.DataArray` and `xarray.Dataset`."""

from typing import Any

import xarray as xr

from ._api.fit import fit
from ._api.imputing.impute import impute
from ._api.request import HYPERPARAMETERS
from ._results.result import Result

_PLAIN = {"field": False, "scale": None, "transform": None}


class Accessor:
    """Incomplete Matrix Regression on this array or dataset."""

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data

    def fit(self, **keywords: Any) -> Result:
        """Fit a model. The keywords are those of `dask_imr.fit`."""
        return fit(self._data, **keywords)

    def impute(self, **keywords: Any) -> Any:
        """Return a copy with its gaps filled. The keywords are those of `dask_imr.impute`.

        If a rank or a penalty is given, the model is the one that `fit` gives with the same
        keywords: it has a field, a scale or a transform only if that is asked for too.
        """
        is_plain = any(keywords.get(name) is not None for name in HYPERPARAMETERS)
        return impute(self._data, **_PLAIN | keywords if is_plain else keywords)
