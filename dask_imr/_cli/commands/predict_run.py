"""What ``dask-imr predict`` does."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import click
import pandas as pd
from distributed import Client, Future

from ..._api.load import load
from ..._execution.engine import Engine
from ..._io import ReadOptions
from ..._io.discovery import find_files
from ..._results.method_options import check_clip
from ..._store.matrix import Axis
from ..cluster import connected
from ..destination import destination
from ..forecast import Forecast
from ..frame_output import deliver
from ..pairs import Chunk, PairFiles


def predict(
    model: str,
    pairs: tuple[str, ...],
    row: Any,
    col: Any,
    read_options: Any,
    unknown: str,
    clip: Any,
    output: str,
    scheduler: str | None,
    workers: int | None,
    storage_options: Any,
    **delivery: Any,
) -> None:
    files = find_files(pairs, storage_options)
    result = load(model, storage_options=storage_options)
    fitted, origin = result._fitted, result._data.origin
    inputs = [model, origin.store, origin.path, *files]
    target = None if output == "-" else destination(output, inputs, storage_options)
    options = ReadOptions.parse(read_options)
    forecast = Forecast.of(fitted, options, unknown == "baseline", check_clip(clip))
    asked = _columns(row, fitted.axes[0], "--row") + _columns(col, fitted.axes[1], "--col")
    chunks = PairFiles(files, forecast.dims, asked, options, forecast.is_label).chunks()
    deliver(_tables(forecast, chunks, scheduler, workers), target, **delivery)


def _columns(given: Any, axis: Axis, flag: str) -> tuple[str | None, ...]:
    if given is None:
        return (None,) * len(axis.dims)
    names = given if isinstance(given, tuple) else (given,)
    if len(names) != len(axis.dims):
        raise click.UsageError(f"Give {flag} once for each of the model's {list(axis.dims)}.")
    return names


def _tables(
    forecast: Forecast, chunks: Iterable[Chunk], scheduler: str | None, workers: int | None
) -> Iterator[pd.DataFrame]:
    with connected(scheduler, workers) as client:
        any_pairs = False
        for table in _on(client, forecast, chunks) if client else map(forecast.table, chunks):
            any_pairs = True
            yield table
    if not any_pairs:
        yield forecast.table([pd.Series([], dtype=str)] * len(forecast.dims))


def _on(client: Client, forecast: Forecast, chunks: Iterable[Chunk]) -> Iterator[pd.DataFrame]:
    """The tables in order, with no more chunks under way than keep the workers busy."""
    threads, pending = Engine.of(client).threads, deque[Future]()
    [model] = client.scatter([forecast], broadcast=True, hash=False)
    for chunk in chunks:
        pending.append(client.submit(Forecast.table, model, chunk, pure=False))
        if len(pending) > threads:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
