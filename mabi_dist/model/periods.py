"""Periods: a policy draws its arms, and learns, once for every `hold` rounds."""

import math
from typing import NamedTuple

from mabi_dist.model.policy import Policy


class Clock(NamedTuple):
    hold: int
    burn_in: int
    periods: int  # the last may be cut short
    lag: int  # period n first affects the draw of period n + 1 + lag
    places: int  # periods n and n + places begin at the same place in the season

    @classmethod
    def of(cls, policy: Policy, horizon: int) -> "Clock":
        hold = policy.hold
        places = policy.season // math.gcd(policy.season, hold)
        return cls(hold, policy.burn_in, -(-horizon // hold), -(-policy.delay // hold), places)

    @property
    def rounds_seen(self) -> int:
        """Of a period: those after the burn-in."""
        return self.hold - self.burn_in

    def periods_carried(self, carried_rounds: int) -> int:
        """How many periods' arms carry over into a round, its own included."""
        return min(-(-carried_rounds // self.hold) + 1, self.periods)

    @property
    def periods_pending(self) -> int:
        """How many periods' estimates must be kept until they are due."""
        return self.lag + 1 if self.lag < self.periods else 1
