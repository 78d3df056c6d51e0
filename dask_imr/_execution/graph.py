"""The one way in which tasks are made, run, watched and called off."""

import threading
import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import distributed
from dask.core import flatten
from dask.delayed import Delayed
from dask.optimization import cull
from dask.task_spec import Task, TaskRef

from .blas import single_threaded_blas
from .progress import progress_bar
from .upkeep import SPAN

if TYPE_CHECKING:
    from .engine import Engine

Handle = Any
"""A value that tasks can take: a future on a cluster, the value itself on threads."""


class Call:
    """As an argument of a task, it runs within that task, so its result is never held or moved."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments


class _Input(int):
    """In a `Call`, it stands for one of the results that its task depends on."""


class Graph:
    """Tasks that are submitted together. They must be pure: Dask may run one twice.

    A run takes only the tasks that its outputs need, so one graph can serve several.
    """

    def __init__(self, engine: "Engine") -> None:
        self._engine = engine
        self._token = uuid.uuid4().hex
        self._tasks: dict[Any, Any] = {}
        self._homes: dict[Any, list[str]] = defaultdict(list)
        self._included: dict[int, Any] = {}

    @property
    def engine(self) -> "Engine":
        return self._engine

    def add(
        self, function: Callable[..., Any], *arguments: Any, name: str = "", home: str = ""
    ) -> TaskRef:
        """Add a call. It runs on the worker `home`, unless that is gone or an idle one takes over.

        An argument is a plain value, a handle, an earlier task, a list of tasks, a `Call` or a
        delayed object.
        """
        inputs: list[TaskRef] = []
        call = self._bound(Call(function, *arguments), inputs)
        # The scheduler holds back tasks that would flood memory only if they share a name.
        key = (f"{(name or function.__name__).strip('_')}-{self._token}", len(self._tasks))
        self._tasks[key] = Task(key, _run, call, *inputs)
        if home:
            self._homes[key].append(home)
        return TaskRef(key)

    def include(self, collection: Any) -> list[TaskRef]:
        """Take in a Dask array, bag or delayed object. There is a task for each of its chunks."""
        layers = collection.__dask_graph__()
        # Chunks of one collection share their layers, which are copied once.
        for layer in getattr(layers, "layers", {"": layers}).values():
            if id(layer) not in self._included:
                self._included[id(layer)] = layer
                self._tasks.update(layer)
        return [TaskRef(key) for key in flatten(collection.__dask_keys__())]

    def submit(self, outputs: Sequence[TaskRef], *, parallel: bool = True) -> list[Handle]:
        """Start the tasks and leave their results where they are."""
        return self._start(outputs, parallel=parallel)

    def compute(self, outputs: Sequence[TaskRef]) -> list[Any]:
        """Run the tasks and bring their results to the client."""
        handles = self.submit(outputs)
        try:
            return self._engine.fetch(handles)
        except BaseException:
            self._engine.release(handles)
            raise

    def compute_with_bar(
        self,
        outputs: Sequence[TaskRef],
        title: str,
        progress: bool | None,
        steps: Sequence[TaskRef] = (),
    ) -> list[Any]:
        """`compute` for long work. The bar counts the outputs, and these steps on their way."""
        every = [*outputs, *(self.add(_reached, step) for step in steps)]
        wanted = {task.key: task for task in every}
        with progress_bar(progress, title, "tasks", len(wanted)) as bar:
            handles = self._start([*wanted.values()], done=lambda key: bar.update(key in wanted))
            if self._engine.client is None:
                results = dict(zip(wanted, handles, strict=True))
                bar.update(len(wanted) - bar.n)  # a user's own scheduler reports nothing
            else:
                results = self._collect(handles, bar)
        return [results[output.key] for output in outputs]

    def deliver(self, outputs: Sequence[TaskRef], receive: Callable[[int, Any], None]) -> None:
        """Hand each result with its number to `receive`, here and one at a time, as it is ready."""
        if (client := self._engine.client) is None:
            lock = threading.Lock()

            def received(number: int, value: Any) -> None:
                with lock:
                    receive(number, value)

            self.compute([self.add(received, *pair) for pair in enumerate(outputs)])
            return
        futures = self._start([self.add(_numbered, *pair) for pair in enumerate(outputs)])
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                receive(*future.result())
                future.release()
        finally:
            self._engine.release(futures)

    def _start(
        self,
        outputs: Sequence[TaskRef],
        *,
        parallel: bool = True,
        done: Callable[[Any], Any] | None = None,
    ) -> list[Handle]:
        engine, keys = self._engine, [output.key for output in outputs]
        tasks, _ = cull(self._tasks, keys)
        self._token = uuid.uuid4().hex  # the tasks of the next run form groups of their own
        if engine.client is None:
            return list(engine.compute_locally(tasks, keys, parallel=parallel, done=done))
        places = {"workers": self._homes.__getitem__, "allow_other_workers": True, SPAN: True}
        with engine.annotating(**places if self._homes else {}):
            return engine.own(engine.client.get(tasks, keys, sync=False))

    def _collect(self, futures: list[Handle], bar: Any) -> dict[Any, Any]:
        """Once a result is here, the loss of its worker no longer makes Dask compute it again."""
        client, results = self._engine.client, {}
        assert client is not None
        try:
            for batch in distributed.as_completed(futures, loop=client.loop).batches():
                for future, result in zip(batch, client.gather(batch), strict=True):
                    results[future.key] = result
                    future.release()
                bar.update(len(batch))
        except BaseException:
            self._engine.release(futures)  # the traceback would keep them alive
            raise
        return results

    def _bound(self, argument: Any, inputs: list[TaskRef]) -> Any:
        """Dask sees only the inputs. A node of its own for each argument would double the cost."""
        if isinstance(argument, Call):
            return Call(argument.function, *[self._bound(it, inputs) for it in argument.arguments])
        if isinstance(argument, TaskRef):
            inputs.append(argument)
            return _Input(len(inputs) - 1)
        if isinstance(argument, list) and argument and isinstance(argument[0], TaskRef):
            return self._bound(Call(listed, *argument), inputs)
        if isinstance(argument, Delayed):
            return self._bound(self.include(argument)[0], inputs)
        return argument


def listed(*items: Any) -> list[Any]:
    return list(items)


def _run(call: Call, *inputs: Any) -> Any:
    with single_threaded_blas():
        return _value(call, inputs)


def _value(argument: Any, inputs: tuple[Any, ...]) -> Any:
    if type(argument) is Call:
        return argument.function(*[_value(it, inputs) for it in argument.arguments])
    return inputs[argument] if type(argument) is _Input else argument


def _numbered(number: int, value: Any) -> tuple[int, Any]:
    return number, value


def _reached(_: Any) -> None:
    """Tell the client that a step is done, without keeping its result alive."""
