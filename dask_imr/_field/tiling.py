"""Cutting a lattice into overlapping tiles, and fading the tiles' results into one another."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np

from .lattice import Lattice
from .tracks import Track, Window

TILE_CELLS = 2**21
"""The cells of a tile, with all its members. Data that is no larger is one tile."""

_LEAST_STEPS = {1: 1024, 2: 96**2, 3: 40**3}  # of a tile, by the number of ordered dims
_MOST_CELLS = 2**23
_STRETCH = 1.2
_LEAST_OVERLAP = 18  # steps; a gap is filled mostly from within so many
_OVERLAP = {1: 1 / 8, 2: 1 / 4, 3: 1 / 7}  # of a tile's length


def share_out(lengths: Sequence[int], cells: float, first: int = 0) -> tuple[int, ...]:
    """The most even box of about so many cells, at least `first` long in its first dim."""
    box = list(lengths)
    for done, dim in enumerate(np.argsort(lengths)):
        side = max(1, round(cells ** (1 / (len(box) - done))))
        # Cutting a dim that is hardly longer would cost more in overlap than it saves.
        box[dim] = lengths[dim] if lengths[dim] <= _STRETCH * side else side
        cells /= box[dim]
    if box and box[0] < (first := min(first, lengths[0])):
        return (first, *share_out(lengths[1:], cells * math.prod(box) / first))
    return tuple(box)


def tile_shape(
    lattice: Lattice, periods: Sequence[float], cells: int | None = None
) -> tuple[int, ...]:
    """The steps of a tile along each ordered dim, or of a box of about so many `cells`."""
    members, dims = lattice.n_members, len(lattice.tracks)
    if math.prod(lattice.lengths) * members <= TILE_CELLS:
        return lattice.lengths
    steps = max((cells or TILE_CELLS) / members, min(_LEAST_STEPS[dims], _MOST_CELLS / members))
    longest = min(_MOST_CELLS // members, 4096) if dims == 1 else 256
    count = 4 if cells or dims == 1 else 8  # each cell of a grid has to show its own cycle
    cycles = max((min(count * p, longest) for p in periods if 4 * p <= longest), default=0)
    return share_out(lattice.lengths, steps, math.ceil(cycles))


def tile_windows(lattice: Lattice, shape: Sequence[int]) -> list[list[Window]]:
    """Along each ordered dim, equally long windows that overlap and together cover it."""
    return [
        _windows(track, length, _overlap(length, len(shape)))
        for track, length in zip(lattice.tracks, shape, strict=True)
    ]


def fading(track: Track, windows: list[Window]) -> list[np.ndarray]:
    """For each window, its labels' weights. They fall smoothly to its ends and add up to 1."""
    ramps, total = [], np.zeros(len(track.order))
    for window in windows:
        ramp = np.minimum(
            window.places + 0.5 if track.wraps or window.start else window.length,
            window.length - 0.5 - window.places
            if track.wraps or window.start + window.length < track.length
            else window.length,
        )
        ramps.append(np.broadcast_to(ramp**3.0, window.places.shape))
        total[window.ranks] += ramps[-1]
    return [ramp / total[window.ranks] for ramp, window in zip(ramps, windows, strict=True)]


def spread_out(array: da.Array, axis: int, track: Track, windows: list[Window]) -> da.Array:
    """The array with one chunk along this axis for each window, so with the overlaps twice."""
    array = _reordered(array, axis, track.order)
    runs = [
        run
        for window in windows
        for run in np.split(window.ranks, np.flatnonzero(np.diff(window.ranks) < 0) + 1)
    ]
    joined = da.concatenate([_cut(array, axis, run[0], run[-1] + 1) for run in runs], axis)
    return joined.rechunk({axis: tuple(len(w.ranks) for w in windows)}, method="tasks")


def added_up(array: da.Array, axis: int, track: Track, windows: list[Window]) -> da.Array:
    """Undo `spread_out`, with the sum of the windows where they overlap."""
    size, ranks = len(track.order), np.concatenate([window.ranks for window in windows])
    edges = sorted({0, size, *(w.ranks[0] for w in windows), *(w.ranks[-1] + 1 for w in windows)})
    parts = []
    for start, stop in itertools.pairwise(edges):
        first, *others = (
            _cut(array, axis, at, at + stop - start) for at in np.flatnonzero(ranks == start)
        )
        parts.append(sum(others, first))
    whole = _reordered(da.concatenate(parts, axis), axis, np.argsort(track.order))
    return whole.rechunk({axis: math.ceil(size / len(windows))}, method="tasks")


def _overlap(length: int, dims: int) -> int:
    return max(math.ceil(_OVERLAP[dims] * length), min(_LEAST_OVERLAP, 3 * length // 5))


def _windows(track: Track, longest: int, overlap: int) -> list[Window]:
    if longest >= track.length:
        return [track.window(0, track.length)]
    span = track.length - (0 if track.wraps else overlap)
    count = math.ceil(span / max(longest - overlap, 1))
    length = math.ceil(span / count) + overlap
    starts = np.linspace(0, track.length - (length - overlap if track.wraps else length), count)
    windows = (track.window(round(start), length) for start in starts)
    return [window for window in windows if len(window.ranks)]


def _cut(array: da.Array, axis: int, start: Any, stop: Any) -> da.Array:
    return array[(slice(None),) * axis + (slice(int(start), int(stop)),)]


def _reordered(array: da.Array, axis: int, order: np.ndarray) -> da.Array:
    return array if (np.diff(order) == 1).all() else da.take(array, order, axis)
