"""A well-filled grid in plain temporary files, from which the blocks of both sides are read.

A *slab* is a chunk of the source, or a part of a large one. Its file holds a dense matrix, short
lines by long lines, for each block of the long side that it meets, one after the other. So a block
takes one stretch of each file, and nothing has to be shuffled.
"""

import functools
import io
import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..._kernels.grid_copies import observed, place
from ..._labels.geometry import Geometry
from ..._store.arrays import require_visible
from ..._store.errors import DamagedError
from ..._store.location import Location
from ..._store.matrix import Block, DenseBlock

_REMEMBERED = 2048  # lines; more take longer to read than to number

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

    def opened(self, slab: int, mode: str = "rb") -> Any:
        try:
            return io.FileIO(f"{self.folder.url}/slab-{slab}", mode)
        except FileNotFoundError:
            require_visible(self.folder)
            raise

    def along(self, side: int, box: Box) -> Box:
        """The same for all slabs that have the same lines of this side."""
        dims = self.geometry.sides[side]
        return tuple([span if dim in dims else (0, 1) for dim, span in enumerate(box)])

    def lines(self, side: int, box: Box) -> np.ndarray:
        """Those of a slab, rising."""
        box = self.along(side, box)
        is_small = math.prod([stop - start for start, stop in box]) <= _REMEMBERED
        return (_lines if is_small else _lines.__wrapped__)(self.geometry, side, box)

    def cuts(self, side: int, box: Box) -> np.ndarray:
        """How many of a slab's lines come before each block."""
        return np.searchsorted(self.lines(side, box), np.array(self.edges[side], np.int32))

    def write(self, number: int, box: Box, values: np.ndarray) -> tuple[np.ndarray, ...]:
        """The values are rows by columns. Return the entries that each block gets, by side."""
        values = values if self.long else values.T
        short_cuts, long_cuts = (self.cuts(side, box) for side in (1 - self.long, self.long))
        by_line, by_block = np.zeros(len(values), np.int64), np.diff(long_cuts)
        with io.BufferedWriter(self.opened(number, "wb")) as file:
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

    def counts(self) -> np.ndarray:
        return self.read().counts()

    def read_dense(self) -> DenseBlock:
        form = self.format
        first, last = form.edges[self.side][self.number : self.number + 2]
        shape = last - first, form.edges[1 - self.side][-1]
        if self.side != form.long:
            values = np.empty(shape, form.dtype)
            for slab in self.slabs.tolist():
                short, long, part = self._across(slab)
                place(values, short - first, long, part)
            return DenseBlock(values)
        values, stacks = np.empty(shape[::-1], form.dtype), defaultdict(list)
        for slab in self.slabs.tolist():
            stacks[form.along(form.long, self.boxes[slab])].append(slab)
        for slabs in stacks.values():
            short, long, part = self._stacked(slabs)
            if part.shape == values.shape and (np.diff(short) == 1).all():
                return DenseBlock(part.T)
            place(values, short, long - first, part)
        return DenseBlock(values.T)

    def _stacked(self, slabs: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A long block's short lines, long lines and values in slabs of the same long lines."""
        form = self.format
        long = form.lines(form.long, self.boxes[slabs[0]])
        start, stop = self._span(long)
        shorts = [form.lines(1 - form.long, self.boxes[slab]) for slab in slabs]
        part, top = np.empty((sum(map(len, shorts)), stop - start), form.dtype), 0
        for slab, short in zip(slabs, shorts, strict=True):
            with form.opened(slab) as file:
                _read_into(part[top : top + len(short)], file, start * len(short))
            top += len(short)
        return np.concatenate(shorts), long[start:stop], part

    def _across(self, slab: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same for a short block and one slab, where it has some of every stretch."""
        form, box = self.format, self.boxes[slab]
        short, long = form.lines(1 - form.long, box), form.lines(form.long, box)
        (top, bottom), cuts = self._span(short), form.cuts(form.long, box)
        part = np.empty((bottom - top, len(long)), form.dtype)
        with form.opened(slab) as file:
            for start, stop in pairwise(np.unique(cuts).tolist()):
                stretch = np.empty((bottom - top, stop - start), form.dtype)
                _read_into(stretch, file, start * len(short) + top * (stop - start))
                part[:, start:stop] = stretch
        return short[top:bottom], long, part

    def _span(self, lines: np.ndarray) -> list[int]:
        """Where this block begins and ends among a slab's lines."""
        edges = self.format.edges[self.side][self.number : self.number + 2]
        return np.searchsorted(lines, np.array(edges, np.int32)).tolist()


@functools.lru_cache(maxsize=2048)
def _lines(geometry: Geometry, side: int, box: Box) -> np.ndarray:
    return geometry.lines(side, tuple(slice(*span) for span in box)).astype(np.int32)


def _read_into(array: np.ndarray, file: Any, skipped: int) -> None:
    file.seek(skipped * array.itemsize)
    if file.readinto(array) != array.nbytes:
        raise DamagedError(f"The temporary file {file.name} has been cut short.")
