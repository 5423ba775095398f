"""The verdict's intervals and its winner, from the sums of the periods that count.

The interval is the wider of two confidence sequences: the mixture t sequence of Lindon, Ham,
Tingley and Bojinov (2022), and the normal mixture for the variance that the design implies.
These are plain Python functions, which the kernels compile too.
"""

import math

from numba.extending import register_jitable

from mabi_dist.kernels.arrays import Floats

LEAST_SHARE = 0.2
"""A period counts for an arm only if that arm and arm 0 each had this much of an even share."""

# An arm's sums, on the scale of y. WEIGHT is H = Σ ω, MEAN is θ, and SQUARES is Σ ω (D − θ)².
# VARIANCE is Σ h² v. LEVEL is Σ ω μ_0, and TRUTH the same sum of the true effects, which only a
# simulation knows. OWN and BASE count the periods that exposed a unit to the arm, and to arm 0.
# FEW sums min(1, 4/m), where m is the period's effective number of clusters.
# The last three are WEIGHT, MEAN and SQUARES again, with ω² for ω.
SUMS = range(13)
COUNT, WEIGHT, MEAN, SQUARES, VARIANCE, LEVEL, TRUTH, OWN, BASE, FEW = SUMS[:10]
WEIGHT_2, MEAN_2, SQUARES_2 = SUMS[10:]
NO_WINNER = -1

_LEAST_EXPOSURES = 4
"""Of each of the two arms. A switchback that has repeated one arm knows nothing of the other,
however steady its rewards look."""
_EARLY = 25
"""Up to this many periods, the t sequence is wide enough for few clusters too. Later it takes the
variance for known, although with few clusters that moves with each one's ups and downs."""
_ROUNDING = 1e-11
"""No interval is narrower than this share of arm 0's level. On a history without noise, rounding
errors would otherwise name a winner."""


@register_jitable(forceinline=True, error_model="numpy", _nrt=False)
def half_width(sums: Floats, alpha: float, periods: int) -> float:
    """`sums` are one arm's, `alpha` is that arm's share, and `periods` is the planned number."""
    n, weight = sums[COUNT], sums[WEIGHT]
    if min(sums[OWN], sums[BASE]) < _LEAST_EXPOSURES:
        return math.inf
    rho = periods / (periods + 16 * weight)
    log = 2 * math.log(alpha) + math.log(rho)
    q = math.exp(log / n)
    if q <= rho:
        return math.inf
    # The first variance takes a heavier period to be more precise. The second, a sandwich, does
    # not, and takes over where it is half as large again: where one unit outweighs the rest.
    squares = sums[SQUARES_2] + sums[WEIGHT_2] * (sums[MEAN_2] - sums[MEAN]) ** 2
    observed = max(sums[SQUARES], 2 / 3 * n * squares / weight) / weight * (1 - q) / (q - rho)
    observed *= 1 + sums[FEW] / n * max(0.0, 1 - _EARLY / n)
    by_design = sums[VARIANCE] / (weight * weight) * -log / (1 - rho)
    return max(math.sqrt(max(observed, by_design)), _ROUNDING * abs(sums[LEVEL]) / weight)


@register_jitable(forceinline=True, error_model="numpy", _nrt=False)
def name_winner(effects: Floats, halves: Floats) -> int:
    """The best arm whose interval is above 0; arm 0 if all are below. Entry 0 is not read."""
    winner, all_below = NO_WINNER, True
    for arm in range(1, len(effects)):
        if effects[arm] > halves[arm] and (winner == NO_WINNER or effects[arm] > effects[winner]):
            winner = arm
        all_below = all_below and effects[arm] < -halves[arm]
    return 0 if all_below else winner
