"""The engine's run of one seed, a period at a time."""

from functools import lru_cache

import numpy as np

from mabi_dist.engine.past import Baselines
from mabi_dist.engine.stepper import Learnt, ScoreTerms, Stepper
from mabi_dist.kernels.arrays import Arms, Floats
from mabi_dist.live.decision import Evidence
from mabi_dist.live.event_log import Allocation
from mabi_dist.live.memory import Memory
from mabi_dist.live.setup import Setup
from mabi_dist.live.units import UnitSet
from mabi_dist.live.wider_ball import WiderBall
from mabi_dist.model.geometry.cells import lay_out
from mabi_dist.model.scenario import policy_stream
from mabi_dist.model.verdict.forecast import half_life

_lay_out = lru_cache(maxsize=1)(lay_out)


class LiveRun:
    """The run over one set of units. With `r`, it reads the planned clusters under that ball."""

    def __init__(self, setup: Setup, units: UnitSet, r: float | None = None) -> None:
        self.units, self._setup = units, setup
        alone = np.flatnonzero(np.isin(units.slots, setup.negative_units)).tolist()
        design = setup.policy.clustering
        if r is not None:
            design = WiderBall(r=r, planned=design)
        self.geometry = _lay_out(units.layout, design, alone=tuple(alone))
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
        arms, clusters = self._stepper.draw(period, p)
        exposure = self._exposed(arms), self._exposure_probability(arms, p)
        return Allocation(p, arms, *exposure, clusters)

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
        if not past.recent.weights[0].any() and self._setup.schedule.first:
            # It only starts the forecast.
            return evidence._replace(total=total, absolute_total=absolute_total)

        def added(sums: Floats, rewards: Floats, is_lift: bool) -> Floats:
            rounds, arms, p = self._setup.seen_rounds(period), played.arms, played.probabilities
            return self._stepper.add_to_verdict(
                sums, past.recent, past.tried, rounds, arms, p, rewards, is_lift=is_lift
            )

        lift = added(evidence.lift, _counted(rewards, past), True)
        return Evidence(lift, added(evidence.effect, rewards, False), total, absolute_total, period)

    def score_terms(
        self, period: int, past: Memory, played: Allocation, rewards: Floats, arm: int
    ) -> ScoreTerms:
        """What each cell adds to the score of this arm's lift. `rewards` is the period's mean."""
        rounds, counted = self._setup.seen_rounds(period), _counted(rewards, past)
        return self._stepper.score_terms(
            past.recent, rounds, played.arms, played.probabilities, counted, arm
        )

    def remember(
        self,
        period: int,
        evidence: Evidence,
        memory: Memory,
        played: Allocation,
        rounds: list[Floats],
    ) -> None:
        """Adds the period to the verdict's memory, once it is in the evidence."""
        slots, season = self.units.slots, self._setup.policy.season
        for t, rewards in zip(self._setup.seen_rounds(period), rounds, strict=True):
            memory.recent.add(t, rewards, half_life(season), slots)
        if evidence.period == period:
            exposed = self._exposed(played.arms)
            memory.tried[played.arms[exposed], slots[exposed]] = 1

    def _exposed(self, arms: Arms) -> np.ndarray:
        balls = self.geometry.balls
        met, starts = self.geometry.by_region(arms)[balls.indices], balls.indptr[:-1]
        agree = np.minimum.reduceat(met, starts) == np.maximum.reduceat(met, starts)
        return agree[self.geometry.cell_of_unit]

    def _exposure_probability(self, arms: Arms, p: Floats) -> Floats:
        lowest, _, coefficients = self.geometry.cells.polynomials
        q = p ** lowest[:, None] * np.polynomial.polynomial.polyval(p, coefficients.T)
        return q[self.geometry.polynomial_of_unit, arms]


def period_mean(rounds: list[Floats]) -> Floats:
    return sum((rewards / len(rounds) for rewards in rounds), np.zeros(len(rounds[0])))


def _counted(rewards: Floats, past: Memory) -> Floats:
    """Like a test without a past, a unit that joins starts its forecast before it has a lift."""
    has_past = past.recent.weights[0] > 0
    return rewards * has_past if has_past.any() else rewards
