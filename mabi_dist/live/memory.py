"""What the estimator and the verdict remember of each unit that has ever taken part."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from mabi_dist.engine.past import Baselines, RecentMeans
from mabi_dist.kernels.arrays import Floats, Integers
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Arrays
from mabi_dist.model.verdict.forecast import half_life


class Memory(NamedTuple):
    """Each array has a column for each known unit, but for the rounds of `recent`."""

    baselines: Baselines  # of the rewards as the policy sees them
    recent: RecentMeans  # of the rewards as they were given
    tried: Floats  # [k, known]: 1 once a period that counts has exposed the unit to the arm

    @classmethod
    def start(cls, setup: Setup, before: Floats) -> Self:
        """From the history's last rounds, [rounds, N]."""
        policy, clock = setup.policy, setup.clock
        places = clock.places if policy.estimator == "forecast" else 1
        return cls(
            Baselines.of(before - setup.scale.origin(policy), clock, places),
            RecentMeans.of(before, policy.season, half_life(policy.season)),
            np.zeros((setup.k, before.shape[1])),
        )

    def widened(self, known: int) -> "Memory":
        """With room for the units that have joined, which have no past."""
        more = max(known - len(self.baselines.sizes), 0)
        return self._by_unit(lambda a: np.pad(a, [(0, 0)] * (a.ndim - 1) + [(0, more)]))

    def of_units(self, slots: Integers) -> "Memory":
        return self._by_unit(lambda array: array[..., slots])

    def _by_unit(self, change: Callable[[Floats], Floats]) -> "Memory":
        means, weights, rounds = self.recent
        return Memory(
            Baselines(*map(change, self.baselines)),
            RecentMeans(change(means), change(weights), rounds),
            change(self.tried),
        )

    def saved(self) -> Arrays:
        return self.baselines._asdict() | self.recent._asdict() | {"tried": self.tried}

    @classmethod
    def restored(cls, arrays: Arrays) -> Self:
        return cls(
            Baselines(*(arrays[name] for name in Baselines._fields)),
            RecentMeans(*(arrays[name] for name in RecentMeans._fields)),
            arrays["tried"],
        )
