"""A labelled array as a long or a wide table, in frames of bounded size."""

import itertools
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

_SLAB_CELLS = 1 << 24  # computed at once
_FRAME_CELLS = 1 << 18  # turned into text at once


@dataclass(frozen=True)
class ArrayTable:
    """Variables on the same dims, of which the first few make the rows of a wide table."""

    variables: dict[Hashable, xr.DataArray]
    n_row_dims: int
    wide: bool
    scheduler: Any = None

    @classmethod
    def of(
        cls, data: xr.DataArray | xr.Dataset, row: tuple, wide: bool | None, scheduler: Any = None
    ) -> "ArrayTable":
        """By default a table is wide if its array has two dims and no name, as wide data has."""
        if isinstance(data, xr.DataArray):
            wide = data.name is None and data.ndim == 2 if wide is None else wide
            name = "value" if data.name is None else str(data.name)
            while name in data.dims or name in data.indexes:
                name += "_"
            variables: dict[Hashable, xr.DataArray] = {name: data}
        else:
            variables = {name: data[name] for name in data.data_vars}
        dims = _common_dims(variables, row, bool(wide))
        row = row or dims[:1]
        order = (*row, *(dim for dim in dims if dim not in row))
        ordered = {name: array.transpose(*order) for name, array in variables.items()}
        return cls(ordered, len(row), bool(wide), scheduler)

    @property
    def shape(self) -> tuple[int, int]:
        shape = self._first.shape
        return math.prod(shape[: self.n_row_dims]), math.prod(shape[self.n_row_dims :])

    @property
    def n_columns(self) -> int:
        if self.wide:
            return self.n_row_dims + self.shape[1]
        return self._first.ndim + len(self.variables)

    def is_longer_than(self, lines: int) -> bool:
        """It computes no more than it takes to tell."""
        if self.wide or math.prod(self.shape) <= lines:
            return self.wide and self.shape[0] > lines
        counts = (np.count_nonzero(_filled(slabs)) for slabs in self._slabs())
        return any(total > lines for total in itertools.accumulate(counts))

    def frames(self) -> Iterator[pd.DataFrame]:
        """A long table has a line for each cell, but for those that are empty."""
        height, first = max(_FRAME_CELLS // self.shape[1], 1), 0
        for slabs in self._slabs():
            for top in range(0, len(slabs[0]), height):
                blocks = [slab[top : top + height] for slab in slabs]
                yield (self._wide if self.wide else self._long)(blocks, first)
                first += len(blocks[0])

    @property
    def _first(self) -> xr.DataArray:
        return next(iter(self.variables.values()))

    def _slabs(self) -> Iterator[list[np.ndarray]]:
        # A step along the first dim is a whole number of rows.
        step = max(_SLAB_CELLS // math.prod(self._first.shape[1:]), 1)
        for start in range(0, len(self._first), step):
            parts = (array.variable[start : start + step].data for array in self.variables.values())
            yield [
                (slab.todense() if hasattr(slab, "todense") else slab).reshape(-1, self.shape[1])
                for slab in dask.compute(*parts, scheduler=self.scheduler)
            ]

    def _labels(self, lines: np.ndarray, side: int) -> pd.DataFrame:
        split = self.n_row_dims
        dims = self._first.dims[split:] if side else self._first.dims[:split]
        steps = np.unravel_index(lines, [self._first.sizes[dim] for dim in dims]) if dims else ()
        columns = {}
        for dim, step in zip(dims, steps, strict=True):
            index = self._first.get_index(dim).take(step)
            for level, name in enumerate(index.names if index.nlevels > 1 else [dim]):
                columns[name] = index.get_level_values(level).array
        return pd.DataFrame(columns, pd.RangeIndex(len(lines)))

    @cached_property
    def _header(self) -> pd.Index:
        return header_texts(self._labels(np.arange(self.shape[1]), 1))

    def _wide(self, blocks: list[np.ndarray], first: int) -> pd.DataFrame:
        labels = self._labels(first + np.arange(len(blocks[0])), 0)
        return pd.DataFrame(blocks[0], labels.set_index(list(labels)).index, self._header)

    def _long(self, blocks: list[np.ndarray], first: int) -> pd.DataFrame:
        rows, cols = np.nonzero(_filled(blocks))
        values = {
            name: block[rows, cols] for name, block in zip(self.variables, blocks, strict=True)
        }
        parts = self._labels(first + rows, 0), self._labels(cols, 1), pd.DataFrame(values)
        return pd.concat(parts, axis="columns")


def header_texts(labels: pd.DataFrame) -> pd.Index:
    """The name of each column of a wide table, from its label along each dim."""
    if labels.shape[1] == 1:
        return pd.Index(labels.iloc[:, 0]).astype(str).rename(None)
    return pd.MultiIndex.from_frame(labels).to_flat_index().astype(str)


def _filled(blocks: list[np.ndarray]) -> np.ndarray:
    return np.logical_or.reduce([pd.notna(block) for block in blocks])


def _common_dims(variables: dict[Hashable, xr.DataArray], row: tuple, wide: bool) -> tuple:
    shapes = {frozenset(array.dims): array.dims for array in reversed(variables.values())}
    if len(shapes) != 1 or not all(array.size and array.ndim for array in variables.values()):
        found = {name: dict(array.sizes) for name, array in variables.items()}
        raise ValueError(
            f"A table needs variables that have cells and share their dims, got {found}. Choose "
            "some of them, or write .zarr or .nc."
        )
    (dims,) = shapes.values()
    if not set(row) <= set(dims) or len(set(row)) < len(row):
        raise ValueError(f"row must name some of the dims {dims}, each once, got {row}.")
    if wide and (len(variables) > 1 or len(dims) <= max(len(row), 1)):
        raise ValueError(
            "A wide table holds one variable, and needs a dim for its columns. Pass wide=False."
        )
    return dims
