"""The engine's run of one seed, a period at a time, and each unit's past rewards."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from mabi_dist.engine.stepper import Learnt, Stepper
from mabi_dist.kernels.arrays import Arms, Floats
from mabi_dist.live.event_log import Allocation
from mabi_dist.live.setup import Setup
from mabi_dist.live.units import UnitSet
from mabi_dist.model.geometry.cells import lay_out
from mabi_dist.model.scenario import policy_stream

_lay_out = lru_cache(maxsize=1)(lay_out)


class Baselines(NamedTuple):
    """Sums of a period's mean reward less the low bound, for each unit that was ever known."""

    earned: Floats  # [known]: S, over all periods
    by_place: Floats  # [places, known]: over the periods that began at each place in the season
    counts: np.ndarray  # [places, known]: of those periods

    @classmethod
    def blank(cls, places: int) -> Self:
        return cls(np.zeros(0), np.zeros((places, 0)), np.zeros((places, 0), np.uint32))

    def widened(self, known: int) -> "Baselines":
        """With room for the units that have joined, which have no history."""
        if (more := known - len(self.earned)) <= 0:
            return self
        return Baselines(*(np.pad(a, [(0, 0)] * (a.ndim - 1) + [(0, more)]) for a in self))


class LiveRun:
    """The run over one set of units."""

    def __init__(self, setup: Setup, units: UnitSet) -> None:
        self.units, self._low = units, setup.bounds[0]
        self._geometry = _lay_out(units.layout, setup.policy.clustering)
        self._stepper = Stepper(
            self._geometry,
            setup.policy,
            policy_stream(setup.master_seed, setup.instance),
            setup.seed,
            k=setup.k,
            horizon=setup.horizon,
            bounds=setup.bounds,
        )
        self.weigh = self._stepper.weigh

    def draw(self, period: int, p: Floats) -> Allocation:
        arms = self._stepper.draw(period, p)
        return Allocation(p, arms, self._exposed(arms), self._exposure_probability(arms, p))

    def learn(
        self, period: int, learnt: Learnt, baselines: Baselines, played: Allocation, rewards: Floats
    ) -> tuple[Learnt, Floats]:
        """What is learnt with this period too, and its estimates. Updates `baselines`."""
        slots, place = self.units.slots, period % len(baselines.counts)
        counts, forecast = baselines.counts[place, slots], None
        if counts.any():
            forecast = baselines.by_place[place, slots] / np.maximum(counts, 1)
            forecast[counts == 0] = forecast[counts > 0].mean()
        outcome = self._stepper.learn(
            period,
            learnt,
            arms=played.arms,
            p=played.probabilities,
            rewards=rewards,
            earned=baselines.earned[slots],
            forecast=forecast,
        )
        baselines.earned[slots] += rewards - self._low
        baselines.by_place[place, slots] += rewards - self._low
        baselines.counts[place, slots] += 1
        return outcome

    def _exposed(self, arms: Arms) -> np.ndarray:
        balls = self._geometry.balls
        met, starts = self._geometry.by_region(arms)[balls.indices], balls.indptr[:-1]
        agree = np.minimum.reduceat(met, starts) == np.maximum.reduceat(met, starts)
        return agree[self._geometry.cell_of_unit]

    def _exposure_probability(self, arms: Arms, p: Floats) -> Floats:
        lowest, _, coefficients = self._geometry.cells.polynomials
        q = p ** lowest[:, None] * np.polynomial.polynomial.polyval(p, coefficients.T)
        return q[self._geometry.polynomial_of_unit, arms]
