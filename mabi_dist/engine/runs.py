"""The runs of consecutive seeds, which advance through the rounds together."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from mabi_dist.engine.allocation import Allocator, RewardScale
from mabi_dist.engine.loop import DRAW, EARN, LEARN, WEIGH, play
from mabi_dist.engine.own_estimator import OwnEstimator
from mabi_dist.engine.own_learner import OwnLearners
from mabi_dist.engine.past import Baselines, RecentMeans
from mabi_dist.engine.rewards import Sums
from mabi_dist.engine.round_errors import InRound
from mabi_dist.engine.state_layout import StateLayout
from mabi_dist.kernels.arrays import Arms, Floats, Indices, Integers
from mabi_dist.kernels.jit import without_dispatch
from mabi_dist.kernels.vectors import WIDTH
from mabi_dist.model.designs.draws import unpack_arms
from mabi_dist.model.geometry.cells import Geometry
from mabi_dist.model.tallies import Baseline
from mabi_dist.model.verdict.intervals import (
    ESTIMATE,
    NO_WINNER,
    TRUE_BASE,
    TRUE_GAIN,
    WEIGHT,
    lift_and_effect,
)
from mabi_dist.model.verdict.sequential import DECIDED, MISSED, WINNER, WRONG

_NO_SUMS = Sums()


def _numbered(values: Floats) -> Any:
    return np.arange(values.size).reshape(values.shape)


class Runs:
    """Give them a linear instance's sums with `play`, or step with `assign` and `observe`.

    Arrays that go in or come out have the seeds as their last axis. `read` and `write` turn those
    into the arrays of `state`, and back.
    """

    def __init__(
        self,
        state_layout: StateLayout,
        geometry: Geometry,
        stream: np.uint64,
        seeds: range,
        scale: RewardScale,
        stops: Integers,
    ) -> None:
        self.geometry, self._clock = geometry, state_layout.clock
        self._state_layout, self._scale = state_layout, scale
        allocator = Allocator(state_layout, geometry, seeds)
        self.state = allocator.state(stream, scale, stops)
        self.verdict_state = allocator.verdict_state(scale)
        self._lanes = slice(self.state.first_lane, self.state.stop_lane)
        self._learn = LEARN if state_layout.baseline or state_layout.alphas else 0
        self._pending: deque[tuple[Any, ...]] = deque()
        self._own, self._play = None, play
        self.estimator: OwnEstimator | None = None
        if state_layout.policy.plugin:
            self._own = OwnLearners(
                state_layout.policy, stream, seeds, state_layout.k, self._clock.periods
            )
            # Where each seed's values are in a [chunks, k, WIDTH]. A plug-in wants the seeds first.
            self._places = self.read(_numbered(self.state.learning.probabilities)).T.copy()
            self._estimate_places = self.read(
                _numbered(self.state.learning.estimates)[:, 0]
            ).T.copy()

    def read(self, chunks: Any) -> Any:
        """[chunks, ..., WIDTH] as [..., seeds], in new memory."""
        axes = range(1, chunks.ndim - 1)
        by_lane = chunks.transpose(*axes, 0, -1).copy()
        return by_lane.reshape(*chunks.shape[1:-1], len(chunks) * WIDTH)[..., self._lanes]

    def write(self, chunks: Floats, values: Any) -> None:
        """The lanes that hold no seed get 0."""
        inner = chunks.shape[1:-1]
        by_lane = np.zeros((*inner, len(chunks) * WIDTH))
        by_lane[..., self._lanes] = values
        by_chunk = by_lane.reshape(*inner, len(chunks), WIDTH)
        chunks[:] = by_chunk.transpose(-2, *range(len(inner)), -1)

    def play(self, sums: Sums, rounds: range) -> None:
        parts = WEIGH | DRAW | EARN | self._learn
        if self._own is None and self.estimator is None:
            self.step(rounds, parts, sums)
            return
        for part in self.periods(rounds):
            self._ask(part.start)
            self._step_again(part, parts, sums)
            self._end_round(part.stop)

    def periods(self, rounds: range) -> Iterator[range]:
        """The rounds, cut where a period ends."""
        hold = self._clock.hold
        for start in range(rounds.start - rounds.start % hold, rounds.stop, hold):
            yield range(max(start, rounds.start), min(start + hold, rounds.stop))

    def weigh(self, t: int, sums: Sums) -> None:
        """Works out P for the period that begins with round t, apart from playing it."""
        self._ask(t)
        self._step_again(range(t, t + 1), WEIGH, sums)

    def play_weighed(self, sums: Sums, part: range) -> None:
        """Plays rounds of one period whose P has been worked out."""
        self._step_again(part, DRAW | EARN | self._learn, sums)
        self._end_round(part.stop)

    def copy_own_learners(self, moves: Indices, period: int) -> None:
        """Gives the seeds `moves[0]` the plug-in learners and pending feedback of `moves[1]`."""
        if self._own is not None:
            parent = np.arange(self._lanes.stop)
            parent[moves[0]] = moves[1]
            self._own.copy_rows(parent, period)
            self._pending = deque(
                (due, *(None if rows is None else rows[parent] for rows in told))
                for due, *told in self._pending
            )

    def _step_again(self, rounds: range, parts: int, sums: Sums) -> None:
        arguments = self.state, self.verdict_state, sums, rounds.start, rounds.stop, parts
        self._play(*arguments)
        if self._play is play:
            self._play = without_dispatch(play, *arguments)

    def assign(self, t: int) -> Arms:
        """[N, seeds]: round t's arm for each unit."""
        self._ask(t)
        self.step(range(t, t + 1), WEIGH | DRAW)
        return self.region_arms(t)[self.geometry.region_of_unit]

    def observe(self, t: int, rewards: Floats, steady: Floats | None = None) -> None:
        """Takes the rewards, [N, seeds] in the instance's own units, that followed `assign(t)`.

        `steady`, [k], is the round's total had all units had each arm, where that is known.
        """
        given = np.empty((len(self.state.recording.reward), len(self.geometry.cells.size), WIDTH))
        self.write(given, self.geometry.units_in_cells @ rewards)
        totals = np.zeros((1, self.state.observed.steady.shape[1]))
        totals[0] = 0 if steady is None else steady
        sums = Sums(t, totals, given=given)
        self.step(range(t, t + 1), EARN | self._learn, sums)
        self._end_round(t + 1)

    def region_arms(self, t: int) -> Arms:
        """[regions, seeds], once round t is drawn."""
        arms, lanes = self.state.draws.arms, self._lanes
        numbers = np.zeros((arms.shape[-1], lanes.stop - lanes.start), np.uint8)
        unpack_arms(arms, t // self._clock.hold % arms.shape[1], lanes.start, numbers)
        return numbers

    def step(self, rounds: range, parts: int, sums: Sums = _NO_SUMS) -> None:
        play(self.state, self.verdict_state, sums, rounds.start, rounds.stop, parts)

    def start_from(self, before: Floats) -> None:
        """Takes in the rewards of the rounds before round 0, [rounds, N]."""
        state_layout, state = self._state_layout, self.state
        by_cell = (self.geometry.units_in_cells @ before.T).T
        if state_layout.places:
            origin = self._scale.origin(state_layout.policy) * state.cells.size
            past = Baselines.of(by_cell - origin, state_layout.clock, state_layout.places)
            sums = past.sizes[None] if state_layout.baseline == Baseline.SHARE else past.by_place
            self.set_by_cell(state.tally.past, sums * state_layout.clock.rounds_seen)
            state.tally.seen[:] = past.counts[:, 0]
        if self.verdict_state:
            forecaster = self.verdict_state.forecaster
            recent = RecentMeans.of(by_cell, state_layout.season, forecaster.half_life)
            self.set_by_cell(forecaster.means, recent.means)
            forecaster.weights[:] = np.column_stack([recent.weights[:, 0], recent.rounds])

    @staticmethod
    def set_by_cell(chunks: Floats, values: Floats) -> None:
        """Gives all lanes of a [chunks, rows, cells + 1, WIDTH] these values, and their totals."""
        chunks[:] = np.column_stack([values, values.sum(axis=1)])[..., None]

    def estimates(self) -> Floats:
        """[periods, k, seeds]: Ŷ of each whole period in the rewards' units, if all are kept."""
        worst, best = self._scale.bounds[:: self._scale.sign]
        whole = self._state_layout.horizon // self._clock.hold
        return worst + (best - worst) * self.read(self.state.learning.estimates[:, :whole])

    def verdict(self) -> dict[str, Floats]:
        """The verdict's columns, for the arm other than 0 with the best estimate."""
        assert self.verdict_state is not None
        _, scoring, test = self.verdict_state
        (low, high), is_lift = self._scale.bounds, self._scale.is_lift
        ends, outcome = self.read(test.ends[:, 0]), self.read(test.outcome[:, 0])
        best = 1 + np.nan_to_num(test.sign * ends[1:, ESTIMATE], nan=-np.inf).argmax(axis=0)
        seeds, decided = np.arange(len(best)), outcome[WINNER] != NO_WINNER
        sums = self.read(scoring.sums)[best, :, seeds].T
        columns = lift_and_effect(sums, ends[best, :, seeds].T, is_lift, high - low)
        weight, base = (np.where(sums[row] > 0, sums[row], np.nan) for row in (WEIGHT, TRUE_BASE))
        return columns | {
            "estimated_lift": columns["lift"],
            "true_effect": (high - low) * sums[TRUE_GAIN] / weight,
            "true_lift": sums[TRUE_GAIN] / (base if is_lift else np.nan),
            "winner": np.where(decided, outcome[WINNER], np.nan),
            "decided_at": np.where(decided, (outcome[DECIDED] + 1) * self._clock.hold, np.nan),
            "covered": 1 - outcome[MISSED],
            "wrong": outcome[WRONG],
        }

    def _ask(self, t: int) -> None:
        """A plug-in learner gives P, if a period begins with round t."""
        period, offset = divmod(t, self._clock.hold)
        if self._own is not None and offset == 0:
            self.state.learning.probabilities.put(self._places, self._own.probabilities(period))

    def _end_round(self, played: int) -> None:
        """The plug-ins do their steps, if a period ends after so many rounds."""
        periods, offset = divmod(played, self._clock.hold)
        if self.estimator is not None and not offset:
            with InRound(played - 1):
                self.estimator.estimate(self.state, self.region_arms, periods - 1)
        if self._own is not None and not offset and self._clock.lag < self._clock.periods:
            self._tell(self._own, periods, played)

    def _tell(self, learners: OwnLearners, periods: int, played: int) -> None:
        """A plug-in learner hears of the period that is due."""
        learning, observed = self.state.learning, self.state.observed
        _, pending, k, _ = learning.estimates.shape
        turn = (periods - 1) % pending * k * WIDTH
        estimates = learning.estimates.ravel()[turn:].take(self._estimate_places)
        mean = (observed.total.ravel()[self._lanes] / observed.units - observed.low) / observed.span
        arm = self.region_arms(played - 1)[0] if self.geometry.partition.regions == 1 else None
        p = learning.probabilities.take(self._places)
        self._pending.append((periods - 1, p, estimates, mean, arm))
        if len(self._pending) > self._clock.lag:
            learners.update(*self._pending.popleft())
