"""How far past its minimum each line steps."""

import math
from collections.abc import Sequence

from .state import Step

_MOST = 1.8


def next_relaxation(steps: Sequence[Step]) -> float:
    """Young's best factor for successive over-relaxation, from the rate just seen."""
    if len(steps) < 3 or not steps[-2].gain > 0:
        return 1.0
    factor = steps[-1].relaxation
    rate = min(math.sqrt(max(steps[-1].gain, 0) / steps[-2].gain), 1.0)
    if rate <= factor - 1:
        return max(1.0, factor - 0.1)
    plain_rate = min((rate + factor - 1) ** 2 / (rate * factor**2), 1.0)
    return min(2 / (1 + math.sqrt(1 - plain_rate)), _MOST)
