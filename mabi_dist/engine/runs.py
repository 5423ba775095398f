"""The runs of up to 64 consecutive seeds, which advance through the rounds together."""

import numpy as np

from mabi_dist.engine.linear import NO_SUMS, Sums, aligned
from mabi_dist.engine.loop import ASSIGN, EARN, LEARN, RECORD, WEIGH, State, play
from mabi_dist.engine.own_learner import OwnLearners
from mabi_dist.kernels.arrays import Arms, Floats
from mabi_dist.kernels.streams import output, stream_key
from mabi_dist.kernels.vectors import LANES
from mabi_dist.model.designs.draws import Draws, unpack_arms
from mabi_dist.model.estimators import Estimation, Observed
from mabi_dist.model.geometry.cells import Geometry
from mabi_dist.model.learners import Learning
from mabi_dist.model.policy import ESTIMATORS, LEARNERS, Learner, Policy

_LANE = np.arange(LANES, dtype=np.uint64)


def lane_blocks(seeds: range) -> list[range]:
    """Cuts at the multiples of 64: a seed always has the same lane."""
    starts = range(seeds.start - seeds.start % LANES, seeds.stop, LANES)
    return [range(max(start, seeds.start), min(start + LANES, seeds.stop)) for start in starts]


class Runs:
    """Give them a linear instance's sums with `play`, or step with `assign` and `observe`.

    Arrays that go in or come out have the seeds as their last axis. `probabilities` are those of
    the round last assigned, and `estimates` those of the round last observed, on the scale of y.
    `scores` and `history` are all that a built-in policy remembers; both can be written to.
    """

    def __init__(
        self,
        geometry: Geometry,
        policy: Policy,
        stream: np.uint64,
        seeds: range,
        *,
        k: int,
        horizon: int,
        bounds: tuple[float, float],
        covered: bool = False,
    ) -> None:
        self.geometry = geometry
        block, first = divmod(seeds.start, LANES)
        self._lanes = lanes = slice(first, first + len(seeds))
        cells, partition = len(geometry.cells.size), geometry.partition
        by_lane = 0 if covered else cells
        remembered = cells + 1 if policy.estimator == "adjusted" else 0
        room = aligned(4 * k + 2 + by_lane + remembered)
        scores, p, thresholds, estimates = room[: 4 * k].reshape(4, k, LANES)
        reward, total, rest = room[4 * k], room[4 * k + 1], room[4 * k + 2 :]
        p[:] = 1 / k

        kind = int(LEARNERS.get(policy.learner, Learner.UNIFORM))
        rates = float(policy.eta), float(policy.beta), float(policy.mix), policy.decay == "sqrt"
        low, high = map(float, bounds)
        estimator, units = int(ESTIMATORS[policy.estimator]), float(geometry.layout.N)
        self._state = State(
            Learning(kind, *rates, lanes.start, lanes.stop, scores, p),
            Draws(
                output(stream, _LANE + np.uint64(block * LANES)),
                stream_key(int(stream), "coins", block),
                np.empty((k, partition.regions), np.uint64),
                thresholds,
                np.empty(2 * len(partition.clusters.choices), np.uint64),
            ),
            Observed(np.empty((k if covered else 0, cells)), rest[:by_lane], total),
            Estimation(estimator, units, low, high - low, rest[by_lane:], estimates),
            reward,
            np.zeros(k),
        )
        self.probabilities, self.estimates = p[:, lanes], estimates[:, lanes]
        self.scores, self.history = scores[:, lanes], rest[by_lane:, lanes]
        self._learns = policy.learner != "uniform"
        self._own = OwnLearners(policy, stream, seeds, k, horizon) if policy.plugin else None

    @property
    def reward(self) -> Floats:
        return self._state.reward[self._lanes] / self.geometry.layout.N

    @property
    def arm_rewards(self) -> Floats:
        """[k]: what each fixed arm earned in the rounds given to `play`."""
        return self._state.arm_totals / self.geometry.layout.N

    def play(self, sums: Sums, rounds: range) -> None:
        if self._own is None:
            steps = WEIGH | ASSIGN | EARN | RECORD | (LEARN if self._learns else 0)
            self._step(rounds, steps, sums)
            return
        for t in rounds:
            self._draw(t)
            self._learn(t, EARN, sums)

    def assign(self, t: int) -> Arms:
        """[N, seeds]: round t's arm for each unit."""
        self._draw(t)
        return self._region_arms()[self.geometry.region_of_unit]

    def impose(self, arms: Arms, probabilities: Floats) -> None:
        """In the place of `assign`: all seeds have these arms, [N], drawn from this P, [k]."""
        self.probabilities[:] = probabilities[:, None]
        has_arm = self.geometry.by_region(arms) == np.arange(len(probabilities))[:, None]
        self._state.draws.arms[:] = np.where(has_arm, ~np.uint64(0), np.uint64(0))

    def observe(self, t: int, rewards: Floats) -> None:
        """Takes the rewards, [N, seeds] in the instance's own units, that followed `assign(t)`."""
        observed = self._state.observed
        by_cell = self.geometry.units_in_cells @ rewards
        observed.by_lane[:] = 0
        observed.by_lane[:, self._lanes] = by_cell
        observed.total[:] = observed.by_lane.sum(axis=0)
        self._learn(t)

    def _draw(self, t: int) -> None:
        if self._own is not None:
            self.probabilities[:] = self._own.probabilities(t)
        self._step(range(t, t + 1), WEIGH | ASSIGN)

    def _learn(self, t: int, steps: int = 0, sums: Sums = NO_SUMS) -> None:
        self._step(range(t, t + 1), steps | RECORD | LEARN, sums)
        if self._own is not None:
            how = self._state.estimation
            mean = (self._state.observed.total[self._lanes] / how.units - how.low) / how.span
            arm = self._region_arms()[0] if self.geometry.partition.regions == 1 else None
            self._own.update(t, self.probabilities, self.estimates, mean, arm)

    def _region_arms(self) -> Arms:
        numbers = np.zeros((self.geometry.partition.regions, self.scores.shape[1]), np.uint8)
        unpack_arms(self._state.draws.arms, self._lanes.start, numbers)
        return numbers

    def _step(self, rounds: range, steps: int, sums: Sums = NO_SUMS) -> None:
        clusters, cells = self.geometry.partition.clusters, self.geometry.cells
        play(clusters, cells, sums, self._state, rounds.start, rounds.stop, steps)
