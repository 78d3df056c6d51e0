"""Dask clusters for tests. They listen on loopback only."""

import contextlib
import logging

from distributed import Client, LocalCluster


@contextlib.contextmanager
def cluster(n_workers=2, **options):
    """A client that is not Dask's default, so that calls without it still run on threads."""
    settings = {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "silence_logs": logging.ERROR,
    }
    with (
        LocalCluster(n_workers=n_workers, **settings | options) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client
