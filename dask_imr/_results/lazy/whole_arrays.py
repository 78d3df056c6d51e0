"""The whole matrix as lazy labelled arrays, from Theta alone or from a field."""

from typing import Any

import numpy as np
import xarray as xr

from ..._io.cf.references import FOLLOWED
from ..fitted import Fitted
from ..labelling import as_dataset, labelled
from ..theta import Bounds, Theta, terms_in
from ..training_data import TrainingData
from . import lazy_arrays
from .field_arrays import FieldArrays
from .scratch import Scratch


def field_of(fitted: Fitted, data: TrainingData, scratch: Scratch) -> FieldArrays | None:
    return None if fitted.field is None else FieldArrays(fitted, fitted.field, data, scratch)


def predictions(fitted: Fitted, data: TrainingData, scratch: Scratch) -> Any:
    """The expected values, as a function of the positions of rows and columns."""
    field = field_of(fitted, data, scratch)
    return Theta.of(fitted).expected if field is None else field.predictions()


def reconstruct(
    fitted: Fitted, data: TrainingData, scratch: Scratch, bounds: Bounds
) -> xr.DataArray:
    field = field_of(fitted, data, scratch)
    return labelled(
        fitted, field.mean(bounds) if field else lazy_arrays.expected(fitted, scratch, bounds)
    )


def impute(
    fitted: Fitted, data: TrainingData, scratch: Scratch, bounds: Bounds, fill_empty: bool
) -> xr.DataArray:
    if field := field_of(fitted, data, scratch):
        return labelled(fitted, field.filled(bounds, fill_empty))
    return labelled(fitted, lazy_arrays.filled(fitted, data, scratch, bounds, fill_empty))


def components(fitted: Fitted, data: TrainingData, scratch: Scratch) -> xr.Dataset:
    arrays = {term: lazy_arrays.term(fitted, scratch, term) for term in terms_in(fitted)}
    if field := field_of(fitted, data, scratch):
        mean, theta = field.mean(), lazy_arrays.expected(fitted, scratch, None)
        arrays["field"] = mean.rechunk(theta.chunks, method="tasks") - theta
    dataset = as_dataset(fitted, {term: (fitted.frame.dims, a) for term, a in arrays.items()})
    attrs = labelled(fitted, next(iter(arrays.values()))).attrs
    # These hold only on a variable.
    references = {key: attrs.pop(key) for key in FOLLOWED if key in attrs}
    for term in arrays:
        dataset.variables[term].attrs |= references
    return dataset.assign_attrs(attrs)


def residuals(fitted: Fitted, data: TrainingData, scratch: Scratch) -> xr.DataArray:
    import sparse  # slow to import

    def meta(shape: tuple[int, ...], _: Any = None) -> Any:
        return sparse.COO(np.empty((len(shape), 0), int), np.empty(0), shape, fill_value=np.nan)

    if field := field_of(fitted, data, scratch):
        dense = field.residuals()
        empty = meta((0,) * dense.ndim)
        return labelled(
            fitted, dense.map_blocks(sparse.COO.from_numpy, fill_value=np.nan, meta=empty)
        )
    return labelled(fitted, lazy_arrays.errors(fitted, data, scratch, meta))
