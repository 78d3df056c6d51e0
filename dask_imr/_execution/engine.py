"""Where graphs run, on a `distributed` client or on threads, and the room that they have."""

import contextlib
import pickle
import uuid
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import dask
import distributed
from distributed.system import MEMORY_LIMIT

from .._limits import memory_limit, process_size
from .._store.location import Location
from .blas import single_threaded_blas
from .graph import Graph, Handle
from .schedulers import Get, choose_client, current_worker, local_scheduler, on_threads
from .upkeep import SPAN, start_upkeep

_PIECE_BYTES = 2**22
_LEAST_PROCESS = 300 * 2**20  # bytes, once a worker has imported our libraries and kernels
_WORKER_WAIT = 600  # seconds; a queued job may take a while to start


@dataclass(frozen=True)
class Engine:
    """Where the tasks of one call run, and the room that they have."""

    client: distributed.Client | None
    workers: int
    threads: int  # on all workers together
    worker_memory: int  # bytes, on the smallest worker
    process_memory: int = 0  # bytes that a worker's process takes before any task of ours
    own_scheduler: Get | None = None  # the user's, from Dask's settings
    temp_dir: Location | None = None  # the user's, for safe copies
    leftovers: contextlib.ExitStack = field(  # cleared away when `running` ends
        default_factory=contextlib.ExitStack, repr=False, compare=False
    )
    _futures: weakref.WeakSet = field(default_factory=weakref.WeakSet, repr=False, compare=False)

    @classmethod
    def of(cls, client: distributed.Client | None, temp_dir: Location | None = None) -> "Engine":
        """Use the given client, else what Dask is set to use. Never start a process."""
        if (client := choose_client(client)) is None:
            (threads, get), worker = local_scheduler(), current_worker()
            memory = (worker and worker.memory_manager.memory_limit) or memory_limit()
            return cls(None, 1, threads, memory, process_size(), get)
        if not client.nthreads():
            # An adaptive cluster starts workers only when it has a task.
            client.submit(int, pure=False).result(timeout=_WORKER_WAIT)
        workers = client.scheduler_info(n_workers=-1)["workers"].values()
        memory = min(worker["memory_limit"] or MEMORY_LIMIT for worker in workers)
        # What Dask manages it can move to disk. The least is that of a worker at rest.
        metrics = [worker["metrics"] for worker in workers]
        own = min(found.get("memory", 0) - found.get("managed_bytes", 0) for found in metrics)
        threads = sum(worker["nthreads"] for worker in workers)
        return cls(client, len(workers), threads, memory, max(own, _LEAST_PROCESS), None, temp_dir)

    @classmethod
    def in_this_thread(cls) -> "Engine":
        """For light work on what is already here."""
        return cls(None, 1, 1, 0)

    @property
    def thread_memory(self) -> int:
        """The share of a worker's memory for each of its threads."""
        return self.worker_memory * self.workers // self.threads

    @property
    def scheduler(self) -> Any:
        """The ``scheduler`` argument that computes a Dask collection here."""
        return self.compute_locally if self.client is None else self.client

    def compute_locally(
        self,
        graph: Any,
        keys: Any,
        *,
        parallel: bool = True,
        done: Callable[[Any], Any] | None = None,
        **_: Any,
    ) -> Any:
        """A Dask scheduler in this process. It calls `done` with the key of each finished task."""
        with single_threaded_blas():
            if self.own_scheduler is not None:
                return self.own_scheduler(graph, keys)
            threads = self.threads if self.client is None else local_scheduler()[0]
            callbacks = done and [(None, None, None, lambda key, *_: done(key), None)]
            return on_threads(graph, keys, threads if parallel else 1, callbacks=callbacks)

    def as_current(self) -> contextlib.AbstractContextManager[Any]:
        """Within it, lazy arrays are made for this engine's client, and computed there."""
        return contextlib.nullcontext() if self.client is None else self.client.as_current()

    def annotating(self, **annotations: Any) -> contextlib.AbstractContextManager[Any]:
        """Only around a submission: Dask's DataFrames warn if they are made under an annotation."""
        return dask.annotate(**self._span, **annotations)

    @cached_property
    def _span(self) -> dict[str, Any]:
        """The annotation that tags this call's graphs. Its first use starts their upkeep."""
        if self.client is not None:
            start_upkeep(self.client)
        with distributed.span(SPAN):
            return {name: it for name, it in dask.get_annotations().items() if name == "span"}

    @contextlib.contextmanager
    def running(self) -> Iterator["Engine"]:
        """Leave nothing on the cluster after an error, though its traceback holds our futures."""
        try:
            with single_threaded_blas() if self.client is None else contextlib.nullcontext():
                yield self
        except BaseException:
            self.release(list(self._futures))
            raise
        finally:
            self.leftovers.close()

    def release(self, futures: Sequence[Handle]) -> None:
        """Give up futures, and so the tasks that only they need.

        `Client.cancel` is no way to do this. Where a task without a future depends on one of
        them, it fails in the scheduler, which then drops the client with all its other work.
        """
        if self.client is not None:
            for future in futures:
                future.release()

    def own(self, futures: list[Handle]) -> list[Handle]:
        """Note futures as this call's, to be released if it fails."""
        self._futures.update(futures)
        return futures

    def seats(self) -> tuple[str, ...]:
        """The address of each thread's worker, with the workers taking turns."""
        if self.client is None:
            return ("",) * self.threads
        threads = self.client.nthreads()
        turns = sorted((turn, address) for address, n in threads.items() for turn in range(n))
        return tuple(address for _, address in turns)

    def graph(self) -> Graph:
        return Graph(self)

    def publish(self, value: Any) -> Handle:
        """Hand a value to the cluster so that it outlives any worker.

        Scattered data dies with its worker. A value inside a task stays with the scheduler, and
        Dask makes it again when it is lost. It travels in pieces, so that no single message
        holds up the scheduler.
        """
        if self.client is None:
            return value
        buffers: list[pickle.PickleBuffer] = []
        header = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        data = b"".join([header, *buffers])
        sizes = [len(header), *(buffer.raw().nbytes for buffer in buffers)]
        with self.annotating():
            pieces = [
                self.client.submit(bytes, data[start : start + _PIECE_BYTES], key=_key("piece"))
                for start in range(0, len(data), _PIECE_BYTES)
            ]
            whole = self.client.submit(_assemble, sizes, *self.own(pieces), key=_key("published"))
        return self.own([whole])[0]

    def wait(self, handles: Sequence[Handle]) -> None:
        """Until the values exist. An error shows when they are next used."""
        if self.client is not None:
            list(distributed.as_completed(handles, loop=self.client.loop))

    def fetch(self, handle: Handle) -> Any:
        return handle if self.client is None else self.client.gather(handle)

    def value_of(self, argument: Any) -> Any:
        """The value of a handle, and anything else as it is."""
        return self.fetch(argument) if isinstance(argument, distributed.Future) else argument


def _key(name: str) -> str:
    return f"{name}-{uuid.uuid4().hex}"


def _assemble(sizes: list[int], *pieces: bytes) -> Any:
    data, parts = memoryview(b"".join(pieces)), []
    for size in sizes:
        parts.append(bytearray(data[:size]))  # a copy of its own is aligned and writable
        data = data[size:]
    return pickle.loads(parts[0], buffers=parts[1:])
