"""The engine's run of one seed, a period at a time."""

from functools import lru_cache

import numpy as np

from mabi_dist.engine.past import Baselines
from mabi_dist.engine.stepper import Learnt, Stepper
from mabi_dist.kernels.arrays import Arms, Floats
from mabi_dist.live.decision import Evidence
from mabi_dist.live.event_log import Allocation
from mabi_dist.live.memory import Memory
from mabi_dist.live.setup import Setup
from mabi_dist.live.units import UnitSet
from mabi_dist.model.geometry.cells import lay_out
from mabi_dist.model.scenario import policy_stream

_lay_out = lru_cache(maxsize=1)(lay_out)


class LiveRun:
    """The run over one set of units."""

    def __init__(self, setup: Setup, units: UnitSet) -> None:
        self.units, self._setup = units, setup
        alone = np.flatnonzero(np.isin(units.slots, setup.negative_units)).tolist()
        self.geometry = _lay_out(units.layout, setup.policy.clustering, alone=tuple(alone))
        self._stepper = Stepper(
            self.geometry,
            setup.policy,
            policy_stream(setup.master_seed, setup.instance),
            setup.seed,
            k=setup.k,
            scale=setup.scale,
        )
        self.weigh = self._stepper.weigh

    def draw(self, period: int, p: Floats) -> Allocation:
        arms = self._stepper.draw(period, p)
        return Allocation(p, arms, self._exposed(arms), self._exposure_probability(arms, p))

    def learn(
        self, period: int, learnt: Learnt, past: Baselines, played: Allocation, rewards: Floats
    ) -> tuple[Learnt, Floats]:
        """What is learnt with this period too, and its estimates. `rewards` is its mean."""
        return self._stepper.learn(period, learnt, past, played.arms, played.probabilities, rewards)

    def add_evidence(
        self,
        period: int,
        evidence: Evidence,
        past: Memory,
        played: Allocation,
        rewards: Floats,
    ) -> Evidence:
        """The evidence with this period too. `rewards` is its mean."""
        total = evidence.total + float(rewards.sum())
        absolute_total = evidence.absolute_total + float(abs(rewards).sum())
        has_past = past.recent.weights[0] > 0
        if not has_past.any() and self._setup.schedule.first:  # It only starts the forecast.
            return evidence._replace(total=total, absolute_total=absolute_total)

        def added(sums: Floats, rewards: Floats, is_lift: bool) -> Floats:
            rounds, arms, p = self._setup.seen_rounds(period), played.arms, played.probabilities
            return self._stepper.add_to_verdict(
                sums, past.recent, past.tried, rounds, arms, p, rewards, is_lift=is_lift
            )

        # Like a test without a past, a unit that joins starts its forecast before it counts.
        counted = rewards * has_past if has_past.any() else rewards
        lift, effect = added(evidence.lift, counted, True), added(evidence.effect, rewards, False)
        return Evidence(lift, effect, total, absolute_total, period)

    def _exposed(self, arms: Arms) -> np.ndarray:
        balls = self.geometry.balls
        met, starts = self.geometry.by_region(arms)[balls.indices], balls.indptr[:-1]
        agree = np.minimum.reduceat(met, starts) == np.maximum.reduceat(met, starts)
        return agree[self.geometry.cell_of_unit]

    def _exposure_probability(self, arms: Arms, p: Floats) -> Floats:
        lowest, _, coefficients = self.geometry.cells.polynomials
        q = p ** lowest[:, None] * np.polynomial.polynomial.polyval(p, coefficients.T)
        return q[self.geometry.polynomial_of_unit, arms]
