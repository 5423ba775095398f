"""Makes the round loop's state as it is before round 0, one part at a time."""

import math
from typing import NamedTuple

import numpy as np

from mabi_dist.engine.state import LoopState, Recording, VerdictState
from mabi_dist.engine.state_layout import StateLayout
from mabi_dist.kernels.arrays import Floats, Integers
from mabi_dist.kernels.lanes import LANES
from mabi_dist.kernels.streams import output, stream_key
from mabi_dist.kernels.vectors import PIECES, WIDTH
from mabi_dist.model.designs.draws import Draws
from mabi_dist.model.geometry.cells import Geometry
from mabi_dist.model.learners import Learning
from mabi_dist.model.policy import DECAYS, LEARNERS, Learner, Policy
from mabi_dist.model.tallies import Baseline, Exposure, Observed, Tally
from mabi_dist.model.verdict.boundaries import Schedule, boundary_constant
from mabi_dist.model.verdict.forecast import Forecaster, half_life
from mabi_dist.model.verdict.intervals import ENDS, NO_WINNER, SUMS
from mabi_dist.model.verdict.score import Scoring
from mabi_dist.model.verdict.sequential import OUTCOME, WINNER, SequentialTest


def _zeros(*shape: int) -> Floats:
    """[*shape, WIDTH] of zeros that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * WIDTH
    room = np.zeros(size + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + size].reshape(*shape, WIDTH)


class RewardScale(NamedTuple):
    """How to read an instance's rewards."""

    bounds: tuple[float, float]
    sign: int = 1
    """1 where higher is better, and −1 where lower is."""
    is_lift: bool = True
    """Whether the verdict is about a lift, and not only an effect."""

    def origin(self, policy: Policy) -> float:
        """From where `adjusted` and `forecast` measure."""
        return max(self.bounds[0], 0.0) if policy.from_zero else self.bounds[0]


