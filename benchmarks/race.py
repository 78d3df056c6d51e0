"""Time to a target: find the iterations that each tool needs, then time those runs in turn."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from .harness import alternate, timed
from .matrices import Model
from .tools import Tool

_MOST_ITERATIONS = 500


@dataclass
class Runner:
    """A tool, and the seconds and the score of each of its runs, by iterations."""

    tool: Tool
    score: Callable[[Model], float]  # lower is better
    guess: int = 0  # iterations that may be enough; taking them can only count against the tool
    runs: dict[int, tuple[float, float]] = field(default_factory=dict)

    def at(self, iterations: int) -> float:
        if iterations not in self.runs:
            seconds, read = timed(partial(self.tool, iterations))
            self.runs[iterations] = seconds, self.score(read())
            print(f"  {iterations} iterations: {self.runs[iterations]}", flush=True)
        return self.runs[iterations][1]

    def needs(self, target: float, patience: float) -> int | None:
        """The fewest iterations, to a twelfth; None if runs of `patience` seconds fall short."""
        if self.guess and self.at(self.guess) <= target:
            self.at(1 + self.guess // 3)  # for the plot
            return self.guess
        low, high = 0, 4
        while not self.at(high) <= target:
            seconds = self.runs[high][0]
            if seconds >= patience or high > _MOST_ITERATIONS:
                return None
            low, high = high, math.ceil(high * min(2, 1.15 * patience / seconds))
        while high - low > max(1, high // 12):
            middle = (low + high) // 2
            low, high = (low, middle) if self.at(middle) <= target else (middle, high)
        return high

    def curve(self) -> list[tuple[int, float, float]]:
        return [(iterations, *self.runs[iterations]) for iterations in sorted(self.runs)]


def race(
    us: Runner, peers: Mapping[str, Runner], target: float, *, patience: float, repeats: int = 3
) -> dict[str, Any]:
    """We race the best mode of the peer. If none arrives, the closest run bounds its time."""
    needed, arrived = us.needs(target, patience), {}
    if needed is None:
        raise RuntimeError(f"dask_imr did not reach {target} in {patience} seconds.")
    patience = max(patience, 2 * us.runs[needed][0])
    for name, peer in peers.items():
        if (iterations := peer.needs(target, patience)) is not None:
            arrived[name] = iterations
            patience = peer.runs[iterations][0]  # a slower mode is of no interest
    if arrived:
        best = min(arrived, key=lambda name: peers[name].runs[arrived[name]][0])
    else:
        best = min(peers, key=lambda name: peers[name].at(max(peers[name].runs)))
    length = arrived.get(best) or max(peers[best].runs)
    runs = {"dask_imr": partial(us.tool, needed), best: partial(peers[best].tool, length)}
    seconds = alternate(runs, repeats)
    return {
        "target": target,
        "iterations": needed,
        "seconds": seconds["dask_imr"],
        "peer": best,
        "peer_iterations": length,
        "peer_seconds": seconds[best],
        "peer_excess": max(peers[best].at(length) / target - 1, 0),
        "curves": {name: runner.curve() for name, runner in {"dask_imr": us, **peers}.items()},
    }
