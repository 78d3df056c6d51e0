"""Incomplete Matrix Regression on Dask: fill in and explain large, partly observed matrices."""

from importlib.metadata import version as _version

from . import _accessor, datasets, similarity  # noqa: F401 (registers `DataArray.imr`)
from ._api.fit import fit
from ._api.ingest import ingest
from ._api.load import load
from ._api.tune import Tuning, tune
from ._results.result import Result
from ._warnings import ConvergenceWarning

__version__ = _version("dask-imr")
__all__ = [
    "ConvergenceWarning",
    "Result",
    "Tuning",
    "datasets",
    "fit",
    "ingest",
    "load",
    "similarity",
    "tune",
]
