"""One seed's run, a period at a time, for a caller that keeps the memory: a live experiment.

The caller decides which periods have been learnt, so `delay` and `ship` are its own to apply.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mabi_dist.engine.loop import DRAW, WEIGH
from mabi_dist.engine.runs import Runs
from mabi_dist.engine.state_layout import StateLayout
from mabi_dist.engine.warm_up import warm_up
from mabi_dist.kernels.arrays import Arms, Floats
from mabi_dist.model.geometry.cells import Geometry
from mabi_dist.model.periods import Clock
from mabi_dist.model.policy import Policy
from mabi_dist.model.tallies import Baseline
from mabi_dist.model.verdict import ALPHA
from mabi_dist.model.verdict.intervals import SUMS


class Learnt(NamedTuple):
    """What the periods so far have taught, in terms that do not depend on the geometry."""

    scores: Floats  # [k]: G
    spread: Floats  # []: V
    evidence: Floats  # [k, SUMS]: the verdict's sums, which hold for any α

    @classmethod
    def blank(cls, k: int) -> "Learnt":
        return cls(np.zeros(k), np.zeros(()), np.zeros((k, len(SUMS))))


class Stepper:
    def __init__(
        self,
        geometry: Geometry,
        policy: Policy,
        stream: np.uint64,
        seed: int,
        *,
        k: int,
        horizon: int,
        bounds: tuple[float, float],
    ) -> None:
        warm_up()
        self.geometry, self.clock, self._low = geometry, Clock.of(policy, horizon), bounds[0]
        # The loop sees each period as one round, at the only place of a season of one.
        single = replace(policy, hold=1, burn_in=0, delay=0, season=1, ship=False)
        one_cluster = geometry.partition.regions == 1
        needs = StateLayout(
            single, k, self.clock.periods, one_cluster, ALPHA, always_estimates=True
        )
        stops = np.empty(0, np.int64)
        self._runs = Runs(needs, geometry, stream, range(seed, seed + 1), bounds, stops)

    def weigh(self, period: int, learnt: Learnt) -> Floats:
        """[k]: the P of this period."""
        runs, learning = self._runs, self._runs.state.learning
        self._recall(learnt)
        learning.probabilities[:] = 1 / len(learnt.scores)
        runs.step(range(period, period + 1), WEIGH)
        return runs.read(learning.probabilities)[:, 0]

    def draw(self, period: int, p: Floats) -> Arms:
        """[N]: the arms that the simulated run draws in this period from this P."""
        runs = self._runs
        runs.write(runs.state.learning.probabilities, p[:, None])
        runs.step(range(period, period + 1), DRAW)
        return runs.region_arms(period)[self.geometry.region_of_unit, 0]

    def learn(
        self,
        period: int,
        learnt: Learnt,
        *,
        arms: Arms,
        p: Floats,
        rewards: Floats,
        earned: Floats,
        forecast: Floats | None,
    ) -> tuple[Learnt, Floats]:
        """What is learnt with this period too, and its estimates, [k] on the scale of y.

        The logged `arms` and `p` are put in place, and not drawn again: another version may draw
        others. The other arrays are [N], in the rewards' own units. `rewards` is the period's mean
        after the burn-in, and `earned` is Σ (that mean − low) over the earlier periods. `forecast`
        is the mean of (that mean − low) over the earlier periods at the same place in the season,
        or None if there are none.
        """
        runs, state = self._runs, self._runs.state
        self._recall(learnt)
        for tally in state.tallies:
            if tally.baseline >= Baseline.SHARE:
                past = earned if tally.baseline == Baseline.SHARE else forecast
                by_cell = self.geometry.units_in_cells @ (0 * rewards if past is None else past)
                runs.write(tally.past, np.append(by_cell, by_cell.sum())[:, None])
                tally.seen[:] = past is not None
        runs.write(state.learning.probabilities, p[:, None])
        has_arm = self.geometry.by_region(arms) == np.arange(len(p))[:, None]
        state.draws.arms[:] = np.where(has_arm, ~np.uint64(0), np.uint64(0))
        runs.observe(period, rewards[:, None])
        now = (runs.read(values)[..., 0] for values in self._memory())
        return Learnt(*now), runs.read(state.learning.estimates)[0, :, 0]

    def _memory(self) -> tuple[Floats, ...]:
        state = self._runs.state
        return state.learning.scores, state.learning.spread, state.test.sums

    def _recall(self, learnt: Learnt) -> None:
        for chunks, values in zip(self._memory(), learnt, strict=True):
            self._runs.write(chunks, np.asarray(values)[..., None])
