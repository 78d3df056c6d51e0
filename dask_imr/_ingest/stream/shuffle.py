"""Sending each entry to its block.

A piece of the source is dealt out into one payload for each block. The payloads form a table with
a row for each piece and a column for each block, and the shuffle turns its rows into columns
without looking at an entry. On a cluster that is Dask's peer-to-peer rechunking. Threads use
partd, the store behind Dask's disk shuffle, without the 2 GB buffer that Dask puts before it.
"""

import contextlib
import tempfile
import uuid
from collections.abc import Iterator

import dask
import dask.array as da
import numpy as np
import partd
from dask.sizeof import sizeof
from dask.task_spec import Alias, TaskRef

from ..._execution.graph import Call, Graph
from ..._kernels.sorting import deal, record_type
from ..source import Entries
from .job import Job

_HEADER = np.dtype([("piece", np.int64), ("bytes", np.int64)])


class _Payloads(np.ndarray):
    """An array of arrays of bytes. Dask would weigh a plain one by its pointers alone."""


@sizeof.register(_Payloads)
def _weigh(payloads: _Payloads) -> int:
    return payloads.nbytes + sum(payload.nbytes for payload in payloads.flat)


@contextlib.contextmanager
def shuffling(
    job: Job, pieces: list[list[Call]], edges: tuple[int, ...]
) -> Iterator[tuple[list[TaskRef], list[TaskRef]]]:
    """Tasks that give the payloads of each block of rows, and the steps that lead to them.

    Each piece is a few calls that give `Entries`, and is dealt out as one.
    """
    bounds, blocks = job.publish(np.array(edges, np.int32)), len(edges) - 1
    packed = [job.task(_pack, bounds, *piece) for piece in pieces]
    if job.engine.client is not None:
        yield _peer_to_peer(job.graph, packed, blocks), packed
        return
    parent = dask.config.get("temporary_directory", None)
    with tempfile.TemporaryDirectory(prefix="dask-imr-", dir=parent) as folder:
        files = partd.File(folder)
        spilled = [job.task(_spill, row, number, files) for number, row in enumerate(packed)]
        barrier = job.task(_wait, *spilled)
        yield [job.task(_collect, files, n, len(pieces), barrier) for n in range(blocks)], spilled


def unpack(payloads: np.ndarray, dtype: np.dtype) -> Entries:
    """The entries of a block in the order of the source. Rows count from the block's first."""
    parts = [payload.view(record_type(dtype)) for payload in payloads.flat]
    fields = ("line", "position", "value")
    return Entries(*(np.concatenate([part[field] for part in parts]) for field in fields))


def _pack(edges: np.ndarray, *parts: Entries) -> _Payloads:
    offsets, records = deal(*Entries.join(parts), edges)
    payloads = np.split(records.view(np.uint8), offsets[1:-1] * records.itemsize)
    return np.fromiter(payloads, object, len(payloads))[np.newaxis].view(_Payloads)


def _peer_to_peer(graph: Graph, packed: list[TaskRef], blocks: int) -> list[TaskRef]:
    name = f"payloads-{uuid.uuid4().hex}"
    rows = {(name, n, 0): Alias((name, n, 0), row.key) for n, row in enumerate(packed)}
    table = da.Array(rows, name, ((1,) * len(packed), (blocks,)), object)
    return graph.include(table.rechunk((-1, 1), method="p2p"))


def _spill(payloads: np.ndarray, piece: int, files: partd.File) -> None:
    framed = {
        str(block): b"".join([np.array((piece, len(payload)), _HEADER).data, payload.data])
        for block, payload in enumerate(payloads.flat)
        if len(payload)
    }
    files.append(framed)


def _wait(*_: None) -> None:
    """No block is complete until every piece is spilled."""


def _collect(files: partd.File, block: int, pieces: int, _: None) -> np.ndarray:
    data = np.frombuffer(files.get(str(block)), np.uint8)
    files.delete([str(block)])
    payloads = [data[:0]] * pieces
    while len(data):
        piece, size = np.frombuffer(data, _HEADER, 1)[0].item()
        _header, payloads[piece], data = np.split(data, np.cumsum([_HEADER.itemsize, size]))
    return np.fromiter(payloads, object, pieces)
