"""Makes the round loop's state as it is before round 0, one part at a time."""

import math

import numpy as np

from mabi_dist.engine.state import ESTIMATOR, LoopState, Recording
from mabi_dist.engine.state_layout import StateLayout
from mabi_dist.kernels.arrays import Floats, Integers
from mabi_dist.kernels.lanes import LANES
from mabi_dist.kernels.streams import output, stream_key
from mabi_dist.kernels.vectors import PIECES, WIDTH
from mabi_dist.model.designs.draws import Draws
from mabi_dist.model.estimators import TINY
from mabi_dist.model.geometry.cells import Geometry
from mabi_dist.model.learners import Learning
from mabi_dist.model.policy import DECAYS, LEARNERS, Learner
from mabi_dist.model.tallies import Baseline, Exposure, Observed, Tally
from mabi_dist.model.verdict.intervals import NO_WINNER, SUMS
from mabi_dist.model.verdict.sequential import OUTCOME, WINNER, SequentialTest


def _rows(*shape: int) -> Floats:
    """[*shape, WIDTH] of zeros that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * WIDTH
    room = np.zeros(size + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + size].reshape(*shape, WIDTH)


def _empty(*axes: int) -> list[Floats]:
    return [np.empty((0,) * count) for count in axes]


_NO_TALLY = Tally(int(Baseline.UNUSED), False, False, *_empty(4, 2, 1, 2, 3, 3, 3))
_NO_TEST = SequentialTest(np.empty(0), False, 0, 1, *_empty(1, 4, 4, 4))


class Allocator:
    """Knows the sizes that the parts of the state share."""

    def __init__(self, needs: StateLayout, geometry: Geometry, seeds: range) -> None:
        self._needs, self._geometry = needs, geometry
        self._k, self._clock, self._cells = needs.k, needs.clock, len(geometry.cells.size)
        self._polynomials = len(geometry.cells.polynomials.lowest)
        # A seed always has the same lane, so the first word may begin with lanes that hold none.
        self._first_word, first_lane = divmod(seeds.start, LANES)
        self._lanes = range(first_lane, first_lane + len(seeds))
        self._words, self._chunks = -(-self._lanes.stop // LANES), -(-self._lanes.stop // WIDTH)

    def state(self, stream: np.uint64, bounds: tuple[float, float], stops: Integers) -> LoopState:
        partition, observed = self._geometry.partition, self._observed(bounds)
        return LoopState(
            first_lane=self._lanes.start,
            stop_lane=self._lanes.stop,
            clusters=partition.clusters,
            cells=self._geometry.cells,
            clock=self._clock,
            learning=self._learning(),
            draws=self._draws(stream),
            effects=_rows(partition.regions if self._needs.by_lane else 0),
            observed=observed,
            exposure=Exposure(
                x=np.empty((self._k, self._cells), np.uint64), q=_rows(self._k, self._polynomials)
            ),
            tallies=(self._tally(0, observed), self._tally(ESTIMATOR, observed)),
            test=self._test(),
            recording=Recording(
                reward=_rows(self._chunks),
                stops=np.append(stops, 0),
                passed=np.zeros(self._words, np.int64),
                kept=_rows(self._chunks, len(stops), 1 + self._k),
            ),
        )

    def _learning(self) -> Learning:
        policy, chunks, k = self._needs.policy, self._chunks, self._k
        probabilities = _rows(chunks, k)
        probabilities[:] = 1 / k
        return Learning(
            kind=int(LEARNERS.get(policy.learner, Learner.UNIFORM)),
            decay=DECAYS[policy.decay],
            eta=float(policy.eta),
            beta=float(policy.beta),
            mix=float(policy.mix),
            scores=_rows(chunks, k),
            spread=_rows(chunks),
            probabilities=probabilities,
            estimates=_rows(chunks, self._clock.periods_pending, k),
        )

    def _draws(self, stream: np.uint64) -> Draws:
        partition = self._geometry.partition
        carried = self._clock.periods_carried(self._needs.carried_rounds)
        arms = np.zeros((self._words, carried, self._k, partition.regions), np.uint64)
        words = range(self._first_word, self._first_word + self._words)
        seeds = np.arange(self._chunks * WIDTH, dtype=np.uint64) + np.uint64(words.start * LANES)
        return Draws(
            arm_keys=output(stream, seeds).reshape(self._chunks, WIDTH),
            coin_keys=np.array([stream_key(int(stream), "coins", word) for word in words]),
            arms=arms,
            pieces=arms.view(f"u{WIDTH // 8}").reshape(*arms.shape, PIECES),
            thresholds=_rows(self._k),
            coins=np.empty(2 * len(partition.clusters.choices), np.uint64),
        )

    def _observed(self, bounds: tuple[float, float]) -> Observed:
        needs, clock = self._needs, self._clock
        low, high = map(float, bounds)
        rounds_seen = clock.hold - clock.burn_in
        by_arm = needs.covered and needs.baselines[ESTIMATOR] != Baseline.UNUSED
        return Observed(
            by_arm=np.empty((self._words if by_arm else 0, self._k, self._cells)),
            by_lane=_rows(
                self._chunks if clock.hold > 1 else 1, self._cells if needs.by_lane else 0
            ),
            total=_rows(self._chunks),
            steady=np.zeros((self._words, self._k)),
            units=float(self._geometry.layout.N),
            low=low * rounds_seen,
            span=(high - low) * rounds_seen,
        )

    @property
    def _verdict_tally(self) -> int:
        return ESTIMATOR if self._needs.baselines[0] == Baseline.UNUSED else 0

    def _tally(self, number: int, observed: Observed) -> Tally:
        needs, baseline = self._needs, self._needs.baselines[number]
        if baseline == Baseline.UNUSED:
            return _NO_TALLY
        places, learns = needs.places(baseline), needs.baselines[ESTIMATOR] != Baseline.UNUSED
        # The last to read the rewards writes over them, which spares the cache.
        last = self._clock.hold == 1 and (number == ESTIMATOR or not learns or needs.covered)
        return Tally(
            baseline=int(baseline),
            counts_units=number == ESTIMATOR and needs.policy.estimator == "hajek",
            detailed=number == self._verdict_tally and bool(needs.alphas),
            past=_rows(self._chunks, max(places, 1), self._cells + 1 if places else 0),
            seen=np.zeros((self._chunks, places)),
            mean=_rows(),
            residuals=observed.by_lane[0] if last else _rows(observed.by_lane.shape[1]),
            sums=_rows(self._k, self._polynomials),
            sizes=_rows(self._k, self._polynomials),
            moments=_rows(self._polynomials, 3),
        )

    def _test(self) -> SequentialTest:
        chunks, k, levels = self._chunks, self._k, len(self._needs.alphas)
        if not levels:
            return _NO_TEST
        lowest, _, coefficients = self._geometry.cells.polynomials
        powers = (1 / k) ** (lowest[:, None] + np.arange(coefficients.shape[1]))
        halves, outcome = _rows(chunks, levels, k), _rows(chunks, levels, len(OUTCOME))
        halves[:], outcome[:, :, WINNER] = np.inf, NO_WINNER
        return SequentialTest(
            alphas=np.array(self._needs.alphas, np.float64),
            ships=self._needs.policy.ship,
            tally=self._verdict_tally,
            clusters=len(self._geometry.partition.clusters.position),
            even=2 / ((coefficients * powers).sum(axis=1) + TINY),
            sums=_rows(chunks, k, len(SUMS)),
            halves=halves,
            outcome=outcome,
        )
