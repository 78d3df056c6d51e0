"""A partly observed matrix with its labels: what `ingest` makes and `fit` reads."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr


class Block(NamedTuple):
    """The entries of consecutive lines, as compressed sparse rows sorted within each line."""

    indptr: np.ndarray  # int64, (lines + 1,), from 0
    position: np.ndarray  # int32, (entries,): where each entry lies on the opposite axis
    value: np.ndarray  # float32 or float64, (entries,)

    def read(self) -> "Block":
        """A block in memory is its own source."""
        return self

    def counts(self) -> np.ndarray:
        """The entries of each line."""
        return np.diff(self.indptr).astype(np.int32)

    def lines(self, start: int, stop: int) -> "Block":
        """Some of its lines, with no copy of their entries."""
        indptr = self.indptr[start : stop + 1]
        span = slice(indptr[0], indptr[-1])
        return Block(indptr - indptr[0], self.position[span], self.value[span])


class DenseBlock(NamedTuple):
    """All cells of consecutive lines, with NaN in the gaps."""

    value: np.ndarray  # (lines, opposite lines), in either memory order

    def lines(self, start: int, stop: int) -> "DenseBlock":
        return DenseBlock(self.value[start:stop])


class BlockSource(Protocol):
    """A block in memory, or the small address of a stored one."""

    def read(self) -> Block: ...

    def counts(self) -> np.ndarray: ...


@dataclass(frozen=True)
class Blocks:
    """All entries, cut along one axis. Block b holds the lines ``edges[b]:edges[b + 1]``."""

    edges: tuple[int, ...]
    sizes: tuple[int, ...]  # entries in each block
    sources: tuple[BlockSource, ...]


@dataclass(frozen=True)
class Covariates:
    """Numeric covariates, one line for each label of an axis."""

    values: np.ndarray  # float64, (lines, len(names))
    names: tuple[str, ...]
    # How the user's columns became these, as JSON, so that new lines are coded alike.
    coding: list[dict[str, Any]]


@dataclass(frozen=True)
class Axis:
    """The rows or the columns of a matrix."""

    dims: tuple[str, ...]  # several for a cube, flattened in C order
    indexes: tuple[pd.Index, ...]  # the unique labels along each dim; tuples if it is stacked
    in_data: np.ndarray  # bool, (lines,): False for a label that only side information brought
    positional: bool = False  # the source had no labels, so they are 0, 1, 2, ...
    covariates: Covariates | None = None
    dayfirst: bool | None = None  # how the source wrote dates such as 01/02/24, if it did

    def __len__(self) -> int:
        return len(self.in_data)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(index) for index in self.indexes)

    @cached_property
    def labels(self) -> pd.Index:
        """One label for each line: a tuple where the axis has several dims, or a stacked one."""
        if len(self.dims) == 1:
            index = self.indexes[0]
            return index if index.nlevels > 1 else index.rename(self.dims[0])
        return pd.MultiIndex.from_product(self.indexes, names=self.dims)


@dataclass(frozen=True)
class Frame:
    """How the source was labelled, so that results come back in the same form."""

    dims: tuple[str, ...]  # those of both axes, in the source's order
    name: str | None = None
    attrs: dict[str, Any] = field(default_factory=dict)
    coords: dict[str, xr.Variable] = field(default_factory=dict)  # those that index no dim
    index_attrs: dict[str, dict[str, Any]] = field(default_factory=dict)  # by dim
    # True for a gridded xarray source, where a line with no entry is masked (land, say).
    gridded: bool = False
    bounds: dict[str, xr.Variable] = field(default_factory=dict)  # those that coordinates name
    global_attrs: dict[str, Any] = field(default_factory=dict)  # of the source's dataset
    # False if it was stored by a release that knew only the marks of gaps that xarray applies.
    all_marks: bool = True


def side_order(shape: tuple[int, int]) -> tuple[int, int]:
    """The shorter side, and then the longer one, which an iteration updates last."""
    return (0, 1) if shape[0] < shape[1] else (1, 0)


@dataclass(frozen=True)
class Matrix:
    """The entries, held twice, with both axes. Pairs are always (rows, columns)."""

    axes: tuple[Axis, Axis]
    blocks: tuple[Blocks, Blocks]
    dtype: np.dtype
    frame: Frame

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.axes[0]), len(self.axes[1])

    @property
    def n_entries(self) -> int:
        return sum(self.blocks[0].sizes)

    @property
    def is_dense(self) -> bool:
        """Whether every source can also give a `DenseBlock`, by ``read_dense()``."""
        return all(hasattr(it, "read_dense") for side in self.blocks for it in side.sources)

    def with_axes(self, axes: tuple[Axis, Axis]) -> "Matrix":
        """The same entries on axes that may have further lines, with no entry, at their ends."""
        rows, cols = (self._extended(side, len(axis)) for side, axis in enumerate(axes))
        return Matrix(axes, (rows, cols), self.dtype, self.frame)

    def _extended(self, side: int, length: int) -> Blocks:
        blocks = self.blocks[side]
        if (added := length - blocks.edges[-1]) == 0:
            return blocks
        empty = Block(np.zeros(added + 1, np.int64), np.zeros(0, np.int32), np.zeros(0, self.dtype))
        return Blocks((*blocks.edges, length), (*blocks.sizes, 0), (*blocks.sources, empty))
