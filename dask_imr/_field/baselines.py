"""The simple fills that a field is shown beside."""

import numpy as np

from .samples import Sample


def baselines(sample: Sample) -> dict[str, np.ndarray]:
    """Predictions for the hidden cells. Where a method has nothing to go on, the mean is used."""
    lattice, lines, means = sample.lattice, [], []
    dim = (lattice.ordered if lattice.has_time else sample.scenes or lattice.ordered)[0]
    for windows, values in sample.boxes(hiding=True):
        places = windows[0].places if dim in lattice.ordered else np.arange(values.shape[dim])
        overall = _mean(values, tuple(range(values.ndim)), 0.0)
        means.append(_mean(values, lattice.geometry.sides[0], overall))
        line = np.moveaxis(_interpolated(np.moveaxis(values, dim, -1), places), -1, dim)
        lines.append(np.where(np.isnan(line), overall, line))
    return {"linear interpolation": sample.at_hidden(lines), "column mean": sample.at_hidden(means)}


def _mean(values: np.ndarray, dims: tuple[int, ...], default: np.ndarray | float) -> np.ndarray:
    counts = np.sum(~np.isnan(values), axis=dims, keepdims=True)
    sums = np.nansum(values, axis=dims, keepdims=True, dtype=np.float64)
    return np.where(counts, sums / np.maximum(counts, 1), default)


def _interpolated(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Along the last dim, and level beyond the first and the last observed value."""
    n, seen = len(places), ~np.isnan(values)
    steps = np.arange(n, dtype=np.int32)
    before = np.maximum.accumulate(np.where(seen, steps, -1), axis=-1)
    after = np.minimum.accumulate(np.where(seen, steps, n)[..., ::-1], axis=-1)[..., ::-1]
    before, after = np.where(before < 0, after, before) % n, np.where(after == n, before, after)
    low, high = (np.take_along_axis(values, ends, axis=-1) for ends in (before, after))
    return low + (high - low) * (places - places[before]) / np.maximum(
        places[after] - places[before], 1
    )
