"""The memory of the round loop: what a policy needs of it, and how large that is."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mabi_dist.engine.loop import ESTIMATOR, LoopState, Trail
from mabi_dist.kernels.arrays import Floats, Integers
from mabi_dist.kernels.lanes import LANES
from mabi_dist.kernels.streams import output, stream_key
from mabi_dist.kernels.vectors import PIECES, WIDTH
from mabi_dist.model.designs.draws import Draws
from mabi_dist.model.estimators import BASELINES, TINY
from mabi_dist.model.geometry.cells import Geometry
from mabi_dist.model.learners import Learning
from mabi_dist.model.periods import Clock
from mabi_dist.model.policy import DECAYS, LEARNERS, Learner, Policy
from mabi_dist.model.tallies import Baseline, Exposure, Observed, Tally
from mabi_dist.model.verdict.intervals import NO_WINNER, SHIP_ALPHA, SUMS
from mabi_dist.model.verdict.judging import FINDINGS, WINNER, Judging


@dataclass(frozen=True)
class Needs:
    """What the runs of a job must keep track of. It is known before anything is laid out."""

    policy: Policy
    k: int
    horizon: int
    one_cluster: bool
    alpha: float | None = None
    carried_rounds: int = 0
    covered: bool = False
    """Whether `Observed.by_arm` is enough for the estimator."""
    always_estimates: bool = False
    """A live log shows the estimates, although `uniform` has no use for them."""

    @cached_property
    def clock(self) -> Clock:
        return Clock.of(self.policy, self.horizon)

    @cached_property
    def alphas(self) -> list[float]:
        asked = [self.alpha, SHIP_ALPHA if self.policy.ship else None]
        return [alpha for alpha in dict.fromkeys(asked) if alpha is not None]

    @cached_property
    def baselines(self) -> tuple[Baseline, Baseline]:
        """Of the verdict's own tally and of the estimator's. One serves both if it can."""
        learns = self.policy.learner != "uniform" or self.always_estimates
        estimator = BASELINES[self.policy.estimator] if learns else Baseline.UNUSED
        verdict = Baseline.SEASON if self.one_cluster else Baseline.SHARE
        return verdict if self.alphas and verdict != estimator else Baseline.UNUSED, estimator

    @property
    def by_lane(self) -> bool:
        return not self.covered or bool(self.alphas)

    def places(self, baseline: Baseline) -> int:
        """How many sums of the past a baseline keeps."""
        if baseline == Baseline.SEASON:
            return min(self.clock.places, self.clock.periods)
        return int(baseline == Baseline.SHARE)

    def word_bytes(self, regions: float, cells: float, stops: int = 1) -> float:
        """What each 64 seeds take."""
        k, clock = self.k, self.clock
        by_cell = sum(map(self.places, self.baselines)) + (self.by_lane and clock.hold > 1)
        rows = by_cell * cells + k * (clock.periods_pending + 12) + stops * (k + 1)
        return 8 * (LANES * rows + k * (regions * clock.periods_felt(self.carried_rounds) + cells))


def _rows(*shape: int) -> Floats:
    """[*shape, WIDTH] of zeros that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * WIDTH
    room = np.zeros(size + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + size].reshape(*shape, WIDTH)


