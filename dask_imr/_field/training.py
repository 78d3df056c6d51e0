"""Learning a field on a sample, as tasks: one for each candidate and group of members."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from .._execution.engine import Engine
from .._execution.graph import Graph
from .._model.units import Units
from .field_model import site_of
from .process.estimates import Centre, Estimator, Site, centred
from .process.learning import learn
from .process.shrinkage import Likeness
from .samples import Sample
from .standardising import Standard

_ROUNDS, _MOST_ROUNDS = 12, 30
_LAST_ROUNDS = 2  # with the hidden cells back in
_FEW_MEMBERS = 8  # so few series cost little, and leave little to overfit
_CALIBRATION_DRAWS = (range(5), range(5, 10))  # two tasks


@dataclass(frozen=True, eq=False)
class Candidate:
    """One layout in one set of units."""

    sample: Sample
    standard: Standard
    arrays: list[np.ndarray]  # standardised, one for each box
    seed: int

    @classmethod
    def of(
        cls, sample: Sample, units: Units, trend: Sequence[Any] | None, seed: int, *, hiding: bool
    ) -> "Candidate":
        boxes = sample.boxes(hiding=hiding)
        standard = Standard.learned(sample.lattice, sample.members, units, trend, boxes)
        return cls(sample, standard, [standard.array(*box) for box in boxes], seed)

    def add_learning(self, graph: Graph, group: int, start: np.ndarray | None = None) -> TaskRef:
        members = self.sample.groups[group]
        rounds = _LAST_ROUNDS
        if start is None:
            is_cheap = len(members) <= _FEW_MEMBERS and len(self.sample.lattice.ordered) == 1
            rounds = _MOST_ROUNDS if is_cheap else _ROUNDS
        likeness = self.sample.members.likeness(members)
        return graph.add(_learn, *self._inputs(graph, group), likeness, rounds, self.seed, start)

    def add_centres(self, graph: Graph, group: int, covariances: Any) -> TaskRef:
        return graph.add(_centres, *self._inputs(graph, group), covariances)

    def add_variances(self, graph: Graph, group: int, covariances: Any) -> list[TaskRef]:
        inputs = self._inputs(graph, group)
        return [
            graph.add(_variances, *inputs, covariances, (self.seed, group), draws)
            for draws in _CALIBRATION_DRAWS
        ]

    def at_hidden(self, by_group: Sequence[np.ndarray]) -> np.ndarray:
        """From arrays of ``(boxes, layers, *lattice, members)``, one for each judged group."""
        sample = self.sample
        stack = np.zeros((*by_group[0].shape[:-1], sample.lattice.n_members), np.float32)
        for number, found in zip(sample.judged, by_group, strict=True):
            stack[..., sample.groups[number]] = found
        boxes = [sample.lattice.pick(*pair) for pair in zip(stack, sample.windows, strict=True)]
        return np.array([sample.at_hidden(layer) for layer in zip(*boxes, strict=True)])

    def _inputs(self, graph: Graph, group: int) -> tuple[tuple[Site, ...], Any]:
        sample, members = self.sample, self.sample.groups[group]
        sites = tuple(site_of(sample.lattice, sample.kernels, w) for w in sample.windows)
        return sites, graph.engine.publish(np.array([a[..., members] for a in self.arrays]))


@dataclass(frozen=True, eq=False)
class Trained:
    """A candidate that has learned without the hidden cells, and what it says of those."""

    candidate: Candidate
    covariances: dict[int, np.ndarray]  # by judged group
    centre: Centre
    unrest: np.ndarray
    location: np.ndarray  # the predictions, on the transformed scale
    step: np.ndarray  # what a standard step is on that scale


def train(candidates: list[Candidate], engine: Engine, progress: bool | None) -> list[Trained]:
    graph, tasks = engine.graph(), []
    for candidate in candidates:
        for group in candidate.sample.judged:
            task = candidate.add_learning(graph, group)
            tasks += [task, candidate.add_centres(graph, group, task)]
    results, trained = iter(graph.compute_with_bar(tasks, "Trying fields", progress)), []
    for candidate in candidates:
        sample = candidate.sample
        learned, centres = zip(
            *((next(results), next(results)) for _ in sample.judged), strict=True
        )
        found = candidate.at_hidden(centres)
        frames = zip(*map(candidate.standard.frame, sample.windows), strict=True)
        zero, step = map(sample.at_hidden, frames)
        covariances, centre = dict(zip(sample.judged, learned, strict=True)), Centre(*found[:3])
        trained.append(
            Trained(candidate, covariances, centre, found[3:], zero + step * found[0], step)
        )
    return trained


def finish(
    trained: Trained, final: Candidate, engine: Engine, progress: bool | None
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """All groups' covariances from all cells, and the variance claimed for the hidden ones."""
    graph, candidate = engine.graph(), trained.candidate
    groups = range(len(final.sample.groups))
    tasks = [final.add_learning(graph, group, trained.covariances.get(group)) for group in groups]
    for group, covariances in trained.covariances.items():
        tasks.append(graph.add(np.mean, candidate.add_variances(graph, group, covariances), 0))
    results = graph.compute_with_bar(tasks, "Learning the field", progress)
    return tuple(results[: len(groups)]), candidate.at_hidden(results[len(groups) :])[0]


def _learn(
    sites: tuple[Site, ...],
    arrays: np.ndarray,
    likeness: Likeness,
    rounds: int,
    seed: int,
    start: np.ndarray | None,
) -> np.ndarray:
    return learn([centred(a)[0] for a in arrays], sites[0].spectra, likeness, rounds, seed, start)


def _centres(sites: tuple[Site, ...], arrays: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    estimators = (Estimator(site, covariances, a) for site, a in zip(sites, arrays, strict=True))
    return np.array([[*estimator.centre(), *estimator.unrest()] for estimator in estimators])


def _variances(
    sites: tuple[Site, ...],
    arrays: np.ndarray,
    covariances: np.ndarray,
    key: tuple[int, ...],
    draws: range,
) -> np.ndarray:
    estimators = (Estimator(site, covariances, a) for site, a in zip(sites, arrays, strict=True))
    return np.array([[estimator.variance(key, draws)] for estimator in estimators])
