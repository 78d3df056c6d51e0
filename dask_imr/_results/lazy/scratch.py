"""Large parts of a lazy result, set aside in a temporary folder for its tasks to read.

Inside a graph they would go through the scheduler whole, for the smallest slice and on every
compute. As futures they would die with the client.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ..._execution.engine import Engine
from ..._execution.shared_folders import Lease, is_shared, new_folder
from ..._model.line_vectors import Vectors
from ..._store.arrays import GROUP
from ..._store.entries import write_block
from ..._store.errors import UnreachableError
from ..._store.location import Location
from ..._store.matrix import Block, Matrix

GRAPH_BYTES = 2**21
"""What is smaller travels in the graph."""
_BATCH_BYTES = 2**23
_T = TypeVar("_T")


class Scratch:
    """A temporary folder that is made on first use. Graphs that read it must hold its `lease`."""

    def __init__(self, parent: Location | None) -> None:
        self._parent = parent
        self._folder: Location | None = None
        self._kept: dict[str, Any] = {}
        self.lease: Lease | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Scratch, (self._parent,)  # a copy cannot count on this one's files

    def keep(self, name: str, nbytes: int, write: Callable[[Location], _T]) -> _T | None:
        """What `write` returns for a new place, or None if the graph has to carry the value."""
        if nbytes < GRAPH_BYTES:
            return None
        # Without a folder that all can use, the value still gets there, only more slowly.
        with contextlib.suppress(OSError):
            if is_shared(folder := self._open(), Engine.of(None)):
                if name not in self._kept:
                    self._kept[name] = write(folder / name)
                return self._kept[name]
        return None

    def remember(self, name: str, make: Callable[[], _T]) -> _T:
        """A small value that is costly to make, and stays in memory."""
        if name not in self._kept:
            self._kept[name] = make()
        return self._kept[name]

    def vectors(self, vectors: Vectors, side: int) -> "Vectors | StoredVectors":
        return self.records(vectors, f"lines-{side}")

    def records(self, lines: Any, name: str) -> Any:
        """`Vectors`, or any record of arrays by line that is made and indexed as they are."""
        return self.keep(name, lines.nbytes, lambda to: _write_vectors(to, lines)) or lines

    def matrix(self, matrix: Matrix) -> Matrix:
        sources = (source for blocks in matrix.blocks for source in blocks.sources)
        nbytes = sum(part.nbytes for block in sources if isinstance(block, Block) for part in block)
        return self.keep("entries", nbytes, lambda to: _write_blocks(to, matrix)) or matrix

    def _open(self) -> Location:
        if self._folder is None:
            folder = new_folder(self._parent)
            self._folder, self.lease = folder, Lease(folder.remove)
        return self._folder


@dataclass(frozen=True)
class StoredVectors:
    """`Vectors` as a file with one record a line, of which a task reads only its own span."""

    file: Location
    record: np.dtype
    kind: Callable[..., Any]

    def __getitem__(self, lines: np.ndarray) -> Any:
        first, size = int(lines.min()), self.record.itemsize
        try:
            data = self.file.read(first * size, (int(lines.max()) + 1) * size)
        except FileNotFoundError:
            raise UnreachableError(
                f"A worker cannot see {self.file}, which holds the factors of a lazy array. Make "
                "the array again while the client is active, and keep it until the work is done."
            ) from None
        records = np.frombuffer(data, self.record)
        if (np.diff(lines) != 1).any():
            records = records.take(lines - first)
        return self.kind(*(records[name] for name in self.record.names or ()))


def _write_vectors(file: Location, vectors: Any) -> StoredVectors:
    record = np.dtype([(name, part.dtype, part.shape[1:]) for name, part in vars(vectors).items()])
    filesystem, path = file.resolve()
    with filesystem.open(path, "wb") as stream:
        for start in range(0, len(vectors), step := _BATCH_BYTES // record.itemsize + 1):
            batch = vectors[start : start + step]
            records = np.empty(len(batch), record)
            for name, part in vars(batch).items():
                records[name] = part
            stream.write(records.tobytes())
    return StoredVectors(file, record, type(vectors))


def _write_blocks(folder: Location, matrix: Matrix) -> Matrix:
    (folder / "zarr.json").write(GROUP)
    rows, cols = (
        replace(
            blocks,
            sources=tuple(
                write_block(folder, side, number, source) if isinstance(source, Block) else source
                for number, source in enumerate(blocks.sources)
            ),
        )
        for side, blocks in enumerate(matrix.blocks)
    )
    return replace(matrix, blocks=(rows, cols))
