"""What the passes of one streamed ingest share: a graph, a folder, and the values handed out."""

from collections.abc import Callable, Sequence
from typing import Any

from dask.task_spec import TaskRef

from ..._execution.engine import Engine
from ..._execution.graph import Handle
from ..._store.location import Location
from .. import sizes


class Job:
    """One graph serves all passes, as a later one reads the source by tasks of the first."""

    def __init__(self, engine: Engine, folder: Location, progress: bool | None) -> None:
        self.engine, self.folder, self.progress = engine, folder, progress
        self.graph = engine.graph()
        self.task = self.graph.add
        self.task_entries = sizes.task_entries(engine)
        self._published: list[Handle] = []

    def publish(self, value: Any) -> Handle:
        """Hand a large value to the workers, until the next run ends."""
        self._published.append(self.engine.publish(value))
        return self._published[-1]

    def reduce(self, leaves: list[TaskRef], merge: Callable[..., Any], *arguments: Any) -> Any:
        """Merge neighbours, level by level, so that order is kept and few results are held."""
        level = leaves
        while len(level) > 1:
            pairs = zip(level[::2], level[1::2], strict=False)
            merged = [self.task(merge, *pair, *arguments) for pair in pairs]
            level = merged + level[2 * len(merged) :]
        return self.run("Counting entries", level, leaves)[0]

    def run(self, title: str, outputs: list[TaskRef], steps: Sequence[TaskRef]) -> list[Any]:
        results = self.graph.compute_with_bar(outputs, title, self.progress, steps)
        self.release()
        return results

    def release(self) -> None:
        self.engine.release(self._published)
        self._published.clear()