class Allocator:
    """Knows the sizes that the parts of the state share."""

    def __init__(self, state_layout: StateLayout, geometry: Geometry, seeds: range) -> None:
        self._state_layout, self._geometry = state_layout, geometry
        self._k, self._clock, self._cells = (
            state_layout.k,
            state_layout.clock,
            len(geometry.cells.size),
        )
        self._polynomials = len(geometry.cells.polynomials.lowest)
        # A seed always has the same lane, so the first word may begin with lanes that hold none.
        self._first_word, first_lane = divmod(seeds.start, LANES)
        self._lanes = range(first_lane, first_lane + len(seeds))
        self._words, self._chunks = -(-self._lanes.stop // LANES), -(-self._lanes.stop // WIDTH)

    def state(self, stream: np.uint64, scale: RewardScale, stops: Integers) -> LoopState:
        partition = self._geometry.partition
        return LoopState(
            first_lane=self._lanes.start,
            stop_lane=self._lanes.stop,
            clusters=partition.clusters,
            cells=self._geometry.cells,
            clock=self._clock,
            learning=self._learning(),
            draws=self._draws(stream),
            effects=_zeros(partition.regions if self._state_layout.by_lane else 0),
            observed=self._observed(scale),
            exposure=Exposure(
                x=np.empty((self._k, self._cells), np.uint64), q=_zeros(self._k, self._polynomials)
            ),
            tally=self._tally(scale),
            recording=Recording(
                reward=_zeros(self._chunks),
                stops=np.append(stops, 0),
                passed=np.zeros(self._words, np.int64),
                kept=_zeros(self._chunks, len(stops), 1 + self._k),
            ),
        )

    def verdict_state(self, scale: RewardScale) -> VerdictState | None:
        if not self._state_layout.alphas:
            return None
        return VerdictState(self._forecaster(), self._scoring(scale), self._test(scale))

    def _learning(self) -> Learning:
        policy, chunks, k = self._state_layout.policy, self._chunks, self._k
        probabilities = _zeros(chunks, k)
        probabilities[:] = np.array(policy.split(k))[:, None]
        return Learning(
            kind=int(LEARNERS.get(policy.learner, Learner.UNIFORM)),
            decay=DECAYS[policy.decay],
            eta=float(policy.eta),
            beta=float(policy.beta),
            mix=float(policy.mix),
            mixed_in=np.array(policy.split(k, policy.mix)),
            scores=_zeros(chunks, k),
            spread=_zeros(chunks),
            probabilities=probabilities,
            estimates=_zeros(chunks, self._state_layout.periods_kept, k),
        )

    def _draws(self, stream: np.uint64) -> Draws:
        partition, clusters = self._geometry.partition, self._geometry.partition.clusters
        carried = self._clock.periods_carried(self._state_layout.carried_rounds)
        arms = np.zeros((self._words, carried, self._k, partition.regions), np.uint64)
        words = range(self._first_word, self._first_word + self._words)
        seeds = np.arange(self._chunks * WIDTH, dtype=np.uint64) + np.uint64(words.start * LANES)
        return Draws(
            arm_keys=output(stream, seeds).reshape(self._chunks, WIDTH),
            coin_keys=np.array([stream_key(int(stream), "coins", word) for word in words]),
            arms=arms,
            pieces=arms.view(f"u{WIDTH // 8}").reshape(*arms.shape, PIECES),
            thresholds=_zeros(self._k),
            coins=np.empty(2 * len(clusters.choices) + clusters.by_partition.shape[1], np.uint64),
        )

    def _observed(self, scale: RewardScale) -> Observed:
        state_layout, clock = self._state_layout, self._clock
        worst, best = map(float, scale.bounds[:: scale.sign])
        by_arm = state_layout.covered and state_layout.baseline != Baseline.UNUSED
        cells = self._cells if state_layout.by_lane else 0
        return Observed(
            by_arm=np.empty((self._words if by_arm else 0, self._k, self._cells)),
            by_lane=_zeros(self._chunks if clock.hold > 1 else 1, cells),
            latest=_zeros(cells if clock.hold > 1 and state_layout.alphas else 0),
            total=_zeros(self._chunks),
            steady=np.zeros((self._words, self._k)),
            units=float(self._geometry.layout.N),
            low=worst * clock.rounds_seen,
            span=(best - worst) * clock.rounds_seen,
        )

    def _tally(self, scale: RewardScale) -> Tally:
        policy, places = self._state_layout.policy, self._state_layout.places
        return Tally(
            baseline=int(self._state_layout.baseline),
            counts_units=policy.estimator == "hajek",
            origin=float(scale.origin(policy)) * self._clock.rounds_seen,
            absolute=bool(policy.from_zero),
            past=_zeros(self._chunks, max(places, 1), self._cells + 1 if places else 0),
            seen=np.zeros((self._chunks, places)),
            mean=_zeros(),
            sums=_zeros(self._k, self._polynomials),
            sizes=_zeros(self._k, self._polynomials),
        )

    def _forecaster(self) -> Forecaster:
        rows = 1 + self._state_layout.season
        return Forecaster(
            half_life=half_life(self._state_layout.policy.season),
            means=_zeros(self._chunks, rows, self._cells + 1),
            weights=np.zeros((self._chunks, rows, 2)),
            forecast=_zeros(self._chunks if self._clock.hold > 1 else 1, self._cells + 1),
        )

    def _scoring(self, scale: RewardScale) -> Scoring:
        overlaps = self._geometry.overlaps
        return Scoring(
            is_lift=scale.is_lift,
            overlaps=overlaps,
            tried=np.zeros((self._words, self._k, self._cells), np.uint64),
            by_cell=_zeros(self._cells, 3),
            by_set=_zeros(len(overlaps.weight), 3),
            totals=_zeros(3),
            period=_zeros(len(SUMS)),
            sums=_zeros(self._chunks, self._k, len(SUMS)),
        )

    def _test(self, scale: RewardScale) -> SequentialTest:
        state_layout, chunks = self._state_layout, self._chunks
        schedule = Schedule.of(
            state_layout.policy, state_layout.horizon, has_past=state_layout.before > 0
        )
        alphas = [alpha / (self._k - 1) for alpha in state_layout.alphas]
        ends = _zeros(chunks, len(alphas), self._k, len(ENDS))
        outcome = _zeros(chunks, len(alphas), len(OUTCOME))
        ends[:], outcome[:, :, WINNER] = np.nan, NO_WINNER
        return SequentialTest(
            sign=scale.sign,
            ships=state_layout.policy.ship,
            schedule=schedule,
            alphas=np.array(alphas),
            constants=np.array([boundary_constant(schedule.looks, alpha) for alpha in alphas]),
            ends=ends,
            outcome=outcome,
        )
