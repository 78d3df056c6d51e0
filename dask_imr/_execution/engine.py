"""One way to run a graph, on a `distributed` client or on Dask's threads."""

import contextlib
import itertools
import logging
import pickle
import uuid
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import dask
import dask.local
import dask.threaded
import distributed
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, List, Task, TaskRef
from distributed.system import MEMORY_LIMIT

from .aligned import unwrap, wrap
from .blas import single_threaded_blas
from .upkeep import SPAN, keep_up

logger = logging.getLogger("dask_imr")

Handle = Any
"""A value that tasks can take: a future on a cluster, the value itself on threads."""

_PIECE_BYTES = 2**22
_UPKEEP_EVERY = 32  # graphs
_WORKER_WAIT = 600  # seconds; a queued job may take a while to start


@dataclass(frozen=True)
class Engine:
    """Where the tasks of one call run, and the room that they have."""

    client: distributed.Client | None
    workers: int
    threads: int  # on all workers together
    worker_memory: int  # bytes, on the smallest worker
    _futures: weakref.WeakSet = field(default_factory=weakref.WeakSet, repr=False, compare=False)
    _graphs: Iterator[int] = field(default_factory=itertools.count, repr=False, compare=False)

    @classmethod
    def of(cls, client: distributed.Client | None) -> "Engine":
        """Use the given client, else the active one, else threads. Never start a process."""
        if client is None:
            with contextlib.suppress(ValueError):
                client = distributed.get_client()
        if client is None:
            return cls(None, 1, dask.config.get("num_workers", None) or CPU_COUNT, MEMORY_LIMIT)
        if not isinstance(client, distributed.Client):
            raise TypeError(
                f"client must be a distributed.Client or None, got {type(client).__name__}."
            )
        if not client.nthreads():
            # An adaptive cluster starts workers only when it has a task.
            client.submit(int, pure=False).result(timeout=_WORKER_WAIT)
        workers = client.scheduler_info(n_workers=-1)["workers"].values()
        memory = min(worker["memory_limit"] or MEMORY_LIMIT for worker in workers)
        return cls(client, len(workers), sum(worker["nthreads"] for worker in workers), memory)

    @property
    def thread_memory(self) -> int:
        """The share of a worker's memory for each of its threads."""
        return self.worker_memory * self.workers // self.threads

    @property
    def scheduler(self) -> Any:
        """The ``scheduler`` argument that computes a Dask collection here."""
        return "threads" if self.client is None else self.client

    @contextlib.contextmanager
    def running(self) -> Iterator["Engine"]:
        """Leave nothing on the cluster after an error, though its traceback holds our futures."""
        try:
            with single_threaded_blas() if self.client is None else distributed.span(SPAN):
                yield self
        except BaseException:
            self.release(list(self._futures))
            raise

    def release(self, futures: Sequence[Handle]) -> None:
        """Give up futures, and so the tasks that only they need.

        `Client.cancel` is no way to do this. Where a task without a future depends on one of
        them, it fails in the scheduler, which then drops the client with all its other work.
        """
        if self.client is not None:
            for future in futures:
                future.release()

    def release_when_done(self, futures: Sequence[Handle]) -> None:
        """Let tasks run that nobody waits for. Held any longer, a lost one would be run again."""
        for future in futures:
            future.add_done_callback(distributed.Future.release)

    def own(self, futures: list[Handle]) -> list[Handle]:
        """Note futures as this call's, to be released if it fails."""
        self._futures.update(futures)
        return futures

    def seats(self) -> list[str]:
        """The address of each thread's worker, with the workers taking turns."""
        threads = {} if self.client is None else self.client.nthreads()
        turns = sorted((turn, address) for address, n in threads.items() for turn in range(n))
        return [address for _, address in turns]

    def graph(self) -> "Graph":
        if self.client is not None and next(self._graphs) % _UPKEEP_EVERY == 0:
            try:
                self.client.run_on_scheduler(keep_up)
            except Exception as error:  # a scheduler may forbid this, and the fit can do without
                logger.debug("The scheduler refused its upkeep: %r", error)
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
        value = handle if self.client is None else self.client.gather(handle)
        return list(map(unwrap, value)) if isinstance(handle, list) else unwrap(value)


class Graph:
    """Tasks that are submitted together. They must be pure: Dask may run one twice."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._token = uuid.uuid4().hex
        self._tasks: dict[Any, Any] = {}
        self._homes: dict[Any, list[str]] = defaultdict(list)

    def add(
        self, function: Callable[..., Any], *arguments: Any, name: str = "", home: str = ""
    ) -> TaskRef:
        """Add a call. An argument is a plain value, a handle, an earlier task or a list of tasks.

        It runs on the worker `home`, unless that is gone or an idle one takes the task over.
        """
        key = (f"{(name or function.__name__).strip('_')}-{self._token}", len(self._tasks))
        self._tasks[key] = Task(key, _call, function, *map(_node, arguments))
        if home:
            self._homes[key].append(home)
        return TaskRef(key)

    def submit(self, outputs: Sequence[TaskRef], *, parallel: bool = True) -> list[Handle]:
        """Start the tasks and leave their results where they are."""
        keys = [output.key for output in outputs]
        if self._engine.client is not None:
            places = {"workers": self._homes.__getitem__, "allow_other_workers": True, SPAN: True}
            with dask.annotate(**places) if self._homes else contextlib.nullcontext():
                return self._engine.own(self._engine.client.get(self._tasks, keys, sync=False))
        with single_threaded_blas():
            if parallel:
                return list(dask.threaded.get(self._tasks, keys))
            return list(dask.local.get_sync(self._tasks, keys))

    def compute(self, outputs: Sequence[TaskRef]) -> list[Any]:
        """Run the tasks and bring their results to the client."""
        handles = self.submit(outputs)
        try:
            return self._engine.fetch(handles)
        except BaseException:
            self._engine.release(handles)
            raise


def _node(argument: Any) -> Any:
    if isinstance(argument, list) and argument and isinstance(argument[0], TaskRef):
        return List(*argument)
    return argument if isinstance(argument, TaskRef) else DataNode(None, argument)


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    with single_threaded_blas():
        return wrap(function(*map(unwrap, arguments)))


def _key(name: str) -> str:
    return f"{name}-{uuid.uuid4().hex}"


def _assemble(sizes: list[int], *pieces: bytes) -> Any:
    data, parts = memoryview(b"".join(pieces)), []
    for size in sizes:
        parts.append(bytearray(data[:size]))  # a copy of its own is aligned and writable
        data = data[size:]
    return pickle.loads(parts[0], buffers=parts[1:])
