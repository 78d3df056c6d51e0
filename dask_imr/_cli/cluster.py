"""The cluster that ``--scheduler`` or ``--workers`` asks for."""

import contextlib
import logging
import signal
import threading
from collections.abc import Iterator

import click
from distributed import Client, LocalCluster


@contextlib.contextmanager
def connected(scheduler: str | None, workers: int | None) -> Iterator[Client | None]:
    """A client that is Dask's default while it lasts, or None for threads."""
    if scheduler is not None and workers is not None:
        raise click.UsageError("Give --scheduler or --workers, not both.")
    with contextlib.ExitStack() as stack:
        if workers is not None:
            with _ignoring_interrupts():
                cluster = stack.enter_context(_local_cluster(workers))
            yield stack.enter_context(Client(cluster))
        else:
            yield None if scheduler is None else stack.enter_context(_connect(scheduler))


def _local_cluster(workers: int) -> LocalCluster:
    return LocalCluster(
        n_workers=workers,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address="127.0.0.1:0",  # with None, the scheduler's HTTP server takes port 8787
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        # Otherwise a worker logs a traceback for each mistake that it finds in the data.
        silence_logs=logging.CRITICAL,
    )


def _connect(address: str) -> Client:
    try:
        return Client(address)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address} ({error}). Check --scheduler, which is "
            "written like tcp://HOST:8786."
        ) from error


@contextlib.contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """Processes started here inherit this, so Ctrl-C reaches only us and we close them in order."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
