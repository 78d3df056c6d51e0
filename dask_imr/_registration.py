"""Giving `xarray.DataArray` its ``imr`` accessor, without importing xarray for it."""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def register_accessor() -> None:
    """At once if xarray is imported, and otherwise as soon as it is."""
    if "xarray" in sys.modules:
        _register(importlib.import_module("xarray"))
    else:
        sys.meta_path.insert(0, _XarrayWatch())


def _register(xarray: ModuleType) -> None:
    if not hasattr(xarray.DataArray, "imr"):
        xarray.register_dataarray_accessor("imr")(_accessor)


def _accessor(array: Any) -> Any:
    """Incomplete Matrix Regression on this array: ``imr.fit`` and ``imr.impute``."""
    from ._accessor import Accessor

    return Accessor(array)


class _XarrayWatch:
    """An import finder that leaves the finding to the others, and acts once xarray has run."""

    def __init__(self) -> None:
        self._finding = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "xarray" or self._finding:
            return None
        self._finding = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._finding = False
        if spec is not None and spec.loader is not None:
            spec.loader = _RegisteringLoader(spec.loader)  # type: ignore[assignment]
        return spec


class _RegisteringLoader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _register(module)
