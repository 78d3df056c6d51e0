"""Two chores on the scheduler, without which a long fit would swell it, or could hang.

A plugin does both from Dask's documented hooks. No result depends on either, so a chore that fails
is given up, and the other goes on.
"""

import logging
from collections.abc import Callable
from typing import Any

import distributed

logger = logging.getLogger("dask_imr")

SPAN = "dask_imr"
"""Tags our graphs, and annotates the tasks that have a home."""

_FORGET_EVERY = 32  # graphs
_NEWEST_KNOWN = 2026  # the year of the newest Dask whose records of task groups we have read


def start_upkeep(client: distributed.Client) -> None:
    try:
        client.register_plugin(Upkeep())
    except Exception as error:  # a scheduler may forbid plugins, or lack this package
        logger.debug("The scheduler refused its upkeep: %r", error)


class Upkeep(distributed.SchedulerPlugin):
    """One serves all clients of a scheduler."""

    name = "dask_imr-upkeep"
    idempotent = True

    def __init__(self) -> None:
        self.homed: set[Any] = set()  # the keys of our tasks that have a home
        self.given_up: set[str] = set()
        self._graphs = 0

    def start(self, scheduler: distributed.Scheduler) -> None:  # type: ignore[override]
        self._scheduler = scheduler

    def update_graph(self, *args: Any, annotations: Any = None, **kwargs: Any) -> None:
        self._attempt(self._note_homes, annotations)
        self._graphs += 1
        if self._graphs % _FORGET_EVERY == 0:
            self._attempt(_forget_groups, self._scheduler)

    def transition(self, key: Any, start: str, finish: str, *args: Any, **kwargs: Any) -> None:
        if finish == "forgotten":
            self.homed.discard(key)
        elif finish == "no-worker" and key in self.homed:
            self._attempt(self._take_home, key)

    def _note_homes(self, annotations: dict[str, dict[Any, Any]]) -> None:
        self.homed.update(annotations.get(SPAN, ()))

    def _take_home(self, key: Any) -> None:
        """Free a task that found no worker at all.

        Dask would offer it only to its home from then on, even though other workers are allowed,
        and a worker that restarts has a new address.
        """
        self._scheduler.set_restrictions({key: None})

    def _attempt(self, chore: Callable[[Any], None], argument: Any) -> None:
        if (name := chore.__name__.strip("_")) in self.given_up:
            return
        try:
            chore(argument)
        except Exception as error:
            self.given_up.add(name)
            logger.warning(
                "With Dask %s, dask_imr does without %s: %r", distributed.__version__, name, error
            )


def _forget_groups(scheduler: distributed.Scheduler) -> None:
    """Drop the statistics of our own past tasks, which Dask would keep for good.

    Each iteration makes about ten groups of tasks, and a search runs thousands of iterations. Dask
    has no public way to do this. So a newer one is left alone, and nothing is changed until all has
    been read and found as expected.
    """
    if int(distributed.__version__.partition(".")[0]) > _NEWEST_KNOWN:
        raise NotImplementedError("its records of task groups may have changed")
    changes = []
    for span in scheduler.extensions["spans"].spans_search_by_tag.get(SPAN, ()):
        past = [group for group in span.groups if group.name not in scheduler.task_groups]
        past.sort(key=lambda group: group.start)
        # A span needs one group to tell its times.
        changes += [(record.groups, past[1:]) for record in (span, *scheduler.computations)]
    if not all(isinstance(groups, set) for groups, _ in changes):
        raise TypeError("its task groups are not kept in sets")
    for groups, dropped in changes:
        groups.difference_update(dropped)
