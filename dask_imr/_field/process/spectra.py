"""The fixed kernels of the field, as spectra on a lattice that is padded and taken as periodic.

Each kernel is defined by its spectrum, as a function of the frequency alone. So it is positive
definite on a lattice of any size, and what is learned on one tile holds on another.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

_PADDING = 0.1  # of a dim's length; so many missing cells keep its two ends apart
_LEAST_PADDING = 13
_RADIUS_STEP = 0.04  # spatial frequencies whose squares differ by less share one matrix
_SMOOTH_STEPS = (1.5, 5)
_ROUGH_STEPS = (20, 200)
_LASTING = 5000
_CELLS = (1, 3, 9, 27)


class Factor(NamedTuple):
    """The kernels of time, or of space, on the frequencies of those dims."""

    axes: tuple[int, ...]
    names: tuple[str, ...]
    power: np.ndarray  # (kernels, bins)
    bins: np.ndarray  # the bin of each frequency, on the grid of these dims
    frequencies: tuple[np.ndarray, ...]  # along each dim, in radians a step


@dataclass(frozen=True)
class Kernels:
    """Which kernels a field has. Its ordered dims are time, if any, and then those of space."""

    has_time: bool
    periods: tuple[float, ...] = ()  # in steps, rising
    spacing: tuple[float, ...] = ()  # of each dim of space; only their ratios matter

    @property
    def names(self) -> tuple[str, ...]:
        lengths = (1,) * (self.has_time + len(self.spacing))
        names = (factor.names for factor in self._factors(lengths))
        return functools.reduce(lambda a, b: tuple(f"{x} x {y}" for x in a for y in b), names)

    def padded(self, shape: tuple[int, ...], wraps: tuple[bool, ...]) -> tuple[int, ...]:
        """A dim that `wraps`, as a longitude does, is periodic already."""
        lengths = [
            n
            if wrap
            else _halvable(n + max(math.ceil(_PADDING * n) + 2, min(_LEAST_PADDING, n // 2)))
            for n, wrap in zip(shape, wraps, strict=True)
        ]
        if self.periods and not wraps[0]:
            lengths[0] = _whole_periods(shape[0], self.periods[-1])
        return tuple(lengths)

    def on(self, padded: tuple[int, ...]) -> "Spectra":
        return Spectra(padded, self._factors(padded), self.has_time)

    def _factors(self, padded: tuple[int, ...]) -> tuple[Factor, ...]:
        grids = [2 * np.pi * np.abs(np.fft.fftfreq(n)) for n in padded]
        grids[-1] = grids[-1][: padded[-1] // 2 + 1]  # a real transform keeps half
        first = int(self.has_time)
        time = [self._time(grids[0])] if first else []
        return (*time, *([self._space(first, tuple(grids[first:]))] if self.spacing else []))

    def _time(self, frequencies: np.ndarray) -> Factor:
        w, bins = np.unique(frequencies, return_inverse=True)
        kernels = {"white": np.ones_like(w)}
        for scale in _SMOOTH_STEPS:
            kernels[f"Matern {scale:g}"] = _matern(4 * np.sin(w / 2) ** 2, scale, 1)
        # On a grid, the slowest kernel holds each cell's own level.
        for scale in (*_ROUGH_STEPS, _LASTING) if self.spacing else _ROUGH_STEPS:
            kernels[f"exponential {scale:g}"] = _exponential(w, scale)
        for period in self.periods:
            for width, cycles in _cycles(period, self.periods[0]):
                name = f"period {period:.5g}, width {width:.2g}, memory {cycles}"
                kernels[name] = _exponential(w * period, cycles) * _exponential(w, width)
        return Factor((0,), tuple(kernels), np.array([*kernels.values()]), bins, (frequencies,))

    def _space(self, first: int, frequencies: tuple[np.ndarray, ...]) -> Factor:
        unit = math.prod(self.spacing) ** (1 / len(self.spacing))
        squares = functools.reduce(
            np.add.outer,
            [
                (2 * np.sin(w / 2) * unit / h) ** 2
                for w, h in zip(frequencies, self.spacing, strict=True)
            ],
        )
        steps, bins = np.unique(
            np.round(np.log(squares + 1e-7) / _RADIUS_STEP), return_inverse=True
        )
        squares = np.exp(steps * _RADIUS_STEP)
        kernels = {"white": np.ones_like(squares)}
        for scale in _CELLS:
            kernels[f"Matern {scale}"] = _matern(squares, scale, len(frequencies))
        axes = tuple(range(first, first + len(frequencies)))
        power = np.array([*kernels.values()])
        return Factor(
            axes, tuple(kernels), power, bins.reshape([*map(len, frequencies)]), frequencies
        )


class Spectra:
    """The products of the kernels of time and of space, on the frequencies of a real transform.

    Attributes
    ----------
    power : (kernels, bins)
    bins : (frequencies,)
        Frequencies at which all kernels are equal share a bin.
    counts : (frequencies,)
        2 for a frequency that also stands for its mirror image, else 1.
    """

    def __init__(self, shape: tuple[int, ...], factors: tuple[Factor, ...], has_time: bool) -> None:
        self.shape, self.factors, self.has_time = shape, factors, has_time
        self.power = functools.reduce(np.kron, [factor.power for factor in factors])
        bins = np.zeros((), int)
        for factor in factors:
            bins = np.add.outer(bins * factor.power.shape[1], factor.bins)
        self.bins = bins.astype(np.int32).reshape(-1)
        self._mirrored = np.where(2 * np.arange(shape[-1] // 2 + 1) % shape[-1] == 0, 1, 2)
        self.counts = np.broadcast_to(self._mirrored.astype(np.float32), bins.shape).reshape(-1)

    def shares(self, gains: list[np.ndarray] | None = None) -> np.ndarray:
        """The share of all frequencies in each bin, after a filter with these gains on each dim."""
        parts = []
        for factor in self.factors:
            lines = [
                (np.ones(len(w)) if gains is None else gains[axis]) / self.shape[axis]
                for axis, w in zip(factor.axes, factor.frequencies, strict=True)
            ]
            if factor is self.factors[-1]:
                lines[-1] = lines[-1] * self._mirrored
            weights = functools.reduce(np.multiply.outer, lines)
            parts.append(np.bincount(factor.bins.reshape(-1), weights.reshape(-1)))
        return functools.reduce(np.kron, parts)


def _cycles(period: float, shortest: float) -> list[tuple[float, int]]:
    """For each kernel of a period: how many steps a feature spans, and how many cycles it lasts."""
    if period == shortest:
        return [(period / 30, 2), (period / 30, 30), (period / 5, 30)]
    return [(shortest / 30, 14), (period / 30, 14)]


def _exponential(w: np.ndarray, scale: float) -> np.ndarray:
    """The spectrum of ``exp(-|lag| / scale)``."""
    rho = math.exp(-1 / scale)
    return (1 - rho**2) / ((1 - rho) ** 2 + 4 * rho * np.sin(w / 2) ** 2)


def _matern(squares: np.ndarray, scale: float, dims: int) -> np.ndarray:
    """The spectrum of Matern 3/2, ``(1 + d / scale) exp(-d / scale)``, at squared frequencies."""
    exponent = 1.5 + dims / 2
    volume = (2 * math.sqrt(math.pi) * scale) ** dims * math.gamma(exponent) / math.gamma(1.5)
    return volume * (1 + scale**2 * squares) ** -exponent


def _halvable(least: int) -> int:
    """A length that transforms quickly, and that the preconditioner can halve a few times."""
    unit = 2 ** min(4, max(0, (least // 6).bit_length() - 1))
    return unit * next_fast_len(math.ceil(least / unit))


def _whole_periods(length: int, period: float) -> int:
    """A padded length across whose ends the phase runs on, and that transforms quickly."""
    least = math.ceil((1 + _PADDING / 2) * length / period)
    options = [round(count * period) for count in range(least, least + least // 8 + 1)]
    return min(options, key=lambda n: n * (16 + sum(_prime_factors(n))))


def _prime_factors(n: int) -> list[int]:
    divisor = next((d for d in range(2, math.isqrt(n) + 1) if n % d == 0), n)
    return [n] if divisor == n else [divisor, *_prime_factors(n // divisor)]
