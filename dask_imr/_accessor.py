"""The ``imr`` accessor of `xarray.DataArray`."""

from typing import Any

import xarray as xr

from ._api.fit import fit
from ._arguments import check_flag
from ._execution.engine import Engine
from ._ingest.sources.grids import is_sparse
from ._io.cf.description import described
from ._results.method_options import check_clip
from ._results.result import Result


class Accessor:
    """Incomplete Matrix Regression on this array."""

    def __init__(self, array: xr.DataArray) -> None:
        self._array = array

    def fit(self, **keywords: Any) -> Result:
        """Fit a model to the array. The keywords are those of `dask_imr.fit`."""
        return fit(self._array, **keywords)

    def impute(
        self,
        *,
        clip: tuple[float | None, float | None] | None = None,
        fill_empty: bool = False,
        **keywords: Any,
    ) -> xr.DataArray:
        """Fit a model, and return a copy of the array with its gaps filled.

        Parameters
        ----------
        clip, fill_empty
            As for `Result.impute`.
        **keywords
            Those of `dask_imr.fit`. For example, ``row="time"`` makes a row of each time step.

        Returns
        -------
        xarray.DataArray
            With the array's name, dims, coords and floating-point dtype, and the attributes that
            are still true. The fit runs at once. The filling is lazy if the array is backed by
            Dask, whose chunks it keeps, or is sparse.
        """
        # A mistake in these should not come to light only after a long fit.
        options = check_clip(clip), check_flag(fill_empty, "fill_empty")
        array, filled = self._array, self.fit(**keywords).impute(*options)
        # Labels that only covariates or a similarity brought lie at the ends.
        data = filled.data[tuple(slice(size) for size in array.shape)]
        if array.dtype.kind == "f":
            data = data.astype(array.dtype)
        if array.chunks is not None:
            data = data.rechunk(array.chunks)
        elif not is_sparse(array.variable._data):  # `data` would load a file's variable
            data = data.compute(scheduler=Engine.of(keywords.get("client")).scheduler)
        copy = described(array.copy(data=data))
        copy.attrs = filled.attrs
        return copy
