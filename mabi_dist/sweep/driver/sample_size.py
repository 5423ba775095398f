"""How many instances and seeds a job needs next, to reach a precision.

The answer depends on the job's regrets alone, so no worker, executor or kill can change it.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from mabi_dist.kernels.lanes import LANES
from mabi_dist.spec.precision import Precision
from mabi_dist.stats import Estimate, Statistic, estimate
from mabi_dist.stats.per_instance import measure, sort_seeds

_MOST_GROWTH = 8  # A step multiplies the runs by no more, since it extrapolates from few.
_INCREMENT = 2**0.25  # It is planned in multiples of this.
# A step aims below the width that is asked, so that stopping seldom hangs on the luck of a sample.
_AIM = 0.9
_FEW = 30  # Fewer values than this can agree by luck, so their interval must be half as wide.


class StopReason(Enum):
    """Why a job stops short of its precision."""

    CAP = auto()
    NEAR_ZERO = auto()
    NO_MORE_INSTANCES = auto()


class Step(NamedTuple):
    """The size that a job should have next. The job is finished if it has that size already."""

    instances: int
    seeds: int
    estimate: Estimate
    stop_reason: StopReason | None = None


class _Width(NamedTuple):
    """An interval's half-width in three parts."""

    bias: float  # Only more seeds shrink it.
    spread: float  # between instances; only more instances shrink it
    noise: float  # Either shrinks it.

    def after(self, instances: float, seeds: float) -> "_Width":
        """When the counts are multiplied by these."""
        root = math.sqrt(instances)
        return _Width(self.bias / seeds, self.spread / root, self.noise / root / math.sqrt(seeds))

    @property
    def total(self) -> float:
        return self.bias + math.hypot(self.spread, self.noise)

    @property
    def is_short_of_seeds(self) -> bool:
        """The fewest runs are needed when the bias is a third of the whole."""
        return self.bias > self.total / 3 or self.noise > self.spread


def next_step(regrets: np.ndarray, precision: Precision, distinct: int | None = None) -> Step:
    """`regrets` is [instances, seeds], of a scenario with `distinct` instances, or endless ones."""
    instances, seeds = regrets.shape
    most = math.inf if distinct is None else max(distinct, instances)
    found = estimate(regrets, precision.statistic)
    half, enough = (found.hi - found.lo) / 2, precision.half_width(found.value)
    if regrets.size < _FEW or instances < min(_FEW, most):
        enough /= 2

    factors: tuple[float, float]
    if instances == 1 < most:  # The interval of one instance says nothing about the others.
        factors = _MOST_GROWTH, 1
    elif math.isnan(half):
        factors = 1, _MOST_GROWTH
    elif half <= enough:
        return Step(instances, seeds, found)
    elif _is_too_near_zero(found, regrets.size, precision):
        return Step(instances, seeds, found, StopReason.NEAR_ZERO)
    else:
        width = _split_width(regrets, Statistic.named(precision.statistic), found)
        if distinct == 1:  # Copies of one instance differ by their seeds alone.
            width = _Width(width.bias, 0.0, math.hypot(width.spread, width.noise))
        if instances == most and width.spread > max(enough, 0.9 * half):
            return Step(instances, seeds, found, StopReason.NO_MORE_INSTANCES)
        room = min(_MOST_GROWTH, precision.max_runs / regrets.size)
        factors = _factors(width, _AIM * enough, most / instances, room)

    size = _rounded(regrets.shape, factors, most, precision.max_runs)
    return Step(*size, found, StopReason.CAP if size == regrets.shape else None)


def _is_too_near_zero(found: Estimate, runs: int, precision: Precision) -> bool:
    """Whether the value may be 0, and the cap would not do even if it were at its largest."""
    at_cap = (found.hi - found.lo) / 2 * math.sqrt(runs / precision.max_runs)
    is_hopeless = at_cap > precision.half_width(max(-found.lo, found.hi))
    return found.lo <= 0 <= found.hi and is_hopeless and runs >= precision.max_runs / 100


def _split_width(regrets: np.ndarray, statistic: Statistic, found: Estimate) -> _Width:
    instances, seeds = regrets.shape
    half, bias = (found.hi - found.lo) / 2, 0.0
    if statistic.pooled:
        # A pooled quantile is as uncertain as the share of runs above it.
        shares = (regrets > found.value).mean(axis=1)
        by_chance = (shares * (1 - shares)).mean() / max(seeds - 1, 1)
        noise = half * math.sqrt(by_chance / shares.var()) if shares.var() else half
    else:
        each = measure(sort_seeds(regrets), statistic)
        bias = min((abs(each.bias.mean()) + (each.slack_below + each.slack_above).mean()) / 2, half)
        noise = np.nan_to_num(np.linalg.norm(each.below + each.above) / 2 / instances)
    noise = min(noise, half - bias)
    return _Width(bias, math.sqrt((half - bias) ** 2 - noise**2), noise)


def _factors(width: _Width, aim: float, most_instances: float, room: float) -> tuple[float, float]:
    """The factors for the instances and the seeds: each increment goes to whichever is short."""
    instances = seeds = 1.0
    while (expected := width.after(instances, seeds)).total > aim and instances * seeds < room:
        if expected.is_short_of_seeds or instances >= most_instances:
            seeds *= _INCREMENT
        else:
            instances *= _INCREMENT
    return instances, seeds


def _rounded(
    size: tuple[int, ...], factors: tuple[float, float], most_instances: float, most_runs: int
) -> tuple[int, int]:
    """Whole counts within the limits, and never fewer than before."""
    instances, seeds = size
    wanted = math.ceil(seeds * factors[1])
    if wanted > max(seeds, LANES):  # The engine computes whole lanes anyway.
        wanted += -wanted % LANES
    seeds = max(min(wanted, most_runs // instances), seeds)
    wanted = math.ceil(instances * factors[0])
    return max(int(min(wanted, most_instances, most_runs // seeds)), instances), seeds
