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
from mabi_dist.engine.state import VerdictState
from mabi_dist.engine.state_layout import StateLayout
from mabi_dist.engine.warm_up import warm_up
from mabi_dist.kernels.arrays import Arms, Floats, Integers
from mabi_dist.kernels.vectors import WIDTH
from mabi_dist.model.geometry.cells import Geometry
from mabi_dist.model.geometry.overlaps import Overlaps
from mabi_dist.model.policy import Policy
from mabi_dist.model.tallies import Baseline
from mabi_dist.model.verdict import ALPHA
from mabi_dist.model.verdict.intervals import SUMS, WEIGHT


class Learnt(NamedTuple):
    """What the learner has from the periods so far. It does not depend on the geometry."""

    scores: Floats  # [k]: G
    spread: Floats  # []: V

    @classmethod
    def blank(cls, k: int) -> Self:
        return cls(np.zeros(k), np.zeros(()))


class ScoreTerms(NamedTuple):
    """A period's part of an arm's score, cell by cell, as the verdict's kernel leaves it."""

    weight: float  # h, or 0 if the period does not count for the arm
    terms: Floats  # [2, cells]: they sum to what it adds to SCORE and to SLOPE
    odds: Floats  # [cells]: Q of the arm that the cell has, over Q of the other of the two
    overlaps: Overlaps

    def products(self, rows: Floats) -> Floats:
        """[2, n, n]: the covariances of n rows of terms, by design and observed.

        Those of `terms` alone are the kernel's own variances. Two metrics need the rest.
        """
        sets = self.overlaps
        by_set = np.add.reduceat(rows[:, sets.cells], sets.cell_start[:-1].astype(np.int64), axis=1)
        return np.array([rows * self.odds @ rows.T, by_set * sets.weight @ by_set.T])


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
        warm_up(verdict=True)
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

    def draw(self, period: int, p: Floats) -> tuple[Arms, Integers]:
        """[N] each: the arms and clusters that the simulated run draws in this period from P."""
        runs = self._learner
        runs.write(runs.state.learning.probabilities, p[:, None])
        runs.step(range(period, period + 1), DRAW)
        clusters, regions = self.geometry.partition.clusters, self.geometry.region_of_unit
        # Two coins, of which each seed has one bit, choose the square that a strip or quad joins.
        coins = (runs.state.draws.coins >> np.uint64(runs.state.first_lane)) & np.uint64(1)
        chosen = (coins[::2] + 2 * coins[1::2]).astype(np.int64)
        joined = clusters.choices[np.arange(len(chosen)), chosen]
        cluster = np.append(np.arange(len(clusters.position)), joined)
        return runs.region_arms(period)[regions, 0], cluster[regions].astype(np.int64)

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
        assert runs.verdict_state is not None
        forecaster, scoring, test = runs.verdict_state
        runs.verdict_state = VerdictState(forecaster, scoring._replace(is_lift=is_lift), test)
        self._set(forecaster.means, [past.means[0], past.seasonal(rounds)])
        forecaster.weights[:] = 1, 0
        all_tried = (self.geometry.units_in_cells @ (1 - tried.T)).T == 0
        scoring.tried[:] = np.where(all_tried, ~np.uint64(0), np.uint64(0))
        runs.write(scoring.sums, sums[..., None])
        self._play(runs, 0, arms, p, rewards)
        return runs.read(scoring.sums)[..., 0]

    def score_terms(
        self, past: RecentMeans, rounds: range, arms: Arms, p: Floats, rewards: Floats, arm: int
    ) -> ScoreTerms:
        """The terms of one arm's lift. The other arguments are those of `add_to_verdict`."""
        # The kernel's scratch is left with the last arm's terms, so this arm takes that place.
        k, runs = len(p), self._verdict
        order = np.arange(k, dtype=arms.dtype)
        order[[arm, -1]] = k - 1, arm
        blank, tried = np.zeros((k, len(SUMS))), np.ones((k, len(arms)))
        played = rounds, order[arms], p[order], rewards
        weight = self.add_to_verdict(blank, past, tried, *played, is_lift=True)[-1, WEIGHT]

        assert runs.verdict_state is not None
        state, lane = runs.state, runs.state.first_lane % WIDTH
        terms, odds = np.zeros((2, len(state.cells.size))), np.zeros(len(state.cells.size))
        if weight:
            scale = state.observed.units * abs(state.observed.span)
            terms = runs.verdict_state.scoring.by_cell[:, :2, lane].T * (weight / scale)
            q = state.exposure.q[[0, -1], :, lane].repeat(np.diff(state.cells.polynomial_start), 1)
            has_arm = (state.exposure.x[-1] != 0).astype(np.int64)
            own, other = np.take_along_axis(q, np.array([has_arm, 1 - has_arm]), 0)
            odds = np.divide(own, other, odds, where=terms.any(axis=0) & (other > 0))
        return ScoreTerms(float(weight), terms, odds, self.geometry.overlaps)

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
