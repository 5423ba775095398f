"""From the verdict's sums to each arm's interval, and the decision that the intervals lead to."""

import math
from typing import NamedTuple, Self

import numpy as np

from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.setup import Setup
from mabi_dist.model.verdict import intervals
from mabi_dist.model.verdict.boundaries import boundary_constant, limit_at
from mabi_dist.model.verdict.intervals import ENDS, NO_WINNER, PERIODS, SUMS

_VERDICTS = {1: "better", -1: "worse"}


class Evidence(NamedTuple):
    """The verdict's sums. Whether there is a lift depends on rewards to come, so it keeps both."""

    lift: Floats  # [k, SUMS]
    effect: Floats  # [k, SUMS]
    total: float = 0.0  # of the rewards
    absolute_total: float = 0.0
    period: int = -1  # the last that ended with a look
    has_base: bool = True  # False for a metric that has always been 0 under arm 0

    @classmethod
    def blank(cls, k: int) -> Self:
        return cls(np.zeros((k, len(SUMS))), np.zeros((k, len(SUMS))))

    @property
    def is_lift(self) -> bool:
        return self.has_base and intervals.has_lift(self.total, self.absolute_total)

    @property
    def sums(self) -> Floats:
        return np.asarray(self.lift if self.is_lift else self.effect)

    def ends(self, setup: Setup, alpha: float) -> Floats:
        """[k, ENDS]: each arm's estimate and interval."""
        share, ends = alpha / (setup.k - 1), np.full((setup.k, len(ENDS)), np.nan)
        constant = boundary_constant(setup.schedule.looks, share)
        for arm, sums in enumerate(self.sums):
            if sums[PERIODS]:
                limit = limit_at(setup.schedule, self.period, sums, share, constant)
                ends[arm] = intervals.interval(sums, limit)
        return ends


class Estimate(NamedTuple):
    """An arm against arm 0, in the rewards' units. What is unknown or unbounded is None."""

    arm: int
    effect: float | None
    effect_lo: float | None
    effect_hi: float | None
    lift: float | None
    lift_lo: float | None
    lift_hi: float | None
    periods: int  # that count


class Decision(NamedTuple):
    """What the looks so far have decided. The first decision stays. Times are rounds played."""

    verdicts: list[str]  # [k]: "better" or "worse" than arm 0, or "undecided"
    decided_at: list[int | None]  # [k]
    winner: int | None = None
    named_at: int | None = None

    @classmethod
    def blank(cls, k: int) -> Self:
        return cls(["undecided"] * k, [None] * k)

    def after(self, period: int, evidence: Evidence, setup: Setup, alpha: float) -> "Decision":
        """The decision with the look that follows this period."""
        ends, played = evidence.ends(setup, alpha), setup.rounds_of(period).stop
        verdicts, decided_at = list(self.verdicts), list(self.decided_at)
        for arm in range(1, setup.k):
            shown = intervals.compare_to_control(ends[arm], setup.scale.sign)
            if decided_at[arm] is None and shown:
                verdicts[arm], decided_at[arm] = _VERDICTS[shown], played
        winner = intervals.name_winner(ends, setup.scale.sign)
        if self.winner is None and winner != NO_WINNER:
            return Decision(verdicts, decided_at, winner, played)
        return self._replace(verdicts=verdicts, decided_at=decided_at)


def estimate_arms(evidence: Evidence, setup: Setup, alpha: float) -> list[Estimate]:
    """The estimate of each arm but 0."""
    (low, high), sums, ends = setup.bounds, evidence.sums, evidence.ends(setup, alpha)
    columns = intervals.lift_and_effect(sums.T, ends.T, evidence.is_lift, high - low)
    return [
        Estimate(
            arm=arm,
            periods=int(sums[arm, PERIODS]),
            **{n: None if math.isnan(v[arm]) else float(v[arm]) for n, v in columns.items()},
        )
        for arm in range(1, setup.k)
    ]
