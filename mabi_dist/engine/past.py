"""What the estimator and the verdict remember of earlier rounds, outside the round loop.

A simulation starts its runs from the rounds of `before`. A live experiment also adds each period as
it comes, and keeps a column for each unit, since its cells change when units join or leave.
"""

from typing import NamedTuple, Self

import numpy as np

from mabi_dist.kernels.arrays import Floats
from mabi_dist.model.periods import Clock
from mabi_dist.model.verdict.forecast import decay


class Baselines(NamedTuple):
    """For `adjusted` and `forecast`: sums of each period's mean reward, less the origin."""

    sizes: Floats  # [columns]: S, which sums absolute values
    by_place: Floats  # [places, columns]: over the periods that began at each place in the season
    counts: Floats  # [places, columns]: of those periods

    @classmethod
    def of(cls, before: Floats, clock: Clock, places: int) -> Self:
        """From the rounds before round 0, [rounds, columns], cut into periods from their end."""
        blank = np.zeros((2, places, before.shape[1]))
        baselines = cls(np.zeros(before.shape[1]), *blank)
        whole, rest = divmod(len(before), clock.hold)
        if rest:
            baselines.sizes[:] = abs(before[:rest].sum(axis=0)) / clock.hold
        for n, rounds in enumerate(before[rest:].reshape(whole, clock.hold, before.shape[1])):
            baselines.add(n - whole, rounds[clock.burn_in :].mean(axis=0))
        return baselines

    def add(self, period: int, mean: Floats, columns: np.ndarray | slice = slice(None)) -> None:
        place = period % len(self.counts)
        self.sizes[columns] += abs(mean)
        self.by_place[place, columns] += mean
        self.counts[place, columns] += 1

    def forecast(self, period: int) -> Floats | None:
        """The mean of the periods at this one's place. A new column gets the others' mean."""
        place = period % len(self.counts)
        if not (seen := self.counts[place] > 0).any():
            return None
        means = self.by_place[place] / np.maximum(self.counts[place], 1)
        return np.where(seen, means, means[seen].mean())


class RecentMeans(NamedTuple):
    """For the verdict's forecast. The rows are those of `Forecaster`."""

    means: Floats  # [1 + season, columns]
    weights: Floats  # [1 + season, columns]
    rounds: Floats  # [1 + season]: the latest in each mean

    @classmethod
    def of(cls, before: Floats, season: int, half_life: float) -> Self:
        """From the rounds before round 0, [rounds, columns]."""
        blank = np.zeros((2, 1 + season, before.shape[1]))
        recent = cls(blank[0], blank[1], np.full(1 + season, -float(len(before))))
        for t, rewards in enumerate(before, -len(before)):
            recent.add(t, rewards, half_life)
        return recent

    def add(
        self, t: int, rewards: Floats, half_life: float, columns: np.ndarray | slice = slice(None)
    ) -> None:
        for row in (0, 1 + t % (len(self.rounds) - 1)):
            means, weights = self.means[row], self.weights[row]
            weights *= decay(t - self.rounds[row], half_life)
            weights[columns] += 1
            means[columns] += (rewards - means[columns]) / weights[columns]
            self.rounds[row] = t

    def seasonal(self, rounds: range) -> Floats:
        """The mean for these rounds' places. That of all rounds stands in for an unseen place."""
        rows = (1 + t % (len(self.rounds) - 1) for t in rounds)
        means = (np.where(self.weights[row] > 0, self.means[row], self.means[0]) for row in rows)
        return sum(means, np.zeros(self.means.shape[1])) / len(rounds)
