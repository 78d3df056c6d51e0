"""Observed cells to hide, in gaps that look like the data's own.

Single cells are far easier to fill than outages and clouds. So the pattern of the real gaps is
moved along time, or across an image, and what it then covers is hidden.
"""

import itertools
import math

import numpy as np

# Of the observed cells, at most. Clouds are large and so few, and a grid has less to learn.
_SHARE, _SHARE_OF_A_GRID = 0.15, 0.3
_LEAST_SHARE = 0.05
_SHIFTS = (0.37, 0.59, 0.21, 0.78, 0.47, 0.11, 0.68, 0.88)  # of a dim's length
_SLABS, _FEW = 25, 200


def hide_like_gaps(
    missing: np.ndarray,
    along: tuple[int, ...],
    across: tuple[int, ...],
    cycle: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Which cells to hide.

    Parameters
    ----------
    missing : array of bool
    along : dims
        Those to move the pattern along.
    across : dims
        Other dims of a grid. Like the first, they are cut into slabs, of which only some are used.
    cycle : float
        The pattern moves by whole cycles, so that what is missing each night stays so.
    """
    seen, hidden = ~missing, np.zeros_like(missing)
    least = _LEAST_SHARE * seen.sum()
    last = (along + across)[-1]
    if np.sum(seen & np.roll(seen, 1, last)) < seen.sum() / 2:
        # Most values stand alone, so each is missed just as the real gaps' cells are.
        return seen & (rng.random(seen.shape, np.float32) < _SHARE)
    # Gaps that are the same at all times can only be moved across the map.
    for dims, share in itertools.product((along, across) if across else (along,), _SHIFTS):
        step = cycle if dims is along else 1
        lengths = (missing.shape[dim] for dim in dims)
        shifts = [
            round(round(share * n / step) * step) or max(1, round(share * n)) for n in lengths
        ]
        hidden |= np.roll(missing, shifts, dims) & seen
        if hidden.sum() >= (least if dims is along and share != _SHIFTS[-1] else min(least, _FEW)):
            break
    if hidden.sum() < min(least, _FEW):  # the data has hardly a gap to imitate
        slabs = _slabs(missing.shape, along + across, max(missing.shape[along[0]] // 3, 5), rng)
        hidden |= (slabs <= max(0.1, slabs.min())) & seen
    slabs = _slabs(missing.shape, along + across, _SLABS, rng)
    if hidden.sum() > (most := (_SHARE_OF_A_GRID if across else _SHARE) * seen.sum()):
        hidden &= slabs <= np.quantile(slabs[hidden], most / hidden.sum())
    return hidden if hidden.sum() < seen.sum() else np.zeros_like(hidden)


def hide_like_empty_members(empty: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Where some stations have no data at all, a few others to hide whole."""
    known = np.flatnonzero(~empty)
    return rng.permutation(known)[: min(int(empty.sum()), math.ceil((len(known) - 4) / 15))]


def _slabs(
    shape: tuple[int, ...], dims: tuple[int, ...], count: int, rng: np.random.Generator
) -> np.ndarray:
    """A uniform number for each slab: `count` along the first dim, and halves along the others."""
    parts = [1] * len(shape)
    for dim in dims:
        parts[dim] = max(1, min(count if dim == dims[0] else 2, shape[dim]))
    numbers = (rng.permutation(math.prod(parts)).reshape(parts) + 0.5) / math.prod(parts)
    index = np.ix_(*(np.arange(n) * k // n for n, k in zip(shape, parts, strict=True)))
    return numbers.astype(np.float32)[index]
