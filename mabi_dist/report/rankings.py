"""The answer for a scenario: which policy has the lowest tail regret, if the data can tell."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from mabi_dist.report.results import Contest, Result, Results
from mabi_dist.stats import Estimate, paired_difference

_MOST_RUNS = 1 << 22  # of each policy, in one comparison
_UNKNOWN = Estimate(*[float("nan")] * 3)


class Gap(NamedTuple):
    """A rival's statistic minus the leader's, on the runs that both have."""

    rival: Result
    estimate: Estimate
    runs: int

    @property
    def reversed(self) -> Estimate:
        value, lo, hi = self.estimate
        return Estimate(-value, -hi, -lo)


@dataclass(frozen=True)
class Ranking:
    contest: Contest
    statistic: str
    leader: Result
    tail: list[Gap]  # to each rival, the nearest first
    mean: Gap | None  # to the rival with the lowest mean

    @property
    def undecided(self) -> list[Gap]:
        """The rivals that may be as good. A win needs every interval clear of zero, so the
        number of policies calls for no correction (an intersection-union test)."""
        return [gap for gap in self.tail if not gap.estimate.lo > 0]

    @property
    def clear(self) -> bool:
        return bool(self.tail) and not self.undecided


def gaps_to(results: Results, leader: Result, rivals: list[Result], statistic: str) -> list[Gap]:
    """Each rival's statistic less the leader's, the smallest first."""
    sharing = defaultdict(list)
    for rival in rivals:
        sharing[tuple(results.shared_runs(leader, rival, most=_MOST_RUNS))].append(rival)
    strangers = [Gap(rival, _UNKNOWN, 0) for rival in sharing.pop((), [])]
    gaps = []
    for rows, group in sharing.items():
        arrays = results.regrets([leader, *group], rows)
        ours = next(arrays)
        for rival, theirs in zip(group, arrays, strict=True):
            gaps.append(Gap(rival, paired_difference(theirs, ours, statistic), ours.size))
    return sorted(gaps, key=lambda gap: gap.estimate.value) + strangers


def leader_among(
    results: Results, contenders: list[Result], statistic: str
) -> tuple[Result, list[Gap]]:
    """The policy with the lowest statistic, and its gaps to the others."""
    # A policy under a second name is no rival of itself.
    distinct = {result.job.job_id: result for result in reversed(contenders)}.values()
    leader, led = contenders[0], set()
    while True:
        led.add(leader)
        rivals = [result for result in distinct if result is not leader]
        gaps = gaps_to(results, leader, rivals, statistic)
        # In an unfinished sweep, a policy may look best only for having met easier instances.
        if not (gaps and gaps[0].estimate.value < 0 and gaps[0].rival not in led):
            return leader, gaps
        leader = gaps[0].rival


def rank(results: Results, contest: Contest) -> Ranking:
    leader, tail = leader_among(results, contest.contenders, contest.bad_case)
    means = gaps_to(results, leader, [gap.rival for gap in tail], "mean")
    return Ranking(contest, contest.bad_case, leader, tail, means[0] if means else None)
