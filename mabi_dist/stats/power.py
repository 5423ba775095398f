"""The least lift that a policy finds four times in five, from its power at some lifts.

`power` maps sizes of lifts, all above 0, to the power that was measured at each. All lifts share
their random numbers, so the measured curve is smooth. It need not rise: at a large lift a fast
learner starves an arm before there is a verdict. So the search looks for the first crossing.
"""

import itertools
import math
from collections.abc import Mapping

WANTED = 0.8
ALLOWED_MISSES = 1.3
"""Times α. The verdict's method is asymptotic, and promises 6.5% at an α of 5%."""
SMALLEST = 1e-5
_WIDEST_GAP = 2.01
_BRACKET = 1.1
"""Over a tenth of a lift, the curve is straight to well within its Monte Carlo error."""


def next_lift(power: Mapping[float, float], largest: float) -> float | None:
    """The size of lift to measure next, or None when `least_lift` can be read off."""
    sizes = sorted(power)
    first = next((index for index, size in enumerate(sizes) if power[size] >= WANTED), None)
    if first == 0:
        return _rounded(sizes[0] / 2) if sizes[0] / 2 >= SMALLEST else None
    if first is not None:
        low, high = sizes[first - 1 : first + 1]
        return _rounded(math.sqrt(low * high)) if high > _BRACKET * low else None
    if sizes[-1] < largest:
        return min(_rounded(2 * sizes[-1]), largest)
    # The largest lift is missed. A hump may still lie between those that were tried, or below.
    for low, high in itertools.pairwise(sizes):
        if high > _WIDEST_GAP * low:
            return _rounded(math.sqrt(low * high))
    falls = len(sizes) == 1 or power[sizes[0]] > power[sizes[1]] + 0.05
    return _rounded(sizes[0] / 2) if falls and sizes[0] / 2 >= SMALLEST else None


def least_lift(power: Mapping[float, float]) -> float | None:
    """Interpolates between the first size that is found often enough and the one before it."""
    below = None
    for size in sorted(power):
        if power[size] >= WANTED:
            if below is None:
                return size
            return below + (size - below) * (WANTED - power[below]) / (power[size] - power[below])
        below = size
    return None


def _rounded(size: float) -> float:
    return float(f"{size:.3g}")
