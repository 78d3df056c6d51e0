"""What all benchmarks share: timing, clusters, and where their figures are kept."""

import contextlib
import json
import logging
import os
import platform
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import psutil
from distributed import Client, LocalCluster

import dask_imr

ROOT = Path(__file__).parents[1]
WORK = Path(os.environ.get("DASK_IMR_BENCH_DIR", ROOT / "build" / "bench"))
"""Generated matrices, and one JSON file of figures for each measurement."""
SHARED = Path(os.environ.get("DASK_IMR_DATA", ROOT.parent / "shared" / "data"))
"""The real data. docs/benchmarks.md gives its sources and its layout."""
THREADS = 2


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    value = function()
    return time.perf_counter() - began, value


def alternate(runs: Mapping[str, Callable[[], Any]], repeats: int = 3) -> dict[str, float]:
    """Median seconds. The runs take turns, so that a slow spell of the machine hits them all."""
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(repeats):
        for name, function in runs.items():
            seconds[name].append(timed(function)[0])
    return {name: statistics.median(times) for name, times in seconds.items()}


@contextlib.contextmanager
def cluster(workers: int, memory: str = "auto") -> Iterator[Client]:
    """Worker processes of one thread each, on loopback."""
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=memory,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.WARNING,
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


class Clock(logging.Handler):
    """When each message of a fit's log came."""

    def __init__(self, on_message: Callable[[str], Any]) -> None:
        super().__init__()
        self.passes, self._on_message = 0, on_message
        self.events: list[tuple[float, str]] = [(time.perf_counter(), "")]

    def emit(self, record: logging.LogRecord) -> None:
        if record.name == "dask_imr.passes":
            self.passes += 1
        else:
            self.events.append((time.perf_counter(), record.getMessage()))
            self._on_message(record.getMessage())

    def seconds(self, *prefixes: str) -> list[float]:
        """How long each stage took that ended with such a message."""
        pairs = zip(self.events, self.events[1:], strict=False)
        return [end - start for (start, _), (end, text) in pairs if text.startswith(prefixes)]


@contextlib.contextmanager
def clock(on_message: Callable[[str], Any] = len) -> Iterator[Clock]:
    logger, handler = logging.getLogger("dask_imr"), Clock(on_message)
    level = logger.level
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    try:
        yield handler
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def hardware() -> str:
    name = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        name = next(line for line in lines if line.startswith("model name")).split(": ")[1]
    return f"{name}, {os.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB"


def main(measurements: Mapping[str, Callable[[], Any]], default: list[str] | None = None) -> None:
    """Run the measurements that the command line names, and keep their figures."""
    names = sys.argv[1:] or default or list(measurements)
    if unknown := set(names) - set(measurements):
        sys.exit(f"There is no measurement {unknown.pop()!r}. Choose from {list(measurements)}.")
    warnings.simplefilter("ignore", dask_imr.ConvergenceWarning)
    WORK.mkdir(parents=True, exist_ok=True)
    for name in names:
        try:
            text = json.dumps(measurements[name](), default=float)
        except MissingDataError as error:
            print(f"Skipping {name}: {error}")
            continue
        (WORK / f"{name}.json").write_text(text)
        print(name, text, flush=True)


def figures(name: str) -> Any:
    """What a measurement found."""
    if not (file := WORK / f"{name}.json").exists():
        raise MissingDataError(f"{name} has not been measured.")
    return json.loads(file.read_text())


class MissingDataError(FileNotFoundError):
    """Data, room or an earlier measurement is needed, and is not on this machine."""
