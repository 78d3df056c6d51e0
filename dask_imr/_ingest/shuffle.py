"""Sending each entry to its block.

A piece of the source is dealt out into one binary payload for each block, so the shuffle moves a
few large values and never looks at an entry. A cluster uses Dask's peer-to-peer shuffle. Threads
use partd, the store behind Dask's disk shuffle, without the 2 GB buffer that Dask puts before it.
"""

import contextlib
import tempfile
import uuid
from collections.abc import Iterator
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import partd
import pyarrow as pa
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias

from .._kernels.sorting import deal, record_type
from .job import Job, graph_of
from .source import Entries

_HEADER = np.dtype([("piece", np.int64), ("bytes", np.int64)])


@contextlib.contextmanager
def shuffling(
    job: Job, pieces: list[list[Delayed]], edges: tuple[int, ...]
) -> Iterator[tuple[list[Delayed], list[Delayed]]]:
    """Tasks that give the payloads of each block of rows, and the steps that lead to them.

    Each piece is a few tasks that give `Entries`, and is dealt out as one.
    """
    bounds = job.publish(np.array(edges, np.int32))
    packed = [job.task(_pack, number, bounds, *piece) for number, piece in enumerate(pieces)]
    if job.engine.client is not None:
        yield _peer_to_peer(packed, len(edges) - 1), packed
        return
    parent = dask.config.get("temporary_directory", None)
    with tempfile.TemporaryDirectory(prefix="dask-imr-", dir=parent) as folder:
        files = partd.File(folder)
        spilled = [job.task(_spill, table, files) for table in packed]
        barrier = job.task(_wait, *spilled)
        yield [job.task(_collect, files, n, barrier) for n in range(len(edges) - 1)], spilled


def unpack(payloads: pd.DataFrame, dtype: np.dtype) -> Entries:
    """The entries of a block in the order of the source. Rows count from the block's first."""
    values = pa.array(payloads["payload"].array)
    parts = [
        np.frombuffer(values[number].as_buffer(), record_type(dtype))
        for number in np.argsort(payloads["piece"].to_numpy())
    ]
    parts = parts or [np.empty(0, record_type(dtype))]
    fields = ("line", "position", "value")
    return Entries(*(np.concatenate([part[field] for part in parts]) for field in fields))


def _table(block: Any, piece: Any, payload: pa.Array) -> pd.DataFrame:
    columns = {
        "block": np.asarray(block, np.int64),
        "piece": np.asarray(piece, np.int64),
        "payload": pd.arrays.ArrowExtensionArray(payload),
    }
    return pd.DataFrame(columns, copy=False)


def _pack(piece: int, edges: np.ndarray, *parts: Entries) -> pd.DataFrame:
    offsets, records = deal(*Entries.join(parts), edges)
    filled = np.flatnonzero(np.diff(offsets))
    bounds = np.append(offsets[filled], len(records)) * records.itemsize
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(records.view(np.uint8))]
    payload = pa.Array.from_buffers(pa.large_binary(), len(filled), buffers)
    return _table(filled, np.full(len(filled), piece), payload)


def _peer_to_peer(packed: list[Delayed], blocks: int) -> list[Delayed]:
    # The DataFrame only refers to our tasks, so its optimiser neither hashes nor renames them.
    name = f"payloads-{uuid.uuid4().hex}"
    aliases = {(name, n): Alias((name, n), table.key) for n, table in enumerate(packed)}
    meta = _table([], [], pa.array([], pa.large_binary()))
    tables = dd.from_graph(aliases, meta, (None,) * (len(packed) + 1), list(aliases), "payloads")
    shuffled = tables.set_index("block", divisions=list(range(blocks + 1)), shuffle_method="p2p")
    shuffled = shuffled.optimize()
    # One layer, so that no later task has to copy a list of all the earlier ones.
    graph = HighLevelGraph({name: {**graph_of(packed), **shuffled.__dask_graph__()}}, {name: set()})
    return [Delayed(key, graph, layer=name) for key in shuffled.__dask_keys__()]


def _spill(table: pd.DataFrame, files: partd.File) -> None:
    payloads = zip(table["block"], table["piece"], table["payload"], strict=True)
    files.append(
        {
            str(block): np.array((piece, len(payload)), _HEADER).tobytes() + payload
            for block, piece, payload in payloads
        }
    )


def _wait(*_: None) -> None:
    """No block is complete until every piece is spilled."""


def _collect(files: partd.File, block: int, _: None) -> pd.DataFrame:
    data, pieces, payloads = memoryview(files.get(str(block))), [], []
    files.delete([str(block)])
    while data:
        piece, size = np.frombuffer(data, _HEADER, 1)[0].item()
        pieces.append(piece)
        payloads.append(data[_HEADER.itemsize : _HEADER.itemsize + size])
        data = data[_HEADER.itemsize + size :]
    return _table([block] * len(pieces), pieces, pa.array(payloads, pa.large_binary()))
