"""Small problems, and ways to act at a chosen moment of the work with no clock."""

import asyncio
import collections
import contextlib
import logging
import multiprocessing
import multiprocessing.forkserver
import os
import signal
import warnings
from unittest import mock

import numpy as np
import pandas as pd
import tqdm
from dask.utils import key_split
from distributed.diagnostics.plugin import SchedulerPlugin

import dask_imr

KEYS = {"row": "user", "col": "item", "value": "rating"}
MODEL = {"rank": 3, "lambda_m": 0.5}
# The paper's updates are slow enough on these data that no fit stops before max_iter.
SLOW = MODEL | {"solver": "closed_form", "tol": 0}


def ratings(size=600, shape=(60, 40), seed=0):
    """A noisy matrix of rank 2 as a long table in no order, with an entry in every line."""
    random = np.random.default_rng(seed)
    lines = np.arange(max(shape))
    diagonal = np.ravel_multi_index((lines, lines), shape, mode="wrap")
    cells = np.union1d(diagonal, random.choice(np.prod(shape), size, replace=False))
    user, item = np.unravel_index(random.permutation(cells), shape)
    a, b = (random.normal(size=(length, 2)) for length in shape)
    rating = (a[user] * b[item]).sum(axis=1) + random.normal(3, 0.3, len(cells))
    return pd.DataFrame({"user": user, "item": item, "rating": rating})


def fit(data, **keywords):
    with warnings.catch_warnings(action="ignore", category=dask_imr.ConvergenceWarning):
        return dask_imr.fit(data, **keywords)


def assert_same_fit(found, expected):
    pd.testing.assert_frame_equal(found.history, expected.history, rtol=1e-10)
    np.testing.assert_allclose(found.reconstruct(), expected.reconstruct(), atol=1e-8)


@contextlib.contextmanager
def logged(start="", action=lambda: None):
    """Collect the messages that begin so, and call the action inside the fit at each."""
    messages, logger = [], logging.getLogger("dask_imr")

    class Handler(logging.Handler):
        def handle(self, record):
            if record.getMessage().startswith(start):
                messages.append(record.getMessage())
                action()

    handler, level = Handler(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield messages
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextlib.contextmanager
def during(title, action):
    """Call the action once, when the progress bar with this title first moves."""
    pending, update = [action], tqdm.tqdm.update

    def moved(bar, n=1):
        if n and pending and getattr(bar, "desc", "").startswith(title):
            pending.pop()()
        return update(bar, n)

    with mock.patch.object(tqdm.tqdm, "update", moved):
        yield
    assert not pending


class Runs(SchedulerPlugin):
    """Counts how often each task ran to its end, and where."""

    def __init__(self, on_task):
        self.counts, self.on_task = collections.Counter(), on_task
        self.last_worker = {}  # by the name of the task

    def transition(self, key, start, finish, *args, worker=None, **kwargs):
        if (start, finish) == ("processing", "memory"):
            self.counts[key] += 1
            self.last_worker[key_split(key)] = worker
            self.on_task(key_split(key), worker)

    def repeats(self):
        """The runs beyond the first, by the name of the task."""
        again = self.counts - collections.Counter(self.counts.keys())
        return collections.Counter(map(key_split, again.elements()))

    def repeats_of(self, name):
        assert name in self.last_worker, "no task of this name has run"
        return self.repeats()[name]


@contextlib.contextmanager
def counting(client, on_task=lambda name, worker: None):
    scheduler, runs = client.cluster.scheduler, Runs(on_task)
    scheduler.add_plugin(runs, name="runs")
    try:
        yield runs
    finally:
        scheduler.remove_plugin("runs")


def on_scheduler(client, function):
    """Look at the scheduler from its own thread, where it holds still."""

    async def look():
        return function(client.cluster.scheduler)

    return client.sync(look)


def assert_empties(client):
    """Releasing is asynchronous, so wait for it. The limit only ends a test that has failed."""
    scheduler = client.cluster.scheduler

    async def left():
        for _ in range(2000):
            if not scheduler.tasks:
                break
            await asyncio.sleep(0.01)
        return list(scheduler.tasks)

    assert client.sync(left) == []


@contextlib.contextmanager
def bystander(client):
    """Other work of the same client, which must come through whatever happens inside."""
    future = client.submit(abs, -1, pure=False)
    yield
    assert client.submit(abs, future, pure=False).result() == 1
    future.release()


def interrupt():
    raise KeyboardInterrupt


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def warm_forks():
    """A way to start processes that share one import and one load of kernels."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["pytest", "tests.faults.preloaded"])
    multiprocessing.forkserver.ensure_running()  # before Dask sets a list of its own
    return context


def exit_code(function, *arguments):
    """Run a function in a process of its own."""
    process = warm_forks().Process(target=function, args=arguments, daemon=True)
    process.start()
    process.join(120)
    return process.exitcode
