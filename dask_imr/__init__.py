"""Incomplete Matrix Regression on Dask: fill in and explain large, partly observed matrices."""

from importlib.metadata import version

from . import datasets, similarity
from ._api.fit import fit
from ._api.ingest import ingest
from ._api.load import load
from ._api.tune import Tuning, tune
from ._api.warning import ConvergenceWarning
from ._results.result import Result

__version__ = version("dask-imr")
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
