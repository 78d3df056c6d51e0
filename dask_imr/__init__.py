"""Incomplete Matrix Regression on Dask: fill in and explain large, partly observed matrices."""

import importlib
from typing import TYPE_CHECKING, Any

from ._registration import register_accessor as _register_accessor
from ._warnings import ConvergenceWarning

if TYPE_CHECKING:
    from . import datasets, similarity
    from ._api.fit import fit
    from ._api.ingest import ingest
    from ._api.load import load
    from ._api.tune import Tuning, tune
    from ._results.result import Result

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

# Dask, xarray and numba take seconds to import, which the command's help should not wait for.
_HOMES = {
    "Result": "._results.result",
    "Tuning": "._api.tune",
    "fit": "._api.fit",
    "ingest": "._api.ingest",
    "load": "._api.load",
    "tune": "._api.tune",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("dask-imr")
    if name in ("datasets", "similarity"):
        return importlib.import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name[:2] == "__"), "__version__"})


_register_accessor()
