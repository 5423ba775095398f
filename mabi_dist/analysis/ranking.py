"""Which of a scenario's policies has the lowest tail regret, if the data can tell."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from mabi_dist.analysis.results import Result, Results, ScenarioResults
from mabi_dist.stats import Estimate, paired_difference

_MOST_RUNS = 1 << 22  # of each policy, in one comparison
_UNKNOWN = Estimate(*[float("nan")] * 3)


class Gap(NamedTuple):
    """Another policy's statistic minus the leader's, on the runs that both have."""

    other: Result
    estimate: Estimate
    runs: int

    @property
    def reversed(self) -> Estimate:
        value, lo, hi = self.estimate
        return Estimate(-value, -hi, -lo)


@dataclass(frozen=True)
class Ranking:
    scenario: ScenarioResults
    statistic: str
    leader: Result
    tail: list[Gap]  # to each other policy, the nearest first
    mean: Gap | None  # to the other policy with the lowest mean

    @property
    def undecided(self) -> list[Gap]:
        """The gaps to the policies that may be as good.

        A win needs every interval clear of zero, so the number of policies calls for no correction
        (an intersection-union test).
        """
        return [gap for gap in self.tail if not gap.estimate.lo > 0]

    @property
    def clear(self) -> bool:
        return bool(self.tail) and not self.undecided


def gaps_to(results: Results, leader: Result, others: list[Result], statistic: str) -> list[Gap]:
    """Each other policy's statistic less the leader's, the smallest first.

    A metric's name stands for its mean.
    """
    column, statistic = (
        (statistic, "mean") if statistic in results.metrics else ("regret", statistic)
    )
    sharing = defaultdict(list)
    for other in others:
        shared = results.shared_runs(leader, other, most=_MOST_RUNS, column=column)
        sharing[tuple(shared)].append(other)
    unpaired = [Gap(other, _UNKNOWN, 0) for other in sharing.pop((), [])]
    gaps = []
    for rows, group in sharing.items():
        arrays = results.values([leader, *group], rows, column)
        ours = next(arrays)
        for other, theirs in zip(group, arrays, strict=True):
            gaps.append(Gap(other, paired_difference(theirs, ours, statistic), ours.size))
    return sorted(gaps, key=lambda gap: gap.estimate.value) + unpaired


def leader_among(
    results: Results, candidates: list[Result], statistic: str
) -> tuple[Result, list[Gap]]:
    """The policy with the lowest statistic, and its gaps to the others."""
    # A policy under a second name is not compared with itself.
    distinct = {result.job.job_id: result for result in reversed(candidates)}.values()
    leader, led = candidates[0], set()
    while True:
        led.add(leader)
        others = [result for result in distinct if result is not leader]
        gaps = gaps_to(results, leader, others, statistic)
        # In an unfinished sweep, a policy may look best only for having met easier instances.
        if not (gaps and gaps[0].estimate.value < 0 and gaps[0].other not in led):
            return leader, gaps
        leader = gaps[0].other


def rank(results: Results, scenario: ScenarioResults) -> Ranking:
    leader, tail = leader_among(results, scenario.current, scenario.statistic)
    means = gaps_to(results, leader, [gap.other for gap in tail], "mean")
    return Ranking(scenario, scenario.statistic, leader, tail, means[0] if means else None)
