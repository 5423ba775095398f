"""The verdict's method: effects and their intervals, and the decision that they lead to.

This is the only file of live use that reads the evidence which the engine sums.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.setup import Setup
from mabi_dist.model.verdict import intervals
from mabi_dist.model.verdict.intervals import COUNT, LEAST_SHARE, LEVEL, MEAN, NO_WINNER, WEIGHT

METHOD = {"sums": len(intervals.SUMS)}
"""A state whose evidence was summed under another value is worked out again from its log."""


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

    def after(self, period: int, evidence: Floats, setup: Setup, alpha: float) -> "Decision":
        """The decision with the look that follows this period."""
        effects, halves = evidence[:, MEAN], _half_widths(evidence, setup, alpha)
        played = setup.rounds_of(period).stop
        verdicts, decided_at = list(self.verdicts), list(self.decided_at)
        for arm in range(1, setup.k):
            if decided_at[arm] is None and abs(effects[arm]) > halves[arm]:
                verdicts[arm], decided_at[arm] = "better" if effects[arm] > 0 else "worse", played
        if self.winner is None and (winner := intervals.name_winner(effects, halves)) != NO_WINNER:
            return Decision(verdicts, decided_at, winner, played)
        return self._replace(verdicts=verdicts, decided_at=decided_at)


def estimate_arms(evidence: Floats, setup: Setup, alpha: float) -> list[Estimate]:
    """The estimate of each arm but 0."""
    (low, high), estimates = setup.bounds, []
    halves = _half_widths(evidence, setup, alpha)
    for arm in range(1, setup.k):
        sums, numbers = evidence[arm], [math.nan] * 6
        if sums[COUNT]:
            effects = [(high - low) * (sums[MEAN] + end) for end in (0, -halves[arm], halves[arm])]
            level = low + (high - low) * sums[LEVEL] / sums[WEIGHT]
            numbers = effects + [effect / level if level > 0 else math.nan for effect in effects]
        finite = [float(number) if math.isfinite(number) else None for number in numbers]
        estimates.append(Estimate._make([arm, *finite, int(sums[COUNT])]))
    return estimates


def starved_arms(p: Floats) -> list[int]:
    """The arms whose probability is too small for the period to count."""
    return np.flatnonzero(p < LEAST_SHARE / len(p)).tolist()


def _half_widths(evidence: Floats, setup: Setup, alpha: float) -> Floats:
    """[k], on the scale of y."""
    share = alpha / (setup.k - 1)
    return np.array([intervals.half_width(sums, share, setup.clock.periods) for sums in evidence])
