"""Random numbers that follow from a key and a counter, so that no generator has a state.

A line's numbers then depend on neither the block that holds it nor the worker that draws it.
"""

import math
from typing import Any

import numpy as np

from .compiling import routine
from .hashing import mix

STUDENT_FREEDOM = 5
"""The degrees of freedom of heavy-tailed noise. An odd number makes its weights cheap to draw."""

_U: Any = np.uint64
_GOLDEN = 0x9E3779B97F4A7C15  # the increment of SplitMix64
_THIRD = 21  # bits of a hash, for each of three uniform numbers


@routine
def bits_at(key: Any, counter: int) -> Any:
    """The 64 bits at one place of a stream. They serve as the key of a further stream, too."""
    return mix(key + _U(counter + 1) * _U(_GOLDEN))


@routine
def fill_normal(key: Any, out: Any, count: int) -> None:
    """Write ``count`` standard normal numbers, or one more, by Marsaglia's polar method."""
    filled = counter = 0
    while filled < count:
        bits = bits_at(key, counter)
        counter += 1
        u = (np.int64(bits >> _U(32)) + 0.5) * 2.0**-31 - 1
        v = (np.int64(bits & _U(2**32 - 1)) + 0.5) * 2.0**-31 - 1
        square = u * u + v * v
        if square < 1:
            stretch = math.sqrt(-2 * math.log(square) / square)
            out[filled], out[filled + 1] = u * stretch, v * stretch
            filled += 2


@routine
def chi_square_6(bits: Any) -> float:
    """A chi-square number with ``STUDENT_FREEDOM + 1`` degrees of freedom: three exponentials."""
    product = 2.0 ** (-3 * _THIRD)
    for part in range(3):
        product *= np.int64((bits >> _U(part * _THIRD)) & _U(2**_THIRD - 1)) + 0.5
    return -2 * math.log(product)
