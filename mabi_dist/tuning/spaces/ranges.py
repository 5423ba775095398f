"""The values that one parameter may take, and the default ranges."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mabi_dist.model.families.data import Data
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.instance import LinearInstance
from mabi_dist.model.policy import POLICY_KEYS, auto_rates
from mabi_dist.spec import Job

_MOST_ETA = 0.999  # the paper's guarantee ends at 1
_MOST_BETA = 0.49
_MOST_SCALED_ETA = 100
"""A rate this many times `eta_scale` commits to an arm after a round or two."""
_INSTANCES_FOR_SCALE = 16
_LONGEST_SEASON = 400


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    log: bool = True

    @property
    def ends(self) -> tuple[float, ...]:
        return self.low, self.high

    @property
    def every_value(self) -> Sequence[float] | None:
        """None if they are endless."""
        return (self.low,) if self.low == self.high else None

    def nearest(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def position(self, value: float) -> float:
        """0 at the low end and 1 at the high one, on the scale of the search."""
        low, high, at = (math.log(x) if self.log else x for x in (*self.ends, value))
        return (at - low) / (high - low) if high > low else 0.5

    def at(self, position: float) -> float:
        return self.nearest(_between(self.low, self.high, position, self.log))

    def within(self, low: float, high: float) -> Self:
        return replace(self, low=self.nearest(low), high=self.nearest(high))

    def including(self, *values: float) -> Self:
        reachable = [value for value in values if value > 0 or not self.log]
        return replace(self, low=min([self.low, *reachable]), high=max([self.high, *reachable]))


class WholeRange(Range):
    """The whole numbers from `low` to `high`."""

    @property
    def every_value(self) -> range:
        return range(math.ceil(self.low), math.floor(self.high) + 1)

    def nearest(self, value: float) -> int:
        return round(super().nearest(value))

    def at(self, position: float) -> int:
        return self.nearest(_between(self.low - 0.5, self.high + 0.5, position, self.log))

    def including(self, *values: float) -> Self:
        return super().including(*map(math.ceil, values))


def _between(low: float, high: float, position: float, log: bool) -> float:
    return low * (high / low) ** position if log else low + (high - low) * position


@dataclass(frozen=True)
class Choices:
    choices: tuple[Any, ...]

    @property
    def ends(self) -> tuple[Any, ...]:
        """All names, or the least and the greatest number."""
        is_text = isinstance(self.choices[0], str)
        return self.choices if is_text else (min(self.choices), max(self.choices))

    @property
    def every_value(self) -> tuple[Any, ...]:
        return self.choices

    def nearest(self, value: Any) -> Any:
        if isinstance(value, str):
            return value if value in self.choices else self.choices[0]
        return min(self.choices, key=lambda choice: abs(choice - value))

    def at(self, position: float) -> Any:
        return self.choices[min(int(position * len(self.choices)), len(self.choices) - 1)]

    def within(self, low: float, high: float) -> "Choices":
        return Choices(tuple(choice for choice in self.choices if low <= choice <= high))


Dimension = Range | Choices


def eta_scale(job: Job) -> float | None:
    """The η at which a history's typical lift moves the arms' log odds by 1 over the horizon.

    A policy sees rewards divided by the width of the bounds, which the largest unit sets. So on
    real data the gap between arms is tiny, and η must be in the hundreds. None where the paper's
    range of rates is the right one: for a synthetic family, and for a rate that scales itself.
    """
    family, policy = job.scenario.family, job.policy
    if not isinstance(family, Data) or (policy.decay, policy.learner) == ("adaptive", "exp3"):
        return None
    instances = [job.scenario.instance(n) for n in job.instances[:_INSTANCES_FOR_SCALE]]
    width = np.mean([np.ptp(instance.bounds) for instance in instances])
    effects = [each.effect[0] for each in instances if isinstance(each, LinearInstance)]
    lift = np.ptp(effects, axis=1).mean() or 0.01
    periods = math.ceil(family.T / policy.hold)
    falls = policy.decay == "sqrt" or policy.learner == "tsallis-inf"
    gap = np.abs(family.history).mean() * lift / width
    # Three digits, so that a study's ranges do not depend on how a machine rounds a sum.
    return float(f"{1 / (gap * (math.sqrt(periods) if falls else periods)):.3g}")


def likely_season(job: Job) -> int:
    """The length of the cycle in a history's totals, or 1.

    The penalty on its length is twice that of the Bayesian information criterion, which finds a
    short cycle in pure noise about one time in ten.
    """
    family = job.scenario.family
    if not isinstance(family, Data) or not np.ptp(totals := family.history.sum(axis=1)):
        return 1
    rounds = np.arange(len(totals))
    # A trend would hide the cycle, since it leaves much that no season explains.
    totals = totals - np.polynomial.Polynomial.fit(rounds, totals, 1)(rounds)

    def criterion(season: int) -> float:
        place = rounds % season
        left = totals - (np.bincount(place, totals) / np.bincount(place))[place]
        unexplained = max(left.var(), 1e-12 * totals.var(), 1e-300)
        return len(rounds) * math.log(unexplained) + 2 * season * math.log(len(rounds))

    return min(range(1, max(min(family.T // 3, _LONGEST_SEASON), 1) + 1), key=criterion)


def _ends(name: str, job: Job) -> tuple[float, float]:
    family, policy = job.scenario.family, job.policy
    if name in ("ell", "r"):
        reach = family.interference.farthest if isinstance(family, LinearFamily) else math.inf
        return family.layout.length_range(name, reach)
    if name in ("eta", "beta"):
        auto = auto_rates(policy, family.k, family.N, family.T, job.delta)[name]
        if name == "beta":
            return min(1e-4, auto), _MOST_BETA
        if policy.learner == "tsallis-inf" or policy.decay == "adaptive":
            return auto / 10, auto * 10
        return auto / 4, _MOST_ETA
    if name == "mix":
        return 1e-3, 0.5
    carried = family.carried_rounds if isinstance(family, LinearFamily) else 0
    if name == "hold":
        return 1, min(max(family.T // 8, 2 * carried + 2), family.T)
    if name == "burn_in":
        return 0, max(carried, 1)
    if name in ("delay", "season"):
        return POLICY_KEYS[name].least, max(family.T // 3, 1)
    # Any other key may take all that its declaration allows, which may have no end.
    key = POLICY_KEYS[name]
    step = 1 if key.type is int else 1e-3 * min(key.most - key.least, 1)
    low = key.least + step if key.least in key.open_ends else key.least
    return low, key.most - step if key.most in key.open_ends else key.most


def unscaled_range(name: str, jobs: Sequence[Job]) -> Range:
    """Spans what suits each scenario, and the policy's own value unless it is an η past 1."""
    lows, highs = zip(*(_ends(name, job) for job in jobs), strict=True)
    low, high = min(lows), max(highs)
    untuned = [value for job in jobs if (value := getattr(job.policy, name)) is not None]
    if name == "eta":
        untuned = [value for value in untuned if value < 1]
    counts_links = name in ("ell", "r") and all(
        j.scenario.family.layout.whole_lengths for j in jobs
    )
    if counts_links:
        low, high = math.ceil(low), math.ceil(high)
    kind = WholeRange if counts_links or POLICY_KEYS[name].type is int else Range
    return kind(low, high, log=low > 0).including(*untuned)


def default_range(name: str, jobs: Sequence[Job]) -> Range:
    """That range, with η taken as far as the scale of any history calls for."""
    found = unscaled_range(name, jobs)
    for job in jobs if name == "eta" else ():
        if rate := eta_scale(job):
            found = found.including(_MOST_SCALED_ETA * rate, job.policy.eta)
    return found
