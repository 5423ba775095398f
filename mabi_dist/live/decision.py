"""What the looks at the verdict's intervals have found. The first finding is the one that stays."""

from typing import NamedTuple, Self

import numpy as np

from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.setup import Setup
from mabi_dist.model.verdict.intervals import (
    LEAST_SHARE,
    MEAN,
    NO_WINNER,
    half_width,
    name_winner,
)


class Decision(NamedTuple):
    """Times are counts of rounds played."""

    verdicts: list[str]  # [k]: "better" or "worse" than arm 0, or "undecided"
    decided_at: list[int | None]  # [k]
    winner: int | None = None
    named_at: int | None = None

    @classmethod
    def blank(cls, k: int) -> Self:
        return cls(["undecided"] * k, [None] * k)

    def after(self, period: int, evidence: Floats, setup: Setup, alpha: float) -> "Decision":
        """With the look that follows this period."""
        effects, halves = evidence[:, MEAN], half_widths(evidence, setup, alpha)
        played = setup.rounds_of(period).stop
        verdicts, decided_at = list(self.verdicts), list(self.decided_at)
        for arm in range(1, setup.k):
            if decided_at[arm] is None and abs(effects[arm]) > halves[arm]:
                verdicts[arm], decided_at[arm] = "better" if effects[arm] > 0 else "worse", played
        if self.winner is None and (winner := name_winner(effects, halves)) != NO_WINNER:
            return Decision(verdicts, decided_at, winner, played)
        return self._replace(verdicts=verdicts, decided_at=decided_at)


def half_widths(evidence: Floats, setup: Setup, alpha: float) -> Floats:
    """[k], on the scale of y."""
    share = alpha / (setup.k - 1)
    return np.array([half_width(sums, share, setup.clock.periods) for sums in evidence])


def starved_arms(p: Floats) -> list[int]:
    return np.flatnonzero(p < LEAST_SHARE / len(p)).tolist()
