"""Compile each kernel at its first call, once per install and floating-point type.

numba's own cache watches only the file that defines a function, and keeps all of a function's
signatures in one index, on which two processes can race. So each signature is compiled under a
name of its own, which holds a digest of the processor and of every file in this package.
"""

import contextlib
import functools
import hashlib
import types
from collections.abc import Callable, Iterator
from importlib import resources
from importlib.resources.abc import Traversable
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import codegen, config
from numba.core.compiler_lock import global_compiler_lock

# Kernels allocate nothing, so they need no reference counts (_nrt).
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function that only compiled code calls. It is cached within its callers."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return numba.njit(**options)(function)


class Kernel:
    """A compiled function that Python calls, with one signature for each floating-point type.

    Examples
    --------
    ``Kernel(function)[dtype](*arguments)`` compiles or loads the function, then runs it.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.compiled: dict[np.dtype, Any] = {}

    def __getitem__(self, dtype: np.dtype) -> Callable[..., Any]:
        return self.compiled.get(dtype) or functools.partial(self._first_call, dtype)

    def _first_call(self, dtype: np.dtype, *arguments: Any) -> Any:
        with global_compiler_lock:
            if dtype not in self.compiled:
                signature = tuple(numba.typeof(argument) for argument in arguments)
                self.compiled[dtype] = _compile(_renamed(self._function, dtype), signature)
        return self.compiled[dtype](*arguments)


def _compile(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    # A cache can fail in many ways: no writable folder, a full disk, a damaged file. A fault
    # in the kernel itself comes back on the second try.
    with contextlib.suppress(Exception):
        return numba.njit(signature, cache=True, **_OPTIONS)(function)
    return numba.njit(signature, **_OPTIONS)(function)


def _renamed(function: Callable[..., Any], dtype: np.dtype) -> Callable[..., Any]:
    copy = types.FunctionType(function.__code__, function.__globals__)
    copy.__qualname__ = f"{function.__name__}_{dtype.name}_{_DIGEST}"
    return copy


def _processor() -> str:
    """What numba compiles for. Virtual machines of one model differ in their features.

    ``NUMBA_CPU_NAME=generic`` gives the same answer everywhere, so that any host can use the cache.
    """
    name, features = config.CPU_NAME, config.CPU_FEATURES  # type: ignore[attr-defined]
    name = llvmlite.binding.get_host_cpu_name() if name is None else name
    features = codegen.get_host_cpu_features() if features is None else features
    return f"{llvmlite.binding.get_process_triple()} {name} {features}"


def has_wide_registers() -> bool:
    """Whether there are 32 registers of two vectors each, as with AVX-512."""
    return "+avx512vl" in _processor()


def _digest() -> str:
    digest = hashlib.sha256(_processor().encode())
    for source in _sources(resources.files(__package__)):
        digest.update(source)
    return digest.hexdigest()[:12]


def _sources(folder: Traversable) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir():
            yield from _sources(entry)
        elif entry.name.endswith(".py"):
            yield entry.read_bytes()


# Taken at import, so that it describes the code in memory even if the files change later.
_DIGEST = _digest()
