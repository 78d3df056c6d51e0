"""Incomplete Matrix Regression on Dask: fill in and explain large, partly observed matrices."""

from ._launch import is_command as _is_command

__all__ = [
    "ConvergenceWarning",
    "Field",
    "Result",
    "Tuning",
    "datasets",
    "fit",
    "impute",
    "ingest",
    "load",
    "sample",
    "similarity",
    "tune",
    "write",
]

# Dask, xarray and numba take seconds to import, which the command's help should not wait for.
if not _is_command():
    from importlib.metadata import version as _version

    import xarray as _xarray

    from . import datasets, similarity
    from ._accessor import Accessor as _Accessor
    from ._api.fit import fit
    from ._api.imputing.impute import impute
    from ._api.ingest import ingest
    from ._api.load import load
    from ._api.sample import sample
    from ._api.tune import Tuning, tune
    from ._api.write import write
    from ._field.specification import Field
    from ._results.result import Result
    from ._warnings import ConvergenceWarning

    __version__ = _version("dask-imr")
    _xarray.register_dataarray_accessor("imr")(_Accessor)
    _xarray.register_dataset_accessor("imr")(_Accessor)
