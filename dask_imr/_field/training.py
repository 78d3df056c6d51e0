"""Learning a field on a sample, as tasks: one for each candidate and group of members."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from .._execution.engine import Engine
from .._execution.graph import Graph
from .._model.units import Units
from .calibration import WILDEST_ERROR, WORTH, blend_weights
from .cycles import Cycles, Folding
from .field_model import VARIANCE_DRAWS, site_of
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

    @property
    def folding(self) -> Folding | None:
        """Which cycles are alike can be learned only for those in the sample."""
        sample = self.sample
        return Folding.of(self.arrays[0].shape, sample.kernels) if sample.is_whole else None

    def add_cycles(
        self, graph: Graph, start: Cycles | None = None
    ) -> list[tuple[TaskRef, TaskRef]]:
        """For each block of cycles, a task for its covariances and one for its predictions."""
        if (folding := self.folding) is None:
            return []
        tasks, rounds = [], _ROUNDS if start is None else _LAST_ROUNDS
        for number, block in enumerate(map(graph.engine.publish, folding.fold(self.arrays[0]))):
            first = None if start is None else start.covariances[number]
            task = graph.add(folding.learn, block, rounds, self.seed, first)
            tasks.append((task, graph.add(folding.predict, block, task)))
        return tasks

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
    cycles: Cycles | None
    centre: Centre
    unrest: np.ndarray
    location: np.ndarray  # the predictions, on the transformed scale
    step: np.ndarray  # what a standard step is on that scale

    @classmethod
    def of(cls, candidate: Candidate, groups: list[Any], blocks: list[Any]) -> "Trained":
        """From the covariances and predictions of each judged group and each block of cycles."""
        sample, (learned, centres) = candidate.sample, zip(*groups, strict=True)
        found = candidate.at_hidden(centres)
        centre, cycles = Centre(*found[:3]), None
        if blocks and len(centre.value):
            centre, cycles = _with_cycles(candidate, centre, *zip(*blocks, strict=True))
        frames = zip(*map(candidate.standard.frame, sample.windows), strict=True)
        zero, step = map(sample.at_hidden, frames)
        covariances = dict(zip(sample.judged, learned, strict=True))
        return cls(
            candidate, covariances, cycles, centre, found[3:], zero + step * centre.value, step
        )


def train(candidates: list[Candidate], engine: Engine, progress: bool | None) -> list[Trained]:
    graph, lists = engine.graph(), []
    for candidate in candidates:
        learned = {group: candidate.add_learning(graph, group) for group in candidate.sample.judged}
        lists.append([(task, candidate.add_centres(graph, g, task)) for g, task in learned.items()])
        lists.append(candidate.add_cycles(graph))
    tasks = [task for pairs in lists for pair in pairs for task in pair]
    results = iter(graph.compute_with_bar(tasks, "Trying fields", progress))
    found = [[(next(results), next(results)) for _ in pairs] for pairs in lists]
    return list(map(Trained.of, candidates, found[::2], found[1::2]))


def finish(
    trained: Trained, final: Candidate, engine: Engine, progress: bool | None
) -> tuple[tuple[np.ndarray, ...], Cycles | None, np.ndarray]:
    """The processes learned from all cells, and the variance claimed for the hidden ones."""
    graph, candidate, cycles = engine.graph(), trained.candidate, trained.cycles
    groups = range(len(final.sample.groups))
    lists = (
        [final.add_learning(graph, group, trained.covariances.get(group)) for group in groups],
        [task for task, _ in final.add_cycles(graph, cycles)] if cycles else [],
        [
            graph.add(np.concatenate, candidate.add_variances(graph, *pair), 1)
            for pair in trained.covariances.items()
        ],
    )
    results = iter(
        graph.compute_with_bar([*itertools.chain(*lists)], "Learning the field", progress)
    )
    learned, by_block, variances = (tuple(next(results) for _ in tasks) for tasks in lists)
    return (
        learned,
        cycles and Cycles(by_block, cycles.weights),
        _claimed(*candidate.at_hidden(variances)),
    )


def _claimed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The mean of two estimates of the variances, which are noisier than those of a tile.

    Errors look larger beside a noisy standard deviation, by 3/8 of the noise's relative variance.
    """
    noise = np.mean(np.square((first - second) / (first + second))) if len(first) else 0
    surplus = 1 - sum(map(len, _CALIBRATION_DRAWS)) / len(VARIANCE_DRAWS)
    return (first + second) / 2 * (1 + 3 / 8 * noise * surplus) ** 2


def _with_cycles(
    candidate: Candidate, centre: Centre, covariances: tuple[np.ndarray, ...], predictions: Any
) -> tuple[Centre, Cycles | None]:
    """Blend the cycles' process in, if that lowers the error on the hidden cells."""
    sample, folding = candidate.sample, candidate.folding
    assert folding is not None
    [(windows, values)] = sample.boxes(hiding=False)
    arrays = candidate.standard.array(windows, values), folding.unfold(list(predictions))
    truth, other = (sample.at_hidden([sample.lattice.pick(array, windows)]) for array in arrays)
    errors = (truth - centre.value).clip(-WILDEST_ERROR, WILDEST_ERROR)
    weights = blend_weights(errors, other - centre.value, centre)
    change = weights.at(centre) * (other - centre.value)
    if not np.linalg.norm(errors - change) < (1 - WORTH) * np.linalg.norm(errors):
        return centre, None
    return centre._replace(value=centre.value + change), Cycles(covariances, weights)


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
