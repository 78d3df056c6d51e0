"""The best fill, in one call."""

from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from ..._ingest.recipe import is_paths
from ..._io.arrow_tables import as_arrow
from ..._terminal import printable_errors
from .filled_cubes import cube_at, fill_array, fill_data_array, fill_dataset
from .filled_tables import fill_arrow, fill_frame, fill_series
from .filling import Filling


@printable_errors
def impute(
    data: Any,
    *,
    clip: tuple[float | None, float | None] | None = None,
    fill_empty: bool = False,
    max_gap: Any = None,
    freq: Any = None,
    flag: bool = False,
    std: bool = False,
    **keywords: Any,
) -> Any:
    """Fill the gaps in the data, with every choice made by validation.

    Data with an order in time or space gets a field, blended with the low-rank model where that
    helps: this is ``fit(data, field="auto", scale="auto", transform="auto").impute()``. Data
    without an order is sampled, as by `sample`, where that is affordable, and else fitted.

    Parameters
    ----------
    data : xarray object, table, array or path
        Anything that `fit` takes, and also a single series or an array of more than two dims. The
        time dim is found by its name or its labels. The variables of a Dataset that share their
        dims are filled together. A table's columns that hold no numbers are left as they are.
    clip : (low, high), optional
        Limit the filled values to this range. Observed values are kept exactly.
    fill_empty : bool
        For xarray data, also fill the places that were never observed, such as land in an ocean
        field. Stations with coordinates or covariates are always filled.
    max_gap : int or duration, optional
        Leave a gap empty if more than this many steps in a row are missing, or more than a
        duration such as ``"6h"``. Steps that the data has no label for count too.
    freq : duration or number, optional
        Add the time steps that are absent at this frequency, such as ``"1h"``, and fill them too.
    flag, std : bool
        Beside each variable or column, add ``<name>_filled``, which is 1 where a value was
        filled in, or ``<name>_std``, its standard deviation. An array then becomes a Dataset.
    **keywords
        Those of `fit`. Here `field`, `scale` and `transform` are "auto" unless they are given.

    Returns
    -------
    The kind of thing that was given
        With its labels and attributes. The model is fitted at once. The filling is lazy for what
        is backed by Dask. A path, a sparse matrix or a Dask DataFrame gives a lazy xarray object.

    Examples
    --------
    >>> hours = pd.date_range("2024-05-01", periods=200, freq="h")
    >>> warmth = pd.Series(15 + 5 * np.sin(np.arange(200) / 24 * 2 * np.pi), hours)
    >>> filled = dask_imr.impute(warmth.mask(warmth.index.day == 4))
    >>> bool(abs(filled - warmth).max() < 0.5)
    True
    """
    filling = Filling.of(keywords, clip, fill_empty, max_gap, freq, flag, std)
    if is_paths(data) and (opened := cube_at(data, filling)) is not None:
        return opened
    if isinstance(data, xr.Dataset):
        return fill_dataset(data, filling)
    if isinstance(data, xr.DataArray):
        return fill_data_array(data, filling)
    if isinstance(data, pd.DataFrame):
        return fill_frame(data, filling)
    if isinstance(data, pd.Series):
        return fill_series(data, filling)
    if isinstance(as_arrow(data), pa.Table):
        return fill_arrow(data, filling)
    if isinstance(data, np.ndarray | da.Array | list | tuple) and not is_paths(data):
        return fill_array(data, filling)
    return filling.fill(data).as_xarray()
