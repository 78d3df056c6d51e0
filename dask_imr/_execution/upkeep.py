"""Two chores on the scheduler, without which a long fit would swell it, or could hang."""

from typing import Any

import distributed

SPAN = "dask_imr"
"""Tags our graphs, and annotates the tasks that have a home."""


def keep_up(dask_scheduler: distributed.Scheduler) -> None:
    if _Rehoming.name not in dask_scheduler.plugins:
        dask_scheduler.add_plugin(_Rehoming(dask_scheduler))
    _forget_groups(dask_scheduler)


class _Rehoming(distributed.SchedulerPlugin):
    """Take the home from a task of ours that found no worker at all.

    Dask would offer it only to that home from then on, even though other workers are allowed, and
    a worker that restarts has a new address.
    """

    name = "dask_imr-rehoming"

    def __init__(self, scheduler: distributed.Scheduler) -> None:
        self._scheduler = scheduler

    def transition(self, key: Any, start: str, finish: str, *args: Any, **kwargs: Any) -> None:
        if finish == "no-worker" and SPAN in (self._scheduler.tasks[key].annotations or ()):
            self._scheduler.set_restrictions({key: None})


def _forget_groups(scheduler: distributed.Scheduler) -> None:
    """Drop the statistics of our own past tasks, which Dask would keep for good.

    Each iteration makes about ten groups of tasks, and a search runs thousands of iterations.
    """
    for span in scheduler.extensions["spans"].spans_search_by_tag.get(SPAN, ()):
        past = [group for group in span.groups if group.name not in scheduler.task_groups]
        past.sort(key=lambda group: group.start)
        for record in (span, *scheduler.computations):
            record.groups.difference_update(past[1:])  # a span needs one to tell its times
