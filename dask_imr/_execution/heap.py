"""Freed memory stays with the process while a pass runs.

Dask tells the C library of its workers to hand freed memory back at once. Every temporary array of
a pass would then be faulted in page by page, which takes up to half as long as the arithmetic.
"""

import contextlib
import ctypes
import functools
import os
import platform
from collections.abc import Iterator
from typing import Any

from .process_wide import while_any_thread

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's names for `mallopt`
_KEPT = {_TRIM_THRESHOLD: 2**26, _MMAP_THRESHOLD: 2**25}  # the most that glibc itself would choose
_FIRST_MMAP_THRESHOLD = 2**17


@functools.cache
def _glibc() -> Any:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


@while_any_thread
@contextlib.contextmanager
def reusing_memory() -> Iterator[None]:
    """Afterwards, Dask's setting holds again and the memory goes back."""
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    mmap = os.environ.get("MALLOC_MMAP_THRESHOLD_", str(_FIRST_MMAP_THRESHOLD))
    if not (trim.isdecimal() and mmap.isdecimal() and (libc := _glibc())):
        yield
        return
    for name, value in _KEPT.items():
        libc.mallopt(name, value)
    try:
        yield
    finally:
        libc.mallopt(_TRIM_THRESHOLD, int(trim))
        libc.mallopt(_MMAP_THRESHOLD, int(mmap))
        libc.malloc_trim(0)
