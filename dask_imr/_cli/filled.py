"""An imputed array as a long or a wide table."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from .._results.fitted import Fitted

_SLAB_CELLS = 1 << 24  # computed at once
_FRAME_CELLS = 1 << 18  # turned into text at once


def as_frames(array: xr.DataArray, fitted: Fitted, wide: bool | None) -> Iterator[pd.DataFrame]:
    """Frames of bounded size. Unless `wide` says otherwise, they have the form of the data."""
    (rows, cols), frame = fitted.axes, fitted.frame
    if wide is None:
        wide = frame.name is None and not frame.gridded
    values = array.transpose(*rows.dims, *cols.dims).data
    # A step along the first dim is a whole number of rows.
    step = max(_SLAB_CELLS // math.prod(values.shape[1:]), 1)
    height, first = max(_FRAME_CELLS // len(cols), 1), 0
    for start in range(0, len(values), step):
        slab = values[start : start + step].compute().reshape(-1, len(cols))
        for top in range(0, len(slab), height):
            block = slab[top : top + height]
            labels = rows.labels[first : first + len(block)]
            first += len(block)
            if wide:
                names = cols.labels.to_flat_index().astype(str)
                yield pd.DataFrame(block, labels, names).reset_index(allow_duplicates=True)
            else:
                yield _long(block, labels, cols.labels, str(array.name))


def _long(block: np.ndarray, rows: pd.Index, cols: pd.Index, name: str) -> pd.DataFrame:
    """A line for each cell, but for those that stay empty."""
    places = np.nonzero(~np.isnan(block))
    labels = (
        index[at].to_frame(index=False) for index, at in zip((rows, cols), places, strict=True)
    )
    return pd.concat([*labels, pd.Series(block[places], name=name)], axis="columns")
