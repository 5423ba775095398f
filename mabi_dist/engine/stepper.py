"""One seed's run, a period at a time, for a caller that keeps the memory: a live experiment.

The caller decides which periods have been learnt, so `delay` and `ship` are its own to apply.
Arrays over units are [N] and in the rewards' own units, and `rewards` is a period's mean after the
burn-in. The logged `arms` and `p` are put in place and not drawn again: another version may draw
others.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from mabi_dist.engine.allocation import RewardScale
from mabi_dist.engine.loop import DRAW, WEIGH
from mabi_dist.engine.past import Baselines, RecentMeans
from mabi_dist.engine.runs import Runs
from mabi_dist.engine.state_layout import StateLayout
from mabi_dist.engine.warm_up import warm_up
from mabi_dist.kernels.arrays import Arms, Floats
from mabi_dist.model.geometry.cells import Geometry
from mabi_dist.model.policy import Policy
from mabi_dist.model.tallies import Baseline
from mabi_dist.model.verdict import ALPHA


class Learnt(NamedTuple):
    """What the learner has from the periods so far. It does not depend on the geometry."""

    scores: Floats  # [k]: G
    spread: Floats  # []: V

    @classmethod
    def blank(cls, k: int) -> Self:
        return cls(np.zeros(k), np.zeros(()))


class Stepper:
    def __init__(
        self,
        geometry: Geometry,
        policy: Policy,
        stream: np.uint64,
        seed: int,
        *,
        k: int,
        scale: RewardScale,
    ) -> None:
        warm_up()
        self.geometry, self._split = geometry, np.array(policy.split(k))
        # The loop sees each period as one round, at the only place of a season of one.
        single = replace(policy, hold=1, burn_in=0, delay=0, season=1, ship=False)

        def runs(state_layout: StateLayout) -> Runs:
            return Runs(
                state_layout, geometry, stream, range(seed, seed + 1), scale, np.empty(0, np.int64)
            )

        learner = StateLayout(single, k, 1, keeps_estimates=True)
        self._baseline, self._learner = learner.baseline, runs(learner)
        self._verdict = runs(StateLayout(replace(single, learner="uniform"), k, 1, ALPHA))

    def weigh(self, period: int, learnt: Learnt) -> Floats:
        """[k]: the P of this period."""
        runs, learning = self._learner, self._learner.state.learning
        self._recall(learnt)
        runs.write(learning.probabilities, self._split[:, None])
        runs.step(range(period, period + 1), WEIGH)
        return runs.read(learning.probabilities)[:, 0]

    def draw(self, period: int, p: Floats) -> Arms:
        """[N]: the arms that the simulated run draws in this period from this P."""
        runs = self._learner
        runs.write(runs.state.learning.probabilities, p[:, None])
        runs.step(range(period, period + 1), DRAW)
        return runs.region_arms(period)[self.geometry.region_of_unit, 0]

    def learn(
        self, period: int, learnt: Learnt, past: Baselines, arms: Arms, p: Floats, rewards: Floats
    ) -> tuple[Learnt, Floats]:
        """What is learnt with this period too, and its estimates, [k] on the scale of y.

        `past` has a column for each unit, and does not hold this period yet.
        """
        runs, state = self._learner, self._learner.state
        self._recall(learnt)
        if self._baseline >= Baseline.SHARE:
            by_unit = past.sizes if self._baseline == Baseline.SHARE else past.forecast(period)
            state.tally.seen[:] = by_unit is not None
            self._set(state.tally.past, [0 * rewards if by_unit is None else by_unit])
        self._play(runs, period, arms, p, rewards)
        scores, spread, estimates = (
            runs.read(each)[..., 0]
            for each in (state.learning.scores, state.learning.spread, state.learning.estimates)
        )
        return Learnt(scores, spread), estimates[0]

    def add_to_verdict(
        self,
        sums: Floats,
        past: RecentMeans,
        tried: Floats,
        rounds: range,
        arms: Arms,
        p: Floats,
        rewards: Floats,
        *,
        is_lift: bool,
    ) -> Floats:
        """The verdict's sums, [k, SUMS], with the period whose rounds after the burn-in these are.

        `past` has a column for each unit, and does not hold these rounds yet. `tried`, [k, N], is 1
        where an earlier period that counts has exposed the unit to the arm.
        """
        runs = self._verdict
        runs.state = runs.state._replace(scoring=runs.state.scoring._replace(is_lift=is_lift))
        self._set(runs.state.forecaster.means, [past.means[0], past.seasonal(rounds)])
        runs.state.forecaster.weights[:] = 1, 0
        all_tried = (self.geometry.units_in_cells @ (1 - tried.T)).T == 0
        runs.state.scoring.tried[:] = np.where(all_tried, ~np.uint64(0), np.uint64(0))
        runs.write(runs.state.scoring.sums, sums[..., None])
        self._play(runs, 0, arms, p, rewards)
        return runs.read(runs.state.scoring.sums)[..., 0]

    def _recall(self, learnt: Learnt) -> None:
        runs, learning = self._learner, self._learner.state.learning
        runs.write(learning.scores, learnt.scores[:, None])
        runs.write(learning.spread, np.reshape(learnt.spread, 1))

    def _set(self, chunks: Floats, rows: list[Floats]) -> None:
        Runs.set_by_cell(chunks, np.array([self.geometry.units_in_cells @ row for row in rows]))

    def _play(self, runs: Runs, period: int, arms: Arms, p: Floats, rewards: Floats) -> None:
        runs.write(runs.state.learning.probabilities, p[:, None])
        has_arm = self.geometry.by_region(arms) == np.arange(len(p))[:, None]
        runs.state.draws.arms[:] = np.where(has_arm, ~np.uint64(0), np.uint64(0))
        runs.observe(period, rewards[:, None])
