"""BLAS stays at one thread while our tasks run, because Dask supplies the parallelism."""

import contextlib
import functools

from threadpoolctl import ThreadpoolController

from .process_wide import while_any_thread


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@while_any_thread
def single_threaded_blas() -> contextlib.AbstractContextManager[None]:
    return _controller().limit(limits=1, user_api="blas")
