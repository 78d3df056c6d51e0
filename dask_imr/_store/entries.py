"""The store: a matrix on disk, written and read one block at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import StoredArray, require_visible, write_array
from .axes import decode_axis, decode_frame, encode_axis, encode_frame
from .folder import open_folder
from .location import Location
from .matrix import Block, Blocks, Matrix

_SIDES = ("rows", "cols")


@dataclass(frozen=True)
class StoredBlock:
    """The address of a block: small enough to travel in a task."""

    indptr: StoredArray
    position: StoredArray
    value: StoredArray

    def read(self) -> Block:
        return Block(self.indptr.read(), self.position.read(), self.value.read())

    def counts(self) -> np.ndarray:
        """`Block.counts`, without reading the entries."""
        return np.diff(self.indptr.read()).astype(np.int32)


def write_block(folder: Location, side: int, number: int, block: Block) -> StoredBlock:
    """Write one block of rows (side 0) or columns (side 1) into a draft's folder."""
    # Otherwise a worker would make the folder on a disk of its own.
    require_visible(folder)
    prefix = f"{_SIDES[side]}.{number}"
    parts = zip(Block._fields, block, strict=True)
    return StoredBlock(*(write_array(folder, f"{prefix}.{name}", part) for name, part in parts))


def encode_blocks(folder: Location, side: int, blocks: Blocks) -> dict[str, Any]:
    """List the blocks of one side, writing those that are not in the folder yet."""
    stored = [
        source
        if isinstance(source, StoredBlock) and source.value.folder == folder
        else write_block(folder, side, number, source.read())
        for number, source in enumerate(blocks.sources)
    ]
    return {"edges": [int(edge) for edge in blocks.edges], "blocks": [vars(b) for b in stored]}


def decode_blocks(entry: dict[str, Any]) -> Blocks:
    sources = tuple(StoredBlock(**arrays) for arrays in entry["blocks"])
    return Blocks(tuple(entry["edges"]), tuple(s.value.shape[0] for s in sources), sources)


def encode_matrix(folder: Location, matrix: Matrix) -> dict[str, Any]:
    """The contents of a store, for `Draft.commit`."""
    return {
        "dtype": matrix.dtype.name,
        "frame": encode_frame(matrix.frame),
        "axes": [encode_axis(axis) for axis in matrix.axes],
        "entries": [encode_blocks(folder, side, matrix.blocks[side]) for side in (0, 1)],
    }


def open_store(root: Location) -> Matrix:
    """Read the labels and covariates of a store. Its entries stay on disk."""
    _, content = open_folder(root, "store")
    rows, cols = map(decode_axis, content["axes"])
    by_row, by_col = map(decode_blocks, content["entries"])
    frame = decode_frame(content["frame"])
    return Matrix((rows, cols), (by_row, by_col), np.dtype(content["dtype"]), frame)
