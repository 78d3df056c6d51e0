"""A fit across links with delay, and through a partition: ``python -m benchmarks.network``.

The scheduler and four workers get a network namespace each, with no way out of the machine. It
needs root on Linux, and Debian's iproute2, vde-switch and vde-wirefilter.
"""

import contextlib
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from distributed import Client

import dask_imr

from . import harness, matrices
from .harness import clock, timed
from .scale import MODEL

DELAY = 5  # milliseconds from one host to another
PARTITION = 20  # seconds
_HOSTS, _PORT = 5, 8786


def _address(host: int) -> str:
    return f"10.77.0.{host + 1}"


def _ip(space: str, *commands: str) -> None:
    script = "\n".join(commands) + "\n"
    subprocess.run(["ip", "-n", space, "-batch", "-"], input=script, text=True, check=True)


@contextlib.contextmanager
def _namespace(name: str) -> Iterator[str]:
    subprocess.run(["ip", "netns", "add", name], check=True)
    try:
        _ip(name, "link set lo up")
        yield name
    finally:
        subprocess.run(["ip", "netns", "delete", name], check=True)


@contextlib.contextmanager
def _running(space: str, *command: Any) -> Iterator[None]:
    """The programs that make the delay end with their input, so they get a pipe."""
    streams: dict[str, Any] = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    words = ["ip", "netns", "exec", space, *map(str, command)]
    with subprocess.Popen(words, stdin=subprocess.PIPE, **streams) as process:
        try:
            yield
        finally:
            process.kill()


def _connect(stack: contextlib.ExitStack, hub: str, space: str, host: int) -> None:
    """The host's cable ends at tap a, and tap b is on the hub. Between them lies half the delay."""
    _ip(
        hub,
        f"link add v{host} type veth peer name eth0 netns {space}",
        f"link add near{host} type bridge",
        *(f"tuntap add {tap}{host} mode tap" for tap in "ab"),
        *(f"link set {name}{host} master near{host} up" for name in "va"),
        f"link set b{host} master net up",
        f"link set near{host} up",
    )
    _ip(space, f"addr add {_address(host)}/24 dev eth0", "link set eth0 up")
    switch = f"{stack.enter_context(tempfile.TemporaryDirectory())}/switch"
    stack.enter_context(_running(hub, "vde_switch", "--hub", "--tap", f"a{host}", "--sock", switch))
    time.sleep(0.5)
    delaying = "wirefilter", "-v", f"{switch}:tap://b{host}", "-d", DELAY / 2
    stack.enter_context(_running(hub, *delaying))


def network() -> dict[str, Any]:
    folder = matrices.synthetic((1_000_000, 5_000), 6_000_000)
    store, dask = matrices.store_of(folder), [sys.executable, "-m", "dask"]
    with contextlib.ExitStack() as stack:
        names = (f"imr-{os.getpid()}-{name}" for name in ("hub", *range(_HOSTS)))
        hub, *hosts = (stack.enter_context(_namespace(name)) for name in names)
        _ip(hub, "link add net type bridge", "link set net up")
        for host, space in enumerate(hosts):
            _connect(stack, hub, space, host)
            role = ["scheduler", "--port", _PORT]
            if host:
                role = ["worker", f"tcp://{_address(0)}:{_PORT}", "--nthreads", 1, "--no-nanny"]
            place = "--host", _address(host), "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
            stack.enter_context(_running(space, *dask, *role, *place))
        call = f"from benchmarks.network import _as_client; _as_client({store!r}, {hub!r})"
        words = ["ip", "netns", "exec", hosts[0], sys.executable, "-c", call]
        return json.loads(subprocess.check_output(words, timeout=900))


def _as_client(store: str, hub: str) -> None:
    warnings.simplefilter("ignore", dask_imr.ConvergenceWarning)
    fit = partial(dask_imr.fit, store, **MODEL, tol=0, max_iter=6)

    def cut_off(text: str) -> None:
        if text.startswith("Iteration 3:"):
            _ip(hub, "link set b2 nomaster")
            threading.Timer(PARTITION, _ip, (hub, "link set b2 master net")).start()

    with Client(f"tcp://{_address(0)}:{_PORT}", timeout=120, set_as_default=False) as client:
        client.wait_for_workers(_HOSTS - 1, timeout=120)
        host, port = min(client.nthreads()).removeprefix("tcp://").split(":")
        trips = [timed(lambda: socket.create_connection((host, port)).close())[0] for _ in range(9)]
        with clock() as whole:
            results = [fit(client=client)]
        with clock(cut_off) as cut:
            results.append(fit(client=client))
    plain, partitioned = (result.dataset["u"].to_numpy() for result in results)
    found = {
        "round_trip": statistics.median(trips),
        "iteration": statistics.median(whole.seconds("Iteration")),
        "partitioned_iterations": cut.seconds("Iteration"),
        "same": np.array_equal(plain, partitioned)
        and results[0].history.equals(results[1].history),
    }
    print(json.dumps(found))


if __name__ == "__main__":
    harness.main({"network": network})
