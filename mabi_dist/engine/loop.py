"""The round loop: the paper's Algorithm 1, for many seeds at once. Every run goes through it.

A seed has a *lane*. Whatever is true or false is worked out for a *word* of 64 lanes at a time,
and whatever is a number for a *chunk* of WIDTH lanes, which fits the processor's registers.
"""

from typing import NamedTuple

from mabi_dist.engine.rewards import Sums, earn, earn_alike
from mabi_dist.kernels.arrays import Floats, Integers
from mabi_dist.kernels.jit import inlined, kernel
from mabi_dist.kernels.vectors import PIECES, WIDTH, load, store
from mabi_dist.model.designs.draws import Clusters, Draws, draw_clusters, join_clusters
from mabi_dist.model.estimators import estimate
from mabi_dist.model.geometry.cells import Cells
from mabi_dist.model.learners import Learning, beta_at, learn, weigh_arms
from mabi_dist.model.periods import Clock
from mabi_dist.model.tallies import (
    Baseline,
    Exposure,
    Observed,
    Tally,
    find_exposed,
    find_q,
    subtract_constant,
    tally_up,
)
from mabi_dist.model.verdict.judging import Judging, look, ship, weigh_evidence

# The steps of a round. A plug-in or a live experiment does some itself, between two calls.
WEIGH, DRAW, EARN, LEARN = 1, 2, 4, 8
ESTIMATOR = 1
"""The tally that the estimator reads. It comes last, so that it may overwrite the rewards."""


class Trail(NamedTuple):
    """The reward so far, and what it and P were after each of some counts of rounds."""

    reward: Floats  # [chunks, WIDTH]: summed over units and rounds
    stops: Integers  # [stops + 1]: rising, and the last is never reached
    passed: Integers  # [words]: how many stops
    kept: Floats  # [chunks, stops, 1 + k, WIDTH]


class LoopState(NamedTuple):
    first_lane: int  # the lanes outside these hold no seed
    stop_lane: int
    clock: Clock
    learning: Learning
    draws: Draws
    effects: Floats  # [regions, WIDTH], scratch
    observed: Observed
    exposure: Exposure
    tallies: tuple[Tally, Tally]
    judging: Judging
    trail: Trail


@kernel
def play(
    clusters: Clusters, cells: Cells, sums: Sums, run: LoopState, first: int, stop: int, steps: int
) -> None:
    clock, draws, observed, trail = run.clock, run.draws, run.observed, run.trail
    for word in range(len(draws.arms)):
        chunks = range(
            max(word * PIECES, run.first_lane // WIDTH), min((word + 1) * PIECES, len(trail.reward))
        )
        for t in range(first, stop):
            period, offset = divmod(t, clock.hold)
            if offset == 0 and steps & (WEIGH | DRAW):
                for chunk in chunks:
                    _choose(clusters, run, chunk, period, steps)
                join_clusters(clusters, draws, word, period)
            if not steps & EARN:
                continue

            earn_alike(sums, t, offset <= clock.burn_in, observed, word)
            ends = offset == clock.hold - 1 and steps & LEARN
            if ends:
                find_exposed(cells, draws.arms[word, period % draws.arms.shape[1]], run.exposure)
                if len(observed.by_arm):
                    subtract_constant(run.tallies[ESTIMATOR], cells, observed, word)
            for chunk in chunks:
                earned = earn(sums, clock, t, draws.arms[word], run.effects, observed, chunk)
                store(trail.reward, chunk, load(trail.reward, chunk, WIDTH) + earned)
                if ends:
                    _conclude(cells, run, chunk, period)
            if t + 1 == trail.stops[trail.passed[word]]:
                _keep(run, word, chunks)


@inlined
def _choose(clusters: Clusters, run: LoopState, chunk: int, period: int, steps: int) -> None:
    p, lanes = run.learning.probabilities[chunk], _lanes(run, chunk)
    if steps & WEIGH:
        weigh_arms(run.learning, chunk, period, lanes)
    if run.judging.ships:
        ship(run.judging, p, chunk, period - 1 - run.clock.lag, lanes)
    if steps & DRAW:
        draw_clusters(clusters, p, run.draws, chunk, period)


@inlined
def _conclude(cells: Cells, run: LoopState, chunk: int, period: int) -> None:
    """Estimates and judges the period that has ended, and learns from the one that is due."""
    learning, observed, judging, q = run.learning, run.observed, run.judging, run.exposure.q
    p = learning.probabilities[chunk]
    find_q(cells, p, run.exposure)
    for tally in run.tallies:
        if tally.baseline != Baseline.UNUSED:
            tally_up(tally, cells, run.exposure, observed, chunk, period)
    if run.tallies[ESTIMATOR].baseline != Baseline.UNUSED:
        estimates = learning.estimates[chunk, period % learning.estimates.shape[1]]
        estimate(run.tallies[ESTIMATOR], q, beta_at(learning, period), observed, chunk, estimates)
        if period >= run.clock.lag:
            learn(learning, chunk, period - run.clock.lag)
    if len(judging.alphas):
        weigh_evidence(judging, run.tallies[judging.tally], run.exposure, p, observed, chunk)
        look(judging, chunk, period, run.clock.periods, _lanes(run, chunk))


@inlined
def _lanes(run: LoopState, chunk: int) -> range:
    return range(max(run.first_lane - chunk * WIDTH, 0), min(run.stop_lane - chunk * WIDTH, WIDTH))


@inlined
def _keep(run: LoopState, word: int, chunks: range) -> None:
    trail, p = run.trail, run.learning.probabilities
    for chunk in chunks:
        kept = trail.kept[chunk, trail.passed[word]]
        store(kept, 0, load(trail.reward, chunk, WIDTH))
        for arm in range(p.shape[1]):
            store(kept, 1 + arm, load(p, (chunk, arm), WIDTH))
    trail.passed[word] += 1
