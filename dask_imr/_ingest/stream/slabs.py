"""A well-filled grid in plain temporary files, from which the blocks of both sides are read.

A *slab* is a chunk of the source, or a part of a large one. Its file holds a dense matrix, short
lines by long lines, for each block of the long side that it meets, one after the other. So a block
takes one stretch of each file, and nothing has to be shuffled.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..._kernels.grid_copies import observed, place
from ..._labels.geometry import Geometry
from ..._store.arrays import require_visible
from ..._store.errors import DamagedError
from ..._store.location import Location
from ..._store.matrix import Block, DenseBlock

Box = tuple[tuple[int, int], ...]
"""The start and the stop along each dim."""


@dataclass(frozen=True)
class SlabFormat:
    """What a task needs in order to write a slab."""

    folder: Location
    geometry: Geometry
    dtype: np.dtype
    long: int  # the side
    edges: tuple[tuple[int, ...], ...]  # of the blocks, by side
    _known: dict[tuple, Any] = field(default_factory=dict, repr=False, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return SlabFormat, (self.folder, self.geometry, self.dtype, self.long, self.edges)

    def file(self, slab: int) -> Path:
        return Path(f"{self.folder.url}/slab-{slab}")

    def lines(self, side: int, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """The lines of a slab, rising, and how many of them come before each block."""
        key = side, *(box[dim] for dim in self.geometry.sides[side])
        if key not in self._known:
            lines = self.geometry.lines(side, tuple(slice(*span) for span in box)).astype(np.int32)
            self._known[key] = lines, np.searchsorted(lines, self.edges[side])
        return self._known[key]

    def write(self, number: int, box: Box, values: np.ndarray) -> tuple[np.ndarray, ...]:
        """The values are rows by columns. Return the entries that each block gets, by side."""
        values = values if self.long else values.T
        short_cuts, long_cuts = (self.lines(side, box)[1] for side in (1 - self.long, self.long))
        by_line, by_block = np.zeros(len(values), np.int64), np.diff(long_cuts)
        require_visible(self.folder)
        with self.file(number).open("wb") as file:
            for block in np.flatnonzero(by_block):
                part = np.ascontiguousarray(values[:, long_cuts[block] : long_cuts[block + 1]])
                counts = (part == part).sum(axis=1, dtype=np.uint32)
                by_line += counts
                by_block[block] = counts.sum()
                file.write(part.data)
        sizes = np.diff(np.r_[0, by_line.cumsum()][short_cuts]), by_block
        return sizes if self.long else sizes[::-1]


@dataclass(frozen=True)
class SlabBlock:
    """The address of a block."""

    format: SlabFormat
    boxes: tuple[Box, ...]  # of all slabs
    side: int
    number: int
    slabs: np.ndarray  # those that it meets

    def read(self) -> Block:
        return Block(*observed(self.read_dense().value))

    def read_dense(self) -> DenseBlock:
        form, is_long = self.format, self.side == self.format.long
        first, last = form.edges[self.side][self.number : self.number + 2]
        shape = last - first, form.edges[1 - self.side][-1]
        values = np.empty(shape[::-1] if is_long else shape, form.dtype)
        for slab in self.slabs.tolist():
            for short, long, part in self._parts(slab):
                place(values, short - first * (not is_long), long - first * is_long, part)
        return DenseBlock(values.T if is_long else values)

    def _parts(self, slab: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The short lines, the long lines and the values of each stretch of a slab's file."""
        form, box, number = self.format, self.boxes[slab], self.number
        (short, short_cuts), (long, cuts) = (form.lines(s, box) for s in (1 - form.long, form.long))
        if self.side == form.long:
            top, bottom, stops = 0, len(short), cuts[number : number + 2].tolist()
        else:
            (top, bottom), stops = short_cuts[number : number + 2], np.unique(cuts).tolist()
        try:
            with form.file(slab).open("rb", buffering=0) as file:
                for start, stop in pairwise(stops):
                    part = np.empty((bottom - top, stop - start), form.dtype)
                    file.seek((start * len(short) + top * (stop - start)) * part.itemsize)
                    if file.readinto(part) != part.nbytes:
                        raise DamagedError(f"The temporary file {file.name} has been cut short.")
                    yield short[top:bottom], long[start:stop], part
        except FileNotFoundError:
            require_visible(form.folder)
            raise
