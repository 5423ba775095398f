"""How large |z| must be at each look, so that all the looks together err with probability α."""

import math
from bisect import bisect_left
from functools import cache
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np
from numba.extending import register_jitable

from mabi_dist.kernels.arrays import Floats
from mabi_dist.model.policy import Policy
from mabi_dist.model.verdict.intervals import INFORMED, UNTRIED

_PLANNED_SHARE = 0.9
"""Of α, for the looks up to the planned end. The rest covers every look after it."""
MOST_UNTRIED = 0.04 + 1e-12
"""There is no early look while larger cells have yet to get the arm. Nothing in the variance knows
how they respond to it."""
_EXACT_LOOKS = 50
_OVERSHOOT = 0.5826
"""A walk of normal steps passes a boundary as Brownian motion passes one this much further out
(Siegmund, 1985). That carries the constant from `_EXACT_LOOKS` looks on to more."""
_STEP = 1e-4
"""The constant is a multiple of this, so that it is the same on every machine."""


class Schedule(NamedTuple):
    """Which periods end with a look."""

    first: int  # the first period that counts
    looks: int  # how many are planned

    @classmethod
    def of(cls, policy: Policy, horizon: int, has_past: bool) -> Self:
        """Without a past, the first period only starts the forecast, unless it is the only one.

        Its residuals would be the differences between the units' sizes, and would drown the rest.
        """
        periods = max(horizon // policy.hold, 1)
        first = 0 if has_past or periods == 1 else 1
        return cls(first, periods - first)


def _crossing_probability(constant: float, looks: int) -> float:
    """That a walk of `looks` standard normal steps ever passes ±constant · √looks."""
    edge = constant * math.sqrt(looks)
    x, width = (edge * each for each in _nodes())
    leaves = np.array(
        [math.erfc((edge - at) / math.sqrt(2)) for at in x]
    )  # both sides, by symmetry
    step = np.exp(-((x[:, None] - x) ** 2) / 2) * width / math.sqrt(2 * math.pi)
    inside = np.exp(-(x**2) / 2) * width / math.sqrt(2 * math.pi)
    crossed = math.erfc(edge / math.sqrt(2))
    for _ in range(looks - 1):
        crossed += inside @ leaves
        inside = inside @ step
    return crossed


@cache
def _nodes() -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(200)


@cache
def boundary_constant(looks: int, alpha: float) -> float:
    """O'Brien and Fleming's c: the limit on |z| at the planned end."""
    if looks > _EXACT_LOOKS:
        closer = _OVERSHOOT * (_EXACT_LOOKS**-0.5 - looks**-0.5)
        return boundary_constant(_EXACT_LOOKS, alpha) + closer
    spent = _PLANNED_SHARE * alpha
    # It lies between the limit of a single look and that of Brownian motion.
    least, most = (-NormalDist().inv_cdf(spent / sides) for sides in (2, 4))
    steps = range(math.floor(least / _STEP), math.ceil(most / _STEP))
    found = bisect_left(steps, True, key=lambda n: _crossing_probability(n * _STEP, looks) <= spent)
    return (steps.start + found) * _STEP


@register_jitable(forceinline=True, error_model="numpy", _nrt=False)
def limit_at(schedule: Schedule, period: int, sums: Floats, alpha: float, constant: float) -> float:
    """The limit on |z| after this period. Past the planned end, it is a normal mixture's.

    `sums` are the arm's. Where rewards grow, they hold fewer periods like the latest than have been
    played, and the test has come less far than the calendar says.
    """
    played, informed = period + 1 - schedule.first, sums[INFORMED]
    if played < schedule.looks and sums[UNTRIED] > MOST_UNTRIED:
        return math.inf
    if played <= schedule.looks:
        return constant * math.sqrt(1 + (schedule.looks - played) / min(played, informed))
    grown = 1 + 8 * played / schedule.looks
    log = math.log(grown) - 2 * math.log((1 - _PLANNED_SHARE) * alpha)
    return math.sqrt(grown / (grown - 1) * log)
