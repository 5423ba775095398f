"""A number that tuning lowers: a statistic of regret or of a metric, over some scenarios.

The objective `power` is the mean of −1 for each right verdict, so that it too is lowered.

Lists of regrets, or of a metric's values, hold one [instances, seeds] array for each scenario.
Scenarios share the policies' random numbers, so their errors are correlated; the intervals here
hold at any correlation.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from mabi_dist import stats
from mabi_dist.spec import Job
from mabi_dist.spec.metrics import Metric
from mabi_dist.spec.section import Section
from mabi_dist.stats import Estimate, Statistic, quantile_name
from mabi_dist.store.studies import POWER
from mabi_dist.text import suggest

Regrets = Sequence[np.ndarray]
_RUNS_IN_TAIL = 10


@dataclass(frozen=True)
class Objective:
    statistic: str
    aggregate: str = "mean"
    """How the scenarios are combined: by their "mean" or their "worst"."""

    @property
    def sign(self) -> int:
        """What turns the number that is lowered into the one that users see."""
        return -1 if self.statistic == POWER else 1

    @property
    def _taken(self) -> str:
        return "mean" if self.statistic == POWER else self.statistic

    @property
    def is_pooled(self) -> bool:
        return Statistic.named(self._taken).pooled

    @property
    def level(self) -> float | None:
        """The level of a quantile or a cvar."""
        return Statistic.named(self._taken).level or None

    def seeds_needed(self, job: Job) -> int:
        """Enough to put ten runs beyond the level: of each instance, or of all if it is pooled."""
        if self.level is None:
            return 1
        level, instances = Fraction(str(self.level)), len(job.instances) if self.is_pooled else 1
        return math.ceil(_RUNS_IN_TAIL / min(level, 1 - level) / instances)

    def value(self, regrets: Regrets) -> float:
        each = [stats.value(r, self._taken) for r in regrets]
        return max(each) if self.aggregate == "worst" else math.fsum(each) / len(each)

    def estimate(self, regrets: Regrets) -> Estimate:
        each = self._each(regrets)
        return _worst(each) if self.aggregate == "worst" else _mean(each)

    def difference(self, a: Regrets, b: Regrets) -> Estimate:
        """The objective of `a` minus that of `b`, which has the same instances and seeds."""
        pairs = zip(a, b, strict=True)
        gaps = np.array([stats.paired_difference(x, y, self._taken) for x, y in pairs])
        if self.aggregate == "mean" or len(gaps) == 1:
            return _mean(gaps)
        # max a − max b lies between the gap where b is worst and the gap where a is worst. If
        # those scenarios differ, the two policies' own intervals can say more.
        ours, theirs = self._each(a), self._each(b)
        x, y = _worst(ours), _worst(theirs)
        lo = np.maximum(gaps[_may_be_worst(theirs), 1].min(), x.lo - y.hi)
        hi = np.minimum(gaps[_may_be_worst(ours), 2].max(), x.hi - y.lo)
        return Estimate(x.value - y.value, float(lo), float(hi))

    def _each(self, regrets: Regrets) -> np.ndarray:
        """[scenarios, fields of Estimate]"""
        return np.array([stats.estimate(r, self._taken) for r in regrets])


def _mean(each: np.ndarray) -> Estimate:
    return Estimate(*each.mean(axis=0).tolist())


def _may_be_worst(each: np.ndarray) -> np.ndarray:
    return ~(each[:, 2] < each[:, 1].max())


def _worst(each: np.ndarray) -> Estimate:
    """The scenario that looks worst may do so by luck, so every candidate sets the lower end."""
    value, _, hi = each.max(axis=0).tolist()
    return Estimate(value, float(each[_may_be_worst(each), 1].min()), hi)


def read_metric(block: Section, job: Job) -> Metric | None:
    """The metric that `of` names, or None for regret."""
    choices = {"regret": None} | {metric.name: metric for metric in job.metrics}
    if (name := block.text("of", "regret")) not in choices:
        hint = suggest(name, choices) if job.metrics else "List its plug-in under `metrics`."
        raise block.error("of", f"{name!r} is not the name of one of the spec's metrics. {hint}")
    return choices[name]


def read_objectives(block: Section, aggregate: str) -> tuple[Objective, ...]:
    given = block.get("objective", "q95")
    listed = given if isinstance(given, list) else [given]
    names = [_read_statistic(replace(block, values={"objective": each})) for each in listed]
    if not 1 <= len(set(names)) == len(names) <= 2:
        raise block.error("objective", "must be one objective, or a list of two different ones")
    if names == [POWER]:
        cause = "power alone is highest under a plain split. Pair it, as in [q95, power]"
        raise block.error("objective", f"{cause}, or write `require: {{power: 0.8}}`.")
    return tuple(Objective(name, aggregate) for name in names)


def _read_statistic(block: Section) -> str:
    name = block.text("objective")
    with suppress(ValueError):
        name = quantile_name(float(name)) if 0 < float(name) < 1 else name
    if name != POWER and Statistic.parse(name) is None:
        hint = suggest(name, ["mean", "cvar95", "q95", "q99", "pooled_q95", POWER])
        cause = f"unknown objective {name!r}. {hint} Any level works, as in q975, 0.975 or cvar99"
        raise block.error("objective", cause)
    return name
