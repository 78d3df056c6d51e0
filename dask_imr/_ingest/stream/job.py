"""The tasks of one streamed ingest: how they are made, run, watched and called off."""

import contextlib
import itertools
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import dask
import dask.threaded
import distributed
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from ..._execution.engine import Engine, Handle
from ..._execution.progress import progress_bar
from ..._store.location import Location
from .. import sizes


class Call:
    """A function with its arguments, hidden from Dask, which would take records apart.

    As an argument of a task it runs within that task, so its result is never held or moved.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._function, self._arguments = function, arguments

    def without_inputs(self, inputs: list[Any]) -> "Call":
        """Move the tasks and futures among the arguments to `inputs`, and leave their numbers."""

        def replaced(argument: Any) -> Any:
            if isinstance(argument, Delayed | distributed.Future):
                inputs.append(argument)
                return _Input(len(inputs) - 1)
            return argument.without_inputs(inputs) if isinstance(argument, Call) else argument

        return Call(self._function, *map(replaced, self._arguments))

    def __call__(self, *inputs: Any) -> Any:
        arguments = (a(*inputs) if isinstance(a, Call | _Input) else a for a in self._arguments)
        return self._function(*arguments)


@dataclass(frozen=True)
class _Input:
    number: int

    def __call__(self, *inputs: Any) -> Any:
        return inputs[self.number]


@dataclass(frozen=True)
class Job:
    """Tasks are delayed calls, since a user's Dask collection is where many of them start."""

    engine: Engine
    folder: Location
    progress: bool | None
    _published: list[Handle] = field(default_factory=list)
    _names: dict[str, str] = field(default_factory=dict)
    _numbers: Iterator[int] = field(default_factory=itertools.count)

    @property
    def task_entries(self) -> int:
        return sizes.task_entries(self.engine)

    def task(self, function: Callable[..., Any], *arguments: Any) -> Delayed:
        """A call whose arguments are plain values, published ones, earlier tasks or a `Call`."""
        # The scheduler holds back tasks that would flood memory only if they share a name.
        name = self._names.setdefault(function.__name__, uuid.uuid4().hex)
        key = (f"{function.__name__.strip('_')}-{name}", next(self._numbers))
        inputs: list[Any] = []
        call = dask.delayed(Call(function, *arguments).without_inputs(inputs), name=key[0])
        return call(*inputs, dask_key_name=key)

    def publish(self, value: Any) -> Handle:
        """Hand a large value to the workers, until the next run ends."""
        self._published.append(self.engine.publish(value))
        return self._published[-1]

    def reduce(self, leaves: list[Delayed], merge: Callable[..., Any], *arguments: Any) -> Any:
        """Merge neighbours, level by level, so that order is kept and few results are held."""
        level = leaves
        while len(level) > 1:
            pairs = zip(level[::2], level[1::2], strict=False)
            merged = [self.task(merge, *pair, *arguments) for pair in pairs]
            level = merged + level[2 * len(merged) :]
        return self.run("Counting entries", level, leaves)[0]

    def run(self, title: str, outputs: list[Delayed], steps: Sequence[Delayed]) -> list[Any]:
        """Compute the outputs. The bar counts them, and these steps on the way to them."""
        wanted = [*outputs, *(self.task(_reached, step) for step in steps)]
        keys = [task.key for task in wanted]
        graph = graph_of(wanted).cull(set(keys))
        with progress_bar(self.progress, title, "tasks", len(keys)) as bar:
            if self.engine.client is None:
                results = _on_threads(graph, keys, self.engine.threads, bar)
            else:
                results = _on_cluster(graph, keys, self.engine.client, bar)
        self.release()
        return results[: len(outputs)]

    def release(self) -> None:
        if self.engine.client is not None and self._published:
            self.engine.release(self._published)
        self._published.clear()
        self._names.clear()


def graph_of(tasks: Sequence[Delayed]) -> HighLevelGraph:
    return HighLevelGraph.merge(*(task.dask for task in tasks))


def _reached(_: Any) -> None:
    """Tell the client that a step is done, without keeping its result alive."""


def _on_threads(graph: HighLevelGraph, keys: list[Any], threads: int, bar: Any) -> list[Any]:
    counted = set(keys)

    def after_task(key: Any, *_: Any) -> None:
        bar.update(key in counted)

    # Unlike Dask's own pool, this one waits for its writers on an error, so the draft can go.
    with ThreadPoolExecutor(threads) as pool:
        callbacks = [(None, None, None, after_task, None)]
        return list(dask.threaded.get(dict(graph), keys, pool=pool, callbacks=callbacks))


def _on_cluster(
    graph: HighLevelGraph, keys: list[Any], client: distributed.Client, bar: Any
) -> list[Any]:
    results = {}
    futures = client.get(graph, keys, sync=False)
    with _cancelling(client, futures):
        for batch in distributed.as_completed(futures, loop=client.loop).batches():
            # Once a result is here, the loss of its worker no longer makes Dask compute it again.
            for future, result in zip(batch, client.gather(batch), strict=True):
                results[future.key] = result
                future.release()
            bar.update(len(batch))
    return [results[key] for key in keys]


@contextlib.contextmanager
def _cancelling(client: distributed.Client, futures: list[Handle]) -> Iterator[None]:
    try:
        yield
    except BaseException:
        for future in futures:  # the traceback would keep them alive
            future.release()
        raise
