"""How far past its minimum each line steps.

Alternating over two sides is Gauss-Seidel on two blocks. If its error shrinks by the rate r an
iteration, stepping ``2 / (1 + sqrt(1 - r))`` times as far is best (Young 1950), and turns a count
of iterations into about its square root. The rate is not known, so it is read off the steps.
"""

import math
from collections.abc import Sequence

from .state import Step

_FIRST = 1.15  # until there is a rate to read; more would cost easy problems an iteration
# A search's ranges follow from a fit at rank 0, and a checkpoint names its trials by their places
# in those ranges. So this one must stay as it is.
_FIRST_AT_RANK_0 = 1.3
# A long step slows the quick parts of the error, so the limit rises only as the fit proves slow.
_MOST, _SLOW_STEPS = 1.8, (20, 80)
_RETREAT = 0.1


def next_relaxation(steps: Sequence[Step]) -> float:
    if not steps:
        return 1.0  # the first step is long, and far from where the problem is quadratic
    if len(steps) < 3 or steps[-2].gain <= 0:
        return _FIRST if steps[-1].rank else _FIRST_AT_RANK_0
    factor = steps[-1].relaxation
    rate = min(math.sqrt(max(steps[-1].gain, 0) / steps[-2].gain), 1.0)
    if rate <= factor - 1:  # the factor itself sets the rate, so it is too large
        return max(1.0, factor - _RETREAT)
    plain_rate = min((rate + factor - 1) ** 2 / (rate * factor**2), 1.0)
    slowness = min(max(len(steps), _SLOW_STEPS[0]), _SLOW_STEPS[1]) / _SLOW_STEPS[0]
    return min(2 / (1 + math.sqrt(1 - plain_rate)), 2 - (2 - _MOST) / slowness)
