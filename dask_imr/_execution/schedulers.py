"""Which scheduler a call gets, by its argument, Dask's settings and where it is called from."""

import contextlib
import os
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dask
import dask.base
import dask.local
import dask.multiprocessing
import dask.threaded
import distributed
from dask.system import CPU_COUNT

Get = Callable[..., Any]
"""A scheduler as Dask calls it: ``get(graph, keys)``."""

# New threads for each graph would cost a small fit a tenth of its time. Each calling thread has
# its own, so that a task that starts a fit never waits for the pool that it occupies.
_pools = threading.local()


def current_worker() -> distributed.Worker | None:
    """The worker of the task that we are in, if any."""
    with contextlib.suppress(ValueError):
        return distributed.get_worker()
    return None


def choose_client(given: Any) -> distributed.Client | None:
    """The given client, or the one that would compute a Dask collection, if we can wait for it.

    A task keeps its work to itself unless it names a client. Otherwise `client.map` over many
    small tables would send every iteration of every fit through the scheduler.
    """
    if given is None:
        client = _default_client() if current_worker() is None else None
        return None if client is None or _obstacle(client) else client
    if not isinstance(given, distributed.Client):
        raise TypeError(f"client must be a distributed.Client or None, got {type(given).__name__}.")
    if obstacle := _obstacle(given):
        raise ValueError(obstacle)
    if current_worker() is not None:
        # Give up the task's thread, or such tasks could fill the cluster and wait for good.
        with contextlib.suppress(KeyError, AttributeError):  # it has none, or no longer
            distributed.secede()
    return given


def local_scheduler() -> tuple[int, Get | None]:
    """The threads to use without a client, and the user's own scheduler if one is set."""
    threads = dask.config.get("num_workers", None) or CPU_COUNT
    if current_worker() is not None:
        return 1, None  # the worker's other threads have tasks of their own
    if _means_client(dask.config.get("scheduler", None)):
        return threads, None
    get = dask.base.get_scheduler()
    if get is dask.local.get_sync:
        return 1, None
    # Our tasks release the GIL. Dask's processes would be started anew for every iteration.
    return threads, None if get in (dask.threaded.get, dask.multiprocessing.get) else get


def on_threads(graph: Any, keys: Any, threads: int, **options: Any) -> Any:
    """Unlike Dask's shared pool, this waits for running tasks on an error, so a draft can go."""
    if threads == 1:
        return dask.local.get_sync(graph, keys, **options)
    pools, key = vars(_pools), f"{os.getpid()} {threads}"  # no thread survives a fork
    if key not in pools:
        pools[key] = ThreadPoolExecutor(threads, "dask_imr")
    try:
        return dask.threaded.get(graph, keys, pool=pools[key], **options)
    except BaseException:
        pools.pop(key).shutdown(cancel_futures=True)
        raise


def _means_client(setting: Any) -> bool:
    if isinstance(setting, str):
        return setting.lower() in ("dask.distributed", "distributed", "")
    return setting is None or isinstance(getattr(setting, "__self__", setting), distributed.Client)


def _default_client() -> distributed.Client | None:
    setting = dask.config.get("scheduler", None)
    if not _means_client(setting):
        return None
    if setting is not None and not isinstance(setting, str):
        return getattr(setting, "__self__", setting)  # a client, or its `get`
    with contextlib.suppress(ValueError):
        return distributed.Client.current()
    return None


def _obstacle(client: distributed.Client) -> str | None:
    if _is_inherited(client):
        return (
            "The client belongs to the process that this one was forked from. Make a new one "
            "here, with Client(address), or leave it out to use threads."
        )
    if client.asynchronous:
        return (
            "The client is asynchronous, and this call would block its event loop. Make the call "
            "in a thread, with asyncio.to_thread, or leave the client out to use threads."
        )
    return None


def _is_inherited(client: distributed.Client) -> bool:
    """Its id holds the low bits of its maker's process id. A hook at the fork would miss a client
    where this module is first imported in the child."""
    with contextlib.suppress(ValueError):
        stamp = uuid.UUID(client.id[-36:])
        return stamp.version == 1 and stamp.clock_seq != os.getpid() % 2**14
    return False


def _after_fork() -> None:
    """Dask's shared threads, which compute our lazy results, do not survive a fork."""
    dask.threaded.default_pool = None
    dask.threaded.pools.clear()
    dask.threaded.pools_lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
