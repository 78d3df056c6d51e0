"""Which dims of the data have an order that a field can use."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._labels.dim_kinds import is_horizontal, label_numbers, time_dim
from .cube import Box, Cube
from .lattice import Lattice
from .periods import cycles_in, find_periods, in_steps
from .process.spectra import Kernels
from .specification import Field
from .tiling import share_out
from .tracks import Track

MOST_MEMBERS = 50_000

_PROBE_CELLS = 2**20
_PROBE_STEPS = 2**15
_LEAST_DENSITY = 0.005  # below it, "auto" does not look for an order
_LEAST_SIDE = 8  # cells of a grid; fewer are better treated as stations
_MOST_SCENES, _FEW_ENTRIES = 64, 30
_ORDERED, _EXPECTED, _SMOOTH = 0.85, 0.95, 0.3  # see `_roughness`


def find_layouts(cube: Cube, field: Field, *, optional: bool) -> list[tuple[Lattice, Kernels]]:
    """The ways of laying a field on the data that are worth a trial, the likeliest first."""
    if optional and cube.counts[0].sum() < _LEAST_DENSITY * math.prod(cube.geometry.shape):
        return []
    probe = _Probe(cube)
    choices = [_named(probe, field)] if field.dims else _found(probe, field)
    if not choices and not optional:
        longest = int(np.argmax(cube.geometry.shape))
        choices = [(longest if probe.time is None else probe.time, ())]
    layouts = [_layout(probe, field, time, space) for time, space in choices]
    feasible = [layout for layout in layouts if layout[0].n_members <= MOST_MEMBERS]
    if not feasible and not optional:
        raise ValueError(
            f"A field can hold {MOST_MEMBERS:,} stations or other series without an order, but "
            f"this has {layouts[0][0].n_members:,}. Name the dims of a grid with Field(dims=...), "
            "or fit the series in parts."
        )
    return feasible


@dataclass(frozen=True)
class _Probe:
    """A well-observed box of the data, with each dim in the order of its labels."""

    cube: Cube

    @cached_property
    def tracks(self) -> list[Track]:
        return [Track.of(*self.cube.labelling(dim)) for dim in range(len(self.shape))]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cube.geometry.shape

    @cached_property
    def time(self) -> int | None:
        name = time_dim(self.cube.axes, self.cube.frame)
        return None if name is None else self.cube.frame.dims.index(name)

    @cached_property
    def values(self) -> np.ndarray:
        return self.cube.read([self._box(share_out(self.shape, _PROBE_CELLS))])[0]

    @cached_property
    def roughness(self) -> list[float]:
        return [_roughness(self.values, dim) for dim in range(len(self.shape))]

    def is_map(self, dim: int) -> bool:
        name, _, attrs = self.cube.labelling(dim)
        return is_horizontal(name, attrs)

    def series(self, dim: int) -> np.ndarray:
        """Some long series along a dim, as steps by series."""
        others = [length for other, length in enumerate(self.shape) if other != dim]
        steps = min(self.shape[dim], _PROBE_STEPS)
        shape = list(share_out(others, max(16, _PROBE_CELLS // 4 // steps)))
        box = self._box((*shape[:dim], steps, *shape[dim:]))
        track = self.tracks[dim]
        places = track.places[np.argsort(track.order)[box[dim]]]
        places -= places[0]
        values = np.moveaxis(self.cube.read([box])[0], dim, 0).reshape(steps, -1)
        near = places < 4 * _PROBE_STEPS
        series = np.full((places[near][-1] + 1, values.shape[1]), np.nan)
        series[places[near]] = values[near]
        return series

    def _box(self, shape: tuple[int, ...]) -> Box:
        rng, boxes = np.random.default_rng(0), []
        for _ in range(1 if shape == self.shape else 32):
            starts = rng.integers(np.subtract(self.shape, shape) + 1)
            spans = zip(self.tracks, starts, shape, strict=True)
            boxes.append(tuple(track.order[start : start + n] for track, start, n in spans))
        return max(boxes, key=self.cube.coverage)


_Choice = tuple[int | None, tuple[int, ...]]  # the dim of time, and those of space


def _named(probe: _Probe, field: Field) -> _Choice:
    names = probe.cube.frame.dims
    if unknown := [name for name in field.dims or () if name not in names]:
        raise ValueError(f"Field names {unknown[0]!r}, which is not among the dims {names}.")
    dims = [names.index(name) for name in field.dims or ()]
    time = probe.time if probe.time in dims else dims[0] if len(dims) != 2 else None
    return time, tuple(sorted(dim for dim in dims if dim != time))


def _found(probe: _Probe, field: Field) -> list[_Choice]:
    time, shape, roughness = probe.time, probe.shape, probe.roughness
    ordered = [
        dim
        for dim in range(len(shape))
        if dim != time and roughness[dim] < (_EXPECTED if probe.is_map(dim) else _ORDERED)
        if probe.is_map(dim) or not _has_mixed_units(probe.values, dim)
    ]
    ordered.sort(key=lambda dim: (not probe.is_map(dim), roughness[dim]))
    sides = [
        dim
        for dim in ordered
        if shape[dim] >= _LEAST_SIDE
        and label_numbers(*probe.cube.labelling(dim)[1:])[0] is not None
    ]
    if len(sides) >= 2:
        return _on_grid(probe, field, sides)
    # So few entries can neither show an order nor rule one out.
    is_short = probe.cube.counts[0].sum() < _FEW_ENTRIES
    if time is not None and (
        roughness[time] < _EXPECTED or is_short or field.periods or cycles_in(probe.series(time))
    ):
        transects = [(dim,) for dim in sides if shape[dim] > 96 and roughness[dim] < _SMOOTH]
        return [(time, space) for space in ((), *transects)]
    return [(dim, ()) for dim in ordered[:1]]


def _on_grid(probe: _Probe, field: Field, sides: list[int]) -> list[_Choice]:
    time, shape = probe.time, probe.shape
    if time is None and len(sides) > 2:
        time = min(sides, key=lambda dim: (probe.is_map(dim), dim))
    space = tuple(sorted([dim for dim in sides if dim != time][:2]))
    scenes = math.prod(shape) // math.prod(shape[dim] for dim in space)
    if time is not None and (scenes > _MOST_SCENES or field.periods):
        return [(time, space)]
    if len(shape) > 2 or all(map(probe.is_map, space)):
        return [(None, space)]
    # An image, or series that happen to be listed in the order of their places.
    choices: list[_Choice] = [(None, space), (sides[0], ())]
    is_series = probe.roughness[sides[1]] > 3 * probe.roughness[sides[0]] or field.periods
    return choices[1:] if field.periods else choices[::-1] if is_series else choices


def _layout(
    probe: _Probe, field: Field, time: int | None, space: tuple[int, ...]
) -> tuple[Lattice, Kernels]:
    periods: tuple[float, ...] = ()
    if time is not None and field.periods is not None:
        periods = in_steps(field.periods, probe.tracks[time].seconds)
        if periods and periods[-1] > probe.tracks[time].length:
            raise ValueError(
                f"The period of {periods[-1]:g} steps is longer than the data, which spans "
                f"{probe.tracks[time].length:,}. Leave it out."
            )
    elif time is not None:
        periods = find_periods(probe.series(time), probe.tracks[time].seconds, weeks=not space)
    elif field.periods:
        raise ValueError("Field has periods, but none of its dims is time. Add that to its dims.")
    tracks = [probe.tracks[dim].shortened(1) for dim in space]
    if time is not None:
        tracks.insert(0, probe.tracks[time].shortened(max(periods, default=1)))
    ordered = space if time is None else (time, *space)
    lattice = Lattice(probe.cube.geometry, ordered, time is not None, tuple(tracks))
    kernels = Kernels(time is not None, periods, (1.0,) * len(space))
    if len(space) == 2:
        kernels = replace(kernels, spacing=(_aspect(probe.values, space), 1.0))
    return lattice, kernels


def _roughness(values: np.ndarray, dim: int) -> float:
    """How much an observed value differs from the next along a dim, over how much any two do.

    It is 1 where order means nothing, and also where too few pairs leave that open.
    """
    table = np.moveaxis(values, dim, -1).reshape(-1, values.shape[dim])
    line, place = np.nonzero(~np.isnan(table))
    seen = table[line, place].astype(np.float64)
    counts = np.bincount(line)
    seen -= (np.bincount(line, seen) / np.maximum(counts, 1))[line]
    variances = (np.bincount(line, seen**2) / np.maximum(counts - 1, 1))[line[1:]]
    pairs = (line[1:] == line[:-1]) & (variances > 0)
    if not pairs.any():
        return 1.0
    ratio = float(np.mean(np.diff(seen)[pairs] ** 2 / variances[pairs]) / 2)
    return ratio if (1 - ratio) * math.sqrt(pairs.sum()) > 2 else 1.0


def _has_mixed_units(values: np.ndarray, dim: int) -> bool:
    """Whether the spread jumps from one place along a dim to the next, as in a table's columns.

    Such a dim can look ordered, when places of like size happen to be neighbours.
    """
    table = np.moveaxis(values, dim, 0).reshape(values.shape[dim], -1)
    table = table[np.sum(~np.isnan(table), axis=1) >= _LEAST_SIDE]
    spreads = np.nanstd(table, axis=1, dtype=np.float64) if len(table) else np.empty(0)
    jumps = np.abs(np.diff(np.log(spreads[spreads > 0])))
    return len(jumps) > 0 and np.sqrt(np.mean(jumps**2)) > np.log(2)


def _aspect(values: np.ndarray, space: tuple[int, ...]) -> float:
    """How many steps along the second dim change the data as much as one along the first.

    This covers cells that are not square, as near a pole, and features that are stretched.
    """

    def change(dim: int, lag: int) -> float:
        lined = np.moveaxis(values, dim, 0)
        steps = np.abs(lined[lag:] - lined[:-lag])
        return float(np.nansum(steps, dtype=float) / max(np.sum(~np.isnan(steps)), 1))

    changes = np.array([[change(dim, lag) for lag in (2, 4)] for dim in space])
    if not changes.all():
        return 1.0
    logs = np.log2(changes)
    exponent = max(np.diff(logs).mean(), 0.3)
    return float(2 ** np.clip((logs[0] - logs[1]).mean() / exponent, -2, 2))
