"""Random numbers that belong to a place on the lattice, so that tiles which overlap share them."""

import itertools
import math

import numpy as np

_BLOCK_CELLS = 2**12


def white_noise(
    key: tuple[int, ...], corner: tuple[int, ...], shape: tuple[int, ...]
) -> np.ndarray:
    """Standard normal numbers of the shape ``(*lattice, members)``, from `corner` on."""
    *lengths, members = shape
    side = round(_BLOCK_CELLS ** (1 / len(lengths))) // (4 if len(lengths) == 1 else 1)
    firsts = [start // side for start in corner]
    counts = [math.ceil((s % side + n) / side) for s, n in zip(corner, lengths, strict=True)]
    noise = np.empty((*(count * side for count in counts), members), np.float32)
    for block in itertools.product(*map(range, counts)):
        rng = np.random.default_rng([*key, *np.add(firsts, block).tolist()])
        spans = tuple(slice(i * side, (i + 1) * side) for i in block)
        noise[spans] = rng.standard_normal(noise[spans].shape, np.float32)
    return noise[tuple(slice(s % side, s % side + n) for s, n in zip(corner, lengths, strict=True))]
