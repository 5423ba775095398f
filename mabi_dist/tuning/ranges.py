"""The values that one parameter may take, and the default ranges."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.policy import POLICY_KEYS, auto_beta, auto_eta
from mabi_dist.spec import Job

_MOST_ETA = 0.999  # the paper's guarantee ends at 1
_MOST_BETA = 0.49


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    log: bool = True

    @property
    def ends(self) -> tuple[float, ...]:
        return self.low, self.high

    def nearest(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def position(self, value: float) -> float:
        """0 at the low end and 1 at the high one, on the scale of the search."""
        low, high, at = (math.log(x) if self.log else x for x in (*self.ends, value))
        return (at - low) / (high - low) if high > low else 0.5

    def including(self, *values: float) -> "Range":
        reachable = [value for value in values if value > 0 or not self.log]
        return replace(self, low=min([self.low, *reachable]), high=max([self.high, *reachable]))


class WholeRange(Range):
    """The whole numbers from `low` to `high`."""

    def nearest(self, value: float) -> int:
        return round(super().nearest(value))


@dataclass(frozen=True)
class Choices:
    choices: tuple[Any, ...]

    @property
    def ends(self) -> tuple[Any, ...]:
        """All names, or the least and the greatest number."""
        is_text = isinstance(self.choices[0], str)
        return self.choices if is_text else (min(self.choices), max(self.choices))

    def nearest(self, value: Any) -> Any:
        if isinstance(value, str):
            return value if value in self.choices else self.choices[0]
        return min(self.choices, key=lambda choice: abs(choice - value))


Dimension = Range | Choices


def _ends(name: str, job: Job) -> tuple[float, float]:
    family, policy = job.scenario.family, job.policy
    layout, horizon = family.layout, 1 if policy.decay == "sqrt" else family.T
    if name in ("ell", "r"):
        reach = family.interference.farthest if isinstance(family, LinearFamily) else math.inf
        return layout.length_range(name, reach)
    if name == "eta":
        auto = auto_eta(policy.learner, family.k, horizon)
        return (auto / 10, auto * 10) if policy.learner == "tsallis-inf" else (auto / 4, _MOST_ETA)
    if name == "beta":
        return min(1e-4, auto_beta(family.k, family.N, horizon, job.delta)), _MOST_BETA
    if name == "mix":
        return 1e-3, 0.5
    # Any other key may take all that its declaration allows, which may have no end.
    key = POLICY_KEYS[name]
    step = 1 if key.type is int else 1e-3 * min(key.most - key.least, 1)
    low = key.least + step if key.least in key.open_ends else key.least
    return low, key.most - step if key.most in key.open_ends else key.most


def default_range(name: str, jobs: Sequence[Job]) -> Range:
    """Spans what suits each scenario, and the policy's own value, but never takes η past 1."""
    lows, highs = zip(*(_ends(name, job) for job in jobs), strict=True)
    own = [value for job in jobs if (value := getattr(job.policy, name)) is not None]
    if name == "eta":
        own = [value for value in own if value < 1]
    kind = WholeRange if POLICY_KEYS[name].type is int else Range
    return kind(min(lows), max(highs), log=min(lows) > 0).including(*own)
