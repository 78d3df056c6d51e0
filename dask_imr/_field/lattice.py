"""How the dims of the data map to the arrays of the process: ordered dims first, members last."""

import math
from dataclasses import dataclass

import numpy as np

from .._labels.geometry import Geometry
from .tracks import Track, Window

Windows = tuple[Window, ...]
"""One for each ordered dim. With all the members, they make a box."""


@dataclass(frozen=True, eq=False)
class Lattice:
    """The other dims are free: flattened in the data's order, their places are the members."""

    geometry: Geometry
    ordered: tuple[int, ...]  # dims by number: time first, if it is one of them
    has_time: bool
    tracks: tuple[Track, ...]

    @property
    def free(self) -> tuple[int, ...]:
        return tuple(dim for dim in range(len(self.geometry.shape)) if dim not in self.ordered)

    @property
    def member_shape(self) -> tuple[int, ...]:
        return tuple(self.geometry.shape[dim] for dim in self.free)

    @property
    def n_members(self) -> int:
        return math.prod(self.member_shape)

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(track.length for track in self.tracks)

    def indices(self, windows: Windows) -> tuple[np.ndarray, ...]:
        """The positions of a box along each dim of the data."""
        found = [np.arange(length) for length in self.geometry.shape]
        for dim, track, window in zip(self.ordered, self.tracks, windows, strict=True):
            found[dim] = track.order[window.ranks]
        return tuple(found)

    def arrange(self, box: np.ndarray, windows: Windows) -> np.ndarray:
        """A box on the steps of its windows, with NaN on those that have no label."""
        table = box.transpose(self.ordered + self.free)
        table = table.reshape(*table.shape[: len(windows)], self.n_members)
        lengths = tuple(window.length for window in windows)
        if table.shape[:-1] == lengths:
            return np.ascontiguousarray(table)
        array = np.full((*lengths, self.n_members), np.nan, box.dtype)
        array[np.ix_(*(window.places for window in windows))] = table
        return array

    def pick(self, array: np.ndarray, windows: Windows) -> np.ndarray:
        """Undo `arrange`, in the last dims of an array."""
        extra = array.ndim - len(windows) - 1
        for axis, window in enumerate(windows, extra):
            if len(window.places) < window.length:
                array = array.take(window.places, axis)
        array = array.reshape(*array.shape[:-1], *self.member_shape)
        return array.transpose(*range(extra), *(extra + np.argsort(self.ordered + self.free)))

    def per_member(self, values: np.ndarray) -> np.ndarray:
        """A number for each member, in a shape that broadcasts against a box."""
        return np.expand_dims(values.reshape(self.member_shape), self.ordered)
