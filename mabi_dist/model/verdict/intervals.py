"""From an arm's running sums to its estimate and its interval, and from those to the winner.

What is tested is called θ: the lift or, where there is none, the effect as a share of the bounds'
width. These are plain Python functions, which the kernels compile too.
"""

import math

import numpy as np
from numba.extending import register_jitable

from mabi_dist.kernels.arrays import Floats

# An arm's sums over the periods that count, each period with its weight h. Rewards are for one unit
# and round, as a share of the bounds' width.
SUMS = range(18)
SCORE, SLOPE = 0, 1
"""The score for θ is SCORE + θ · SLOPE. Its mean is 0 at the true θ."""
BY_DESIGN, OBSERVED = 2, 5
"""Two estimates of the score's variance, each a + 2bθ + cθ², and so three sums."""
PERIODS, WEIGHT = 8, 9
LEVEL, SIZE, TREATED_SIZE = 10, 11, 12
"""The reward under the two arms as they were mixed, and how much of that mix had this arm."""
INFORMATION, INFORMED = 13, 14
"""Σ size², with no weight, and that as a multiple of the latest period's."""
UNTRIED = 15
"""No sum, but the latest √Σ s², over the shares s of the cells that have not yet had the arm."""
TRUE_GAIN, TRUE_BASE = 16, 17
"""The true θ is their ratio. Only a simulation knows them."""

ENDS = ESTIMATE, LOW, HIGH = range(3)
NO_WINNER = -1

_LEAST_Z = 1.1
"""The estimate divides by the slope. One that is nearer 0 than this many errors gives none."""
_FLAT = 1e-12
"""A smaller slope is what rounding leaves of 0, as when no cell has had one of the arms."""
_ROUNDING = 1e-7
"""No interval is narrower. On a history without noise, rounding would otherwise name a winner."""


@register_jitable(forceinline=True, error_model="numpy", _nrt=False)
def interval(sums: Floats, limit: float) -> tuple[float, float, float]:
    """The estimate, and the ends of the θs whose |z| is within the limit under either variance.

    As in Fieller's method, each end solves a quadratic, and the interval may be unbounded.
    """
    noise = math.sqrt(max(sums[BY_DESIGN + 2], sums[OBSERVED + 2]))
    if not -sums[SLOPE] > max(_LEAST_Z * noise, _FLAT * sums[WEIGHT]):
        return math.nan, -math.inf, math.inf
    estimate = -sums[SCORE] / sums[SLOPE]
    down = up = _ROUNDING * (1 + abs(estimate))
    for row in (BY_DESIGN, OBSERVED):
        a, b, c = sums[row], sums[row + 1], sums[row + 2]
        variance, tilt = a + estimate * (2 * b + estimate * c), b + estimate * c
        curvature = (sums[SLOPE] / limit) ** 2 - c
        if curvature <= 0:
            return estimate, -math.inf, math.inf
        discriminant = tilt * tilt + curvature * variance
        if discriminant > 0:  # the observed variance can be negative
            down = max(down, (math.sqrt(discriminant) - tilt) / curvature)
            up = max(up, (math.sqrt(discriminant) + tilt) / curvature)
    return estimate, estimate - down, estimate + up


@register_jitable(forceinline=True, error_model="numpy", _nrt=False)
def compare_to_control(ends: Floats, sign: int) -> int:
    """1 if the interval shows the arm to be better than arm 0, −1 if worse, and otherwise 0.

    `sign` is 1 where higher rewards are better, and −1 where lower ones are.
    """
    return sign if ends[LOW] > 0 else -sign if ends[HIGH] < 0 else 0


@register_jitable(forceinline=True, error_model="numpy", _nrt=False)
def name_winner(ends: Floats, sign: int) -> int:
    """The best arm that is shown to be better; arm 0 if all are worse. `ends` is [k, ENDS]."""
    winner, all_worse = NO_WINNER, True
    for arm in range(1, len(ends)):
        shown = compare_to_control(ends[arm], sign)
        all_worse = all_worse and shown < 0
        if shown > 0 and (
            winner == NO_WINNER or sign * ends[arm, ESTIMATE] > sign * ends[winner, ESTIMATE]
        ):
            winner = arm
    return 0 if all_worse else winner


def lift_and_effect(sums: Floats, ends: Floats, is_lift: bool, width: float) -> dict[str, Floats]:
    """`lift` and `effect`, each with `_lo` and `_hi`. NaN stands for what is unknown or unbounded.

    `sums` is [SUMS, ...] and `ends` [ENDS, ...]. `width` is that of the bounds.
    """
    theta = np.where(np.isfinite(ends), ends, np.nan)
    lift, effect = np.full_like(theta, np.nan), width * theta
    if is_lift:
        with np.errstate(all="ignore"):
            raised = 1 + theta[ESTIMATE] * sums[TREATED_SIZE] / sums[SIZE]
            control = sums[LEVEL] / sums[WEIGHT] / raised
        lift, effect = theta, effect * np.where((control > 0) & (raised > 0), control, np.nan)
    return {
        name + suffix: values[end]
        for name, values in (("effect", effect), ("lift", lift))
        for end, suffix in zip(ENDS, ("", "_lo", "_hi"), strict=True)
    }


def has_lift(total: float, absolute_total: float) -> bool:
    """Whether rewards are positive enough for a ratio of their totals to mean something."""
    return total > 0 and total >= absolute_total / 2
