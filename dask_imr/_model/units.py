"""The scale on which a model sees the data, ``(transform(Y) - offset) / scale``, and the way back.

Rows and columns are positions that broadcast against the values. A position of -1 is a line that
the model does not know.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from .._kernels.sorting import lines_of
from .._store.matrix import Block

_LARGEST_LOG = 80  # its exponential is finite in float32


class _Formulas(NamedTuple):
    """With t on the transformed scale, and v the variance of a normal distribution about it."""

    forward: Callable[..., np.ndarray]
    back: Callable[..., np.ndarray]
    mean: Callable[..., np.ndarray]
    std: Callable[..., np.ndarray]


def _exp(t: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(t, -_LARGEST_LOG, _LARGEST_LOG))


def _mean_square(t: np.ndarray, v: Any) -> np.ndarray:
    """The mean of ``max(x, 0)^2``, where x is normal."""
    s = np.sqrt(np.maximum(v, 1e-300))
    z = np.clip(t / s, -30, 30)
    return np.maximum((t**2 + v) * ndtr(z) + t * s * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), 0)


_FORMULAS = {
    "sqrt": _Formulas(
        np.sqrt,
        lambda t: np.maximum(t, 0) ** 2,
        _mean_square,
        lambda t, v: np.sqrt(4 * np.maximum(t, 0) ** 2 * v + 2 * v**2),
    ),
    "log": _Formulas(
        np.log,
        _exp,
        lambda t, v: _exp(t + v / 2),
        lambda t, v: _exp(t + v / 2) * np.sqrt(np.expm1(np.minimum(v, _LARGEST_LOG))),
    ),
}


@dataclass(frozen=True, eq=False)
class Transform:
    """A square root, a logarithm, or nothing."""

    name: str | None = None
    columns: np.ndarray | None = None  # bool: those that it applies to, if not all

    def forward(self, values: np.ndarray, cols: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore", divide="ignore"):  # in the columns that it skips
            return self._by("forward", cols, values, values)

    def back(self, t: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """The way back for a draw or a quantile."""
        return self._by("back", cols, t, t)

    def mean(self, t: np.ndarray, variance: Any, cols: np.ndarray) -> np.ndarray:
        """The way back for a mean, which the spread about it raises."""
        return self._by("mean", cols, t, t, variance)

    def std(self, t: np.ndarray, variance: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return self._by("std", cols, np.sqrt(variance), t, variance)

    def _by(self, formula: str, cols: np.ndarray, plain: np.ndarray, *arguments: Any) -> np.ndarray:
        if self.name is None:
            return plain
        changed = getattr(_FORMULAS[self.name], formula)(*arguments)
        return changed if self.columns is None else np.where(self.columns[cols], changed, plain)


@dataclass(frozen=True, eq=False)
class Scaling:
    """A level and a spread for each line of one side, and last, those of an unknown line."""

    side: int
    offset: np.ndarray
    scale: np.ndarray

    def at(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lines = (rows, cols)[self.side]
        return self.offset[lines], self.scale[lines]


@dataclass(frozen=True, eq=False)
class Units:
    """The default changes nothing."""

    transform: Transform = field(default_factory=Transform)
    scaling: Scaling | None = None
    variance: float = 0.0  # of the model's errors, on its own scale

    def __bool__(self) -> bool:
        return self.transform.name is not None or self.scaling is not None

    def at(self, rows: np.ndarray, cols: np.ndarray) -> tuple[Any, Any]:
        """The offset and the scale."""
        return (0.0, 1.0) if self.scaling is None else self.scaling.at(rows, cols)

    def forward(self, values: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        offset, scale = self.at(rows, cols)
        return (self.transform.forward(values.astype(np.float64), cols) - offset) / scale

    def unscaled(self, values: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """From the model's scale to the transformed one."""
        if self.scaling is None:
            return values
        offset, scale = self.scaling.at(rows, cols)
        return offset + scale * values

    def mean(self, values: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """What is expected in the user's units, where the model predicts these values."""
        variance = self.variance * self.at(rows, cols)[1] ** 2 if self.transform.name else 0.0
        return self.transform.mean(self.unscaled(values, rows, cols), variance, cols)

    def share(self, term: np.ndarray, level: Any, theta: np.ndarray, rows: Any, cols: Any) -> Any:
        """A term's part of ``mean(theta) - mean(level)``, which the terms share in proportion."""
        rise = theta - level
        rise = np.where(np.abs(rise) < 1e-6, 1e-6, rise)
        return term * (self.mean(level + rise, rows, cols) - self.mean(level, rows, cols)) / rise

    def edit(self, block: Block, side: int, first: int) -> Block:
        """A block on the model's scale."""
        lines = lines_of(block.indptr, first)
        rows, cols = (block.position, lines) if side else (lines, block.position)
        value = self.forward(block.value, rows, cols)
        return block._replace(value=value.astype(block.value.dtype))


PLAIN = Units()
