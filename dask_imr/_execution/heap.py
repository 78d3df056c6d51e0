"""Freed memory stays with the process while a pass runs.

Dask tells the C library of its workers to hand freed memory back at once. Every temporary array of
a pass would then be faulted in page by page, which takes up to half as long as the arithmetic.
"""

import contextlib
import ctypes
import functools
import platform
from collections.abc import Iterator
from pathlib import Path

from .process_wide import while_any_thread

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's names for `mallopt`
_KEPT = {_TRIM_THRESHOLD: 2**26, _MMAP_THRESHOLD: 2**25}  # the most that glibc itself would choose
_FIRST_MMAP_THRESHOLD = 2**17


@functools.cache
def _at_start() -> dict[int, int] | None:
    """The thresholds that this process was started with, unless glibc chooses them itself.

    `os.environ` would not do: a client that starts workers gets their settings too, to no effect.
    """
    with contextlib.suppress(OSError, KeyError, ValueError):
        if platform.libc_ver()[0] == "glibc":
            words = Path("/proc/self/environ").read_bytes().split(b"\0")
            given = dict(word.partition(b"=")[::2] for word in words)
            return {
                _TRIM_THRESHOLD: int(given[b"MALLOC_TRIM_THRESHOLD_"]),
                _MMAP_THRESHOLD: int(given.get(b"MALLOC_MMAP_THRESHOLD_", _FIRST_MMAP_THRESHOLD)),
            }
    return None


def _set(thresholds: dict[int, int]) -> None:
    for name, value in thresholds.items():
        ctypes.CDLL(None).mallopt(name, value)


@while_any_thread
@contextlib.contextmanager
def reusing_memory() -> Iterator[None]:
    """Afterwards, Dask's setting holds again and the memory goes back."""
    if (before := _at_start()) is None:
        yield
        return
    _set(_KEPT)
    try:
        yield
    finally:
        _set(before)
        ctypes.CDLL(None).malloc_trim(0)