def new_state(
    needs: Needs,
    geometry: Geometry,
    stream: np.uint64,
    seeds: range,
    bounds: tuple[float, float],
    stops: Integers,
) -> LoopState:
    policy, k, clock = needs.policy, needs.k, needs.clock
    cells, partition = len(geometry.cells.size), geometry.partition
    lowest, _, coefficients = geometry.cells.polynomials
    # A seed always has the same lane, so the first word may begin with lanes that hold none.
    first_word, first_lane = divmod(seeds.start, LANES)
    stop_lane = first_lane + len(seeds)
    words, chunks = -(-stop_lane // LANES), -(-stop_lane // WIDTH)

    learning = Learning(
        int(LEARNERS.get(policy.learner, Learner.UNIFORM)),
        DECAYS[policy.decay],
        float(policy.eta),
        float(policy.beta),
        float(policy.mix),
        _rows(chunks, k),
        _rows(chunks),
        _rows(chunks, k),
        _rows(chunks, clock.periods_pending, k),
    )
    learning.probabilities[:] = 1 / k

    felt = clock.periods_felt(needs.carried_rounds)
    arms = np.zeros((words, felt, k, partition.regions), np.uint64)
    lanes = np.arange(chunks * WIDTH, dtype=np.uint64) + np.uint64(first_word * LANES)
    draws = Draws(
        output(stream, lanes).reshape(chunks, WIDTH),
        np.array([stream_key(int(stream), "coins", first_word + n) for n in range(words)]),
        arms,
        arms.view(f"u{WIDTH // 8}").reshape(*arms.shape, PIECES),
        _rows(k),
        np.empty(2 * len(partition.clusters.choices), np.uint64),
    )

    low, high = map(float, bounds)
    seen, learns = clock.hold - clock.burn_in, needs.baselines[ESTIMATOR] != Baseline.UNUSED
    observed = Observed(
        np.empty((words if needs.covered and learns else 0, k, cells)),
        _rows(chunks if clock.hold > 1 else 1, cells * needs.by_lane),
        _rows(chunks),
        np.zeros((words, k)),
        float(geometry.layout.N),
        low * seen,
        (high - low) * seen,
    )

    judged = ESTIMATOR if needs.baselines[0] == Baseline.UNUSED else 0
    levels, polynomials = len(needs.alphas), len(lowest)

    def tally(number: int) -> Tally:
        baseline = needs.baselines[number]
        if baseline == Baseline.UNUSED:
            return _NO_TALLY
        places = needs.places(baseline)
        # The last to read the rewards writes over them, which spares the cache.
        last = clock.hold == 1 and (number == ESTIMATOR or not learns or needs.covered)
        return Tally(
            int(baseline),
            number == ESTIMATOR and policy.estimator == "hajek",
            number == judged and levels > 0,
            _rows(chunks, max(places, 1), cells + 1 if places else 0),
            np.zeros((chunks, places)),
            _rows(),
            observed.by_lane[0] if last else _rows(cells * needs.by_lane),
            _rows(k, polynomials),
            _rows(k, polynomials),
            _rows(polynomials, 3),
        )

    judging = _NO_JUDGING
    if levels:
        powers = (1 / k) ** (lowest[:, None] + np.arange(coefficients.shape[1]))
        judging = Judging(
            np.array(needs.alphas, np.float64),
            policy.ship,
            judged,
            len(partition.clusters.position),
            2 / ((coefficients * powers).sum(axis=1) + TINY),
            _rows(chunks, k, len(SUMS)),
            _rows(chunks, levels, k),
            _rows(chunks, levels, len(FINDINGS)),
        )
        judging.halves[:], judging.findings[:, :, WINNER] = np.inf, NO_WINNER

    trail = Trail(
        _rows(chunks),
        np.append(stops, 0),
        np.zeros(words, np.int64),
        _rows(chunks, len(stops), 1 + k),
    )
    return LoopState(
        first_lane,
        stop_lane,
        clock,
        learning,
        draws,
        _rows(partition.regions * needs.by_lane),
        observed,
        Exposure(np.empty((k, cells), np.uint64), _rows(k, polynomials)),
        (tally(0), tally(ESTIMATOR)),
        judging,
        trail,
    )


def _empty(*axes: int) -> list[Floats]:
    return [np.empty((0,) * count) for count in axes]


_NO_TALLY = Tally(int(Baseline.UNUSED), False, False, *_empty(4, 2, 1, 2, 3, 3, 3))
_NO_JUDGING = Judging(np.empty(0), False, 0, 1, *_empty(1, 4, 4, 4))
