"""A job's far quantiles: which populations they need, and what those say."""

import math
from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from mabi_dist.analysis.tails.instance import PILOTS, InstanceTail, Read
from mabi_dist.model.populations import SEEDS, populations_at
from mabi_dist.spec import Job
from mabi_dist.stats import Estimate
from mabi_dist.stats.weighted import FarQuantile

Wanted = list[tuple[int, range]]
"""Instances, each with the numbers of some populations."""

MOST_POPULATIONS = 1024
"""For one instance and level."""
_FIRST_POPULATIONS = 24
_FOUNDERS = 60
"""With fewer, the populations' spread says too little about their error."""
_CURVE_POINTS = 12
_NOT_REACHED = Estimate(math.nan, math.nan, math.nan)


class Status(StrEnum):
    PRECISE = "precise"
    WORST = "worst possible"
    IMPRECISE = "imprecise"
    NOT_REACHED = "not reached"


class TailPoint(NamedTuple):
    level: float
    regret: Estimate
    status: Status
    runs: int = 0
    """Every seed that was played for it, pilots too."""
    instance: int | None = None
    """One that did not reach the level."""


class TailSearch:
    """Which populations it asks for depends on the earlier ones alone, so it can be repeated."""

    def __init__(self, job: Job, levels: Sequence[float], within: float, read: Read) -> None:
        self.job, self._levels, self._within = job, sorted(set(levels), reverse=True), within
        decades = -math.log10(self._levels[-1])
        count = min(max(math.ceil(decades), 2), _CURVE_POINTS)
        self._between = [float(f"{10**-x:.3g}") for x in np.linspace(0, decades, count + 1)[1:-1]]
        every = [*self._levels, *self._between]
        self.instances = [InstanceTail(job, number, every, read) for number in job.instances]
        self.pilot_runs = 0
        self.points: list[TailPoint] = []

    def steps(self) -> Iterator[Wanted]:
        """Each step's populations must be readable before the next. Then `points` is filled."""
        while unsettled := [each for each in self.instances if each.wanted_pilots]:
            wanted = [(each.instance, some) for each in unsettled for some in each.wanted_pilots]
            yield wanted
            self.pilot_runs += SEEDS * len(PILOTS) * len(wanted)
            for each in unsettled:
                each.take_pilots(self._levels)
        for level in self._levels:
            yield from self._refine(level)

    def curve(self) -> list[TailPoint]:
        """The points, and between them the pilots' rougher ones, from the highest level down."""
        points = {point.level: point for point in self.points}
        for level in set(self._between) - points.keys():
            found = [each.pilot_quantile(level) for each in self.instances]
            if all(found):
                points[level] = TailPoint(
                    level, _average(list(filter(None, found))), Status.IMPRECISE
                )
        return [points[level] for level in sorted(points, reverse=True)]

    def _refine(self, level: float) -> Iterator[Wanted]:
        """Adds populations at each instance's tilt until the average is precise enough."""
        tilts = {
            each: tilt for each in self.instances if (tilt := each.tilt_for(level)) is not None
        }
        if lacking := [each.instance for each in self.instances if each not in tilts]:
            self.points.append(
                TailPoint(level, _NOT_REACHED, Status.NOT_REACHED, self.pilot_runs, lacking[0])
            )
            return
        first = max(_FIRST_POPULATIONS // math.isqrt(len(tilts)), 8)
        counts, found = dict.fromkeys(tilts, 0), dict[InstanceTail, FarQuantile | None]()
        more = dict.fromkeys(tilts, first)
        while more:
            numbers = {
                each: populations_at(tilts[each], range(PILOTS.stop, PILOTS.stop + count))
                for each, count in more.items()
            }
            yield [(each.instance, some) for each, some in numbers.items()]
            counts |= more
            found |= {each: each.quantile(level, some) for each, some in numbers.items()}
            grown = {each: math.ceil(counts[each] * by) for each, by in self._growth(found).items()}
            capped = {each: min(count, MOST_POPULATIONS) for each, count in grown.items()}
            more = {each: count for each, count in capped.items() if count > counts[each]}
        self.points.append(
            self._point(level, found, self.pilot_runs + SEEDS * sum(counts.values()))
        )

    def _growth(self, found: dict[InstanceTail, FarQuantile | None]) -> dict[InstanceTail, float]:
        """The factors by which instances need more populations."""
        if weak := [each for each, quantile in found.items() if _is_weak(quantile)]:
            return dict.fromkeys(weak, 2.0)
        excess = self._excess(_average(list(filter(None, found.values()))))
        return dict.fromkeys(found, min(1.2 * excess**2, 8.0)) if excess > 1 else {}

    def _excess(self, regret: Estimate) -> float:
        """The interval's half-width, as a multiple of what is asked."""
        half = (regret.hi - regret.lo) / 2
        return half / (self._within * abs(regret.value) or 1e-300) if half else 0.0

    def _point(
        self, level: float, found: dict[InstanceTail, FarQuantile | None], runs: int
    ) -> TailPoint:
        if weak := [each.instance for each, quantile in found.items() if _is_weak(quantile)]:
            return TailPoint(level, _NOT_REACHED, Status.NOT_REACHED, runs, weak[0])
        quantiles = {each: quantile for each, quantile in found.items() if quantile}
        regret = _average(list(quantiles.values()))
        if all(each.is_worst(quantile) for each, quantile in quantiles.items()):
            return TailPoint(level, regret, Status.WORST, runs)
        status = Status.IMPRECISE if self._excess(regret) > 1 else Status.PRECISE
        return TailPoint(level, regret, status, runs)


def _is_weak(found: FarQuantile | None) -> bool:
    return found is None or found.founders < _FOUNDERS or math.isinf(found.low)


def _average(found: list[FarQuantile]) -> Estimate:
    """The instances' errors are independent. The interval is for these instances, and no others."""
    value, low, high = np.array([each[:3] for each in found]).T
    down, up = (float(np.linalg.norm(side)) / len(found) for side in (value - low, high - value))
    mean = float(value.mean())
    return Estimate(mean, mean - down, mean + up)
