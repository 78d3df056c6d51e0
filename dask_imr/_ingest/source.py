"""What every kind of source has in common: it is read whole, or surveyed and then streamed."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr

from .._execution.engine import Engine
from .._execution.graph import Call
from .._store.location import Location
from .._store.matrix import Axis, Frame
from . import sizes
from .recipe import Recipe
from .stream.job import Job

Axes = tuple[Axis, Axis]


class Entries(NamedTuple):
    """Observed cells, in the order of the source."""

    row: np.ndarray  # int32
    col: np.ndarray  # int32
    value: np.ndarray  # float32 or float64

    @classmethod
    def join(cls, parts: "tuple[Entries, ...]") -> "Entries":
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Census:
    """What a first pass over a source finds, and how to read it a second time."""

    axes: Axes
    counts: tuple[np.ndarray, np.ndarray]  # entries on each line
    dtype: np.dtype
    pieces: list[Call]  # each gives `Entries`; they are in the order of the source
    piece_sizes: list[int]


class SourceReader(Protocol):
    def load(self, engine: Engine) -> tuple[Axes, Entries]:
        """Bring all entries to the client."""

    def survey(self, job: Job) -> Census:
        """Check and count the entries on the workers."""


@dataclass(frozen=True)
class Source:
    """A source that is open and checked, but whose entries have not been read."""

    reader: SourceReader
    recipe: Recipe
    frame: Frame
    # About how many entries or cells have yet to be read: 0 if in memory, infinite if unknown.
    unread: float = 0
    # A gridded source, decoded, with its own dims.
    grid: xr.DataArray | None = None
    # A file of the source, which workers must see in order to stream it.
    location: Location | None = None

    @property
    def streamed(self) -> bool:
        """Whether it is too large or too lazy to be built in memory, and so needs a folder."""
        return self.unread > sizes.CLIENT_ENTRIES
