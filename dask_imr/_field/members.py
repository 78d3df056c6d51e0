"""The members of a field: which are near each other, and which are learned together."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._labels.dim_kinds import is_horizontal, is_latitude, is_longitude, is_time, label_numbers
from .._model.precision import Precision
from .._model.terms import Terms
from .cube import Cube
from .lattice import Lattice
from .process.shrinkage import Likeness

_ALL_TOGETHER = 96
_GROUP = 32
_RANGES = (1.5, 5, 15)  # of the kernels, in usual distances to the nearest member
_POWERS, _MOST_TRIED = (1, 2, 4), 100
_MOST_CELLS, _POWER_STEPS = 2048, 12


@dataclass(frozen=True, eq=False)
class _FreeDim:
    length: int
    is_time: bool
    points: tuple[np.ndarray, ...]  # (length, coordinates) each, with neighbours about 1 apart
    similarity: Precision | None
    located: bool = False  # on a map, as stations are and the cells of a grid are not

    def patterns(self, places: np.ndarray) -> list[np.ndarray]:
        """Correlations between these places. The first says that they are unrelated."""
        found = [np.equal.outer(places, places) * 1.0, np.ones((len(places),) * 2)]
        for points in self.points:
            distances = cdist(points[places], points[places])
            found += [np.exp(-distances / reach) for reach in _RANGES]
            found += [(1 + distances) * np.exp(-distances), np.exp(-((distances / 3) ** 2))]
        if self.similarity is not None:
            distinct, back = np.unique(places, return_inverse=True)
            block = self.similarity.matrix[distinct][:, distinct]
            covariance = np.linalg.inv(_dense(block))
            norms = np.sqrt(covariance.diagonal())
            found.append((covariance / np.outer(norms, norms))[np.ix_(back, back)])
        return found

    def closeness(self, place: int, others: np.ndarray) -> np.ndarray:
        if self.points:
            squares = np.sum((self.points[0][others] - self.points[0][place]) ** 2, axis=1)
            return 1 / (squares + 0.01)
        if self.similarity is not None:
            links = abs(self.similarity.matrix[[place]][:, others])
            return _dense(links)[0] + 1e-9
        return (others == place) + 1e-9


@dataclass(frozen=True, eq=False)
class Members:
    """All that labels, coordinates, covariates and similarities say of the free dims."""

    dims: tuple[_FreeDim, ...]

    @classmethod
    def of(cls, cube: Cube, lattice: Lattice, terms: tuple[Terms, Terms]) -> "Members":
        dims = tuple(_free_dim(cube, dim, terms) for dim in lattice.free)
        return cls(dims or (_FreeDim(1, False, (), None),))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(dim.length for dim in self.dims)

    def likeness(self, group: np.ndarray) -> Likeness:
        places = zip(self.dims, np.unravel_index(group, self.shape), strict=True)
        products = itertools.product(*(dim.patterns(at) for dim, at in places))
        return Likeness(np.array([functools.reduce(np.multiply, parts) for parts in products])[1:])

    def borrowed(self, values: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The values, with an average of its neighbours' for each member that is not `known`."""
        if known.all() or not known.any():
            return values
        sources, given = np.flatnonzero(known), values[known]
        # How much the nearest should count is tried on some of the known members.
        tried = np.arange(len(sources))[:: math.ceil(len(sources) / _MOST_TRIED)]
        weights = np.array([self._closeness(member, sources) for member in sources[tried]])
        weights[np.arange(len(tried)), tried] = 0
        power = min(
            _POWERS, key=lambda k: np.abs(_averages(weights, k, given) - given[tried]).sum()
        )
        values = values.copy()
        for member in np.flatnonzero(~known):
            values[member] = _averages(self._closeness(member, sources)[None], power, given)[0]
        return values

    def _closeness(self, member: Any, others: np.ndarray) -> np.ndarray:
        places = (np.unravel_index(numbers, self.shape) for numbers in (member, others))
        by_dim = zip(self.dims, *places, strict=True)
        return np.prod([dim.closeness(int(at), rest) for dim, at, rest in by_dim], axis=0)

    def pooled(self, sums: np.ndarray) -> np.ndarray:
        """For each member, the sum over all scenes of its variable."""
        scenes = tuple(axis for axis, dim in enumerate(self.dims) if dim.is_time)
        total = sums.reshape(self.shape).sum(axis=scenes, keepdims=True)
        return np.broadcast_to(total, self.shape).reshape(-1)

    def groups(self, standard: np.ndarray) -> tuple[np.ndarray, ...]:
        """Sets of members that move together, from standardised cells by members.

        The variables of one station stay in one group.
        """
        numbers = np.arange(math.prod(self.shape)).reshape(self.shape)
        if numbers.size <= _ALL_TOGETHER:
            return (numbers.reshape(-1),)
        sites = np.moveaxis(numbers, int(np.argmax(self.shape)), 0).reshape(max(self.shape), -1)
        sites = sites.reshape(-1, 1) if sites.shape[1] > _GROUP // 2 else sites
        cells = standard[:: math.ceil(len(standard) / _MOST_CELLS)]
        features = self.borrowed(np.nan_to_num(cells.T), ~np.isnan(cells).all(axis=0))
        features /= np.linalg.norm(features, axis=1, keepdims=True).clip(1e-30)
        count = math.ceil(len(sites) / (_GROUP // sites.shape[1]))
        parts = _bisect(features[sites].reshape(len(sites), -1), np.arange(len(sites)), count)
        return tuple(np.sort(sites[part].reshape(-1)) for part in parts)


def _free_dim(cube: Cube, dim: int, terms: tuple[Terms, Terms]) -> _FreeDim:
    name, labels, attrs = cube.labelling(dim)
    timed = is_time(name, labels, attrs)
    points = [_on_map(cube, name, len(labels))]
    # The number of a station says nothing of its place. A depth or a date does.
    if timed or labels.dtype.kind == "f" or is_horizontal(name, attrs):
        numbers = label_numbers(labels, attrs)[0]
        points.append(None if numbers is None else numbers[:, None])
    similarity = None
    for axis, own in zip(cube.axes, terms, strict=True):
        if axis.dims == (name,):
            similarity = own.metric
            if axis.covariates is not None:
                values = axis.covariates.values
                points.append(values / np.where(values.std(axis=0), values.std(axis=0), 1))
    usable = tuple(_in_spacings(p) for p in points if p is not None and len(p) > 1)
    return _FreeDim(len(labels), timed, usable, similarity, points[0] is not None)


def _on_map(cube: Cube, dim: str, length: int) -> np.ndarray | None:
    """The coordinates of stations: on a sphere if they are angles, else in a plane."""
    angles, plane = {}, []
    for name, coord in cube.frame.coords.items():
        if coord.dims == (dim,) and coord.dtype.kind in "iuf" and is_horizontal(name, coord.attrs):
            values = np.full(length, np.nan)
            values[: coord.size] = coord.values
            known = np.isfinite(values)
            plane.append(np.where(known, values, values[known].mean() if known.any() else 0))
            if is_longitude(name, coord.attrs) or is_latitude(name, coord.attrs):
                angles[is_longitude(name, coord.attrs)] = np.radians(plane[-1])
    if len(angles) == 2:
        lon, lat = angles[True], angles[False]
        plane = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return np.stack(plane, axis=1) if plane else None


def _averages(weights: np.ndarray, power: float, values: np.ndarray) -> np.ndarray:
    weights = (weights / weights.max(axis=1, keepdims=True).clip(1e-300)) ** power + 1e-300
    return weights / weights.sum(axis=1, keepdims=True) @ values


def _dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def _in_spacings(points: np.ndarray) -> np.ndarray:
    distinct = np.unique(points, axis=0)
    if len(distinct) < 2:
        return points
    return points / np.median(KDTree(distinct).query(distinct[:2000], 2)[0][:, 1])


def _bisect(features: np.ndarray, chosen: np.ndarray, count: int) -> list[np.ndarray]:
    """Cut the chosen points across their longest direction until there are `count` even parts."""
    if count == 1:
        return [chosen]
    points = features[chosen] - features[chosen].mean(axis=0)
    scores = np.random.default_rng(0).standard_normal(len(points), np.float32)
    for _ in range(_POWER_STEPS):
        scores = points @ (scores @ points)
        scores /= max(float(np.linalg.norm(scores)), 1e-30)
    chosen = chosen[np.argsort(scores, kind="stable")]
    half = count // 2
    cut = len(chosen) * half // count
    return _bisect(features, chosen[:cut], half) + _bisect(features, chosen[cut:], count - half)
