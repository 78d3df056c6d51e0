"""The labels of an ordered dim, placed on evenly spaced steps."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._labels.dim_kinds import is_longitude, label_numbers

_FINEST = 4  # steps for each usual interval, where the labels are uneven
_SLACK = 0.12  # of a step: how far the labels may lie from their places, on average
_LONGEST_BREAK = 1000  # steps; beyond this, two stretches know next to nothing of each other


class Window(NamedTuple):
    """Consecutive steps of a track, and the labels that lie on them."""

    start: int
    length: int
    ranks: np.ndarray  # the labels' numbers in the track's order
    places: np.ndarray  # their steps, from the start


@dataclass(frozen=True, eq=False)
class Track:
    """A step without a label, such as a night without data, is one more gap."""

    order: np.ndarray  # the positions in the source, in the order of their steps
    places: np.ndarray  # the step of each of those, rising from 0
    wraps: bool = False
    seconds: float | None = None  # in a step, if the labels tell
    parts: int = 1  # the steps in the usual interval between two labels; not stored

    @classmethod
    def of(cls, name: str, labels: pd.Index, attrs: Mapping[str, Any]) -> "Track":
        """Labels that are neither numbers nor times are taken as evenly spaced."""
        numbers, unit = label_numbers(labels, attrs)
        if numbers is None or len(numbers) < 2:
            return cls(np.arange(len(labels)), np.arange(len(labels)))
        wraps = False
        if is_longitude(name, attrs) and np.ptp(numbers) < 360:
            numbers, wraps = _unrolled(numbers)
        # The kernels are symmetric, so a falling coordinate is read as it stands.
        numbers = -numbers if (np.diff(numbers) < 0).all() else numbers
        order = np.argsort(numbers, kind="stable")
        counts, step, parts = _steps(np.diff(numbers[order]))
        return cls(
            order, np.concatenate([[0], counts.cumsum()]), wraps, unit and unit * step, parts
        )

    @property
    def length(self) -> int:
        return int(self.places[-1]) + 1

    def window(self, start: int, length: int) -> Window:
        """On a track that wraps, it may run past the end."""
        places = (
            np.concatenate([self.places, self.places + self.length]) if self.wraps else self.places
        )
        ranks = np.arange(*np.searchsorted(places, [start, start + length]))
        return Window(start, length, ranks % len(self.order), places[ranks] - start)

    def shortened(self, cycle: float) -> "Track":
        """Very long breaks are cut by whole cycles, so that they cost little and keep the phase."""
        counts = np.diff(self.places)
        spare = np.maximum(counts - _LONGEST_BREAK, 0) // cycle * cycle
        places = np.concatenate([[0], np.cumsum(counts - spare.round().astype(int))])
        return Track(self.order, places, self.wraps, self.seconds, self.parts)


def _unrolled(degrees: np.ndarray) -> tuple[np.ndarray, bool]:
    """Longitudes that rise across any seam, and whether they go all the way round."""
    rising = np.sort(degrees)
    intervals = np.diff(rising, append=rising[0] + 360)
    if intervals.max() < 1.5 * np.median(intervals):
        return degrees, True
    west = rising[(intervals.argmax() + 1) % len(rising)]
    return np.where(degrees < west, degrees + 360, degrees), False


def _steps(intervals: np.ndarray) -> tuple[np.ndarray, float, int]:
    """The steps in each interval, the size of one, and how many are usual. Months count as even."""
    usual = float(np.quantile(intervals, 0.5, method="lower")) or 1.0
    for parts in range(1, _FINEST + 1):
        exact = intervals * parts / usual
        counts = np.maximum(exact.round(), 1)
        if np.mean(np.abs(exact - counts)) < _SLACK:
            break
    counts = np.minimum(counts, 2**40 // len(counts))
    return counts.astype(np.int64), float(intervals.sum() / counts.sum()), parts
