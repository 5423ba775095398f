"""The learners: from the summed estimates G to the next period's arm probabilities P."""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from mabi_dist.kernels.arrays import Floats
from mabi_dist.kernels.jit import inlined
from mabi_dist.kernels.vectors import WIDTH, Vector, below, full, load, square_root, store, where
from mabi_dist.model.policy import Decay, Learner

_ROUNDING = 1e-12
"""Estimates that differ by less than this share of their size are equal. Without it, an adaptive
rate would blow their rounding errors up into a preference."""


class Learning(NamedTuple):
    kind: int
    decay: int
    eta: float
    beta: float
    mix: float
    mixed_in: Floats  # [k]: `mix` times each arm's share
    scores: Floats  # [chunks, k, WIDTH]: G
    spread: Floats  # [chunks, WIDTH]: V
    probabilities: Floats  # [chunks, k, WIDTH]: P, which starts as `shares`
    estimates: Floats  # [chunks, periods pending, k, WIDTH]: Ŷ; the periods take turns


@inlined
def beta_at(learning: Learning, period: int) -> float:
    return learning.beta / math.sqrt(period + 1) if learning.decay == Decay.SQRT else learning.beta


@inlined
def _greatest(values: Floats, sign: float) -> Vector:
    """Of `sign` times each arm's value."""
    best = load(values, 0, WIDTH) * sign
    for arm in range(1, len(values)):
        value = load(values, arm, WIDTH) * sign
        best = where(below(best, value), value, best)
    return best


@inlined
def weigh_arms(learning: Learning, chunk: int, period: int, lanes: range) -> None:
    """`lanes` are those of the chunk that hold a seed."""
    if learning.kind == Learner.UNIFORM:
        return
    scores, p = learning.scores[chunk], learning.probabilities[chunk]
    k, tsallis = len(scores), learning.kind == Learner.TSALLIS_INF
    decays = learning.decay == Decay.SQRT or tsallis
    eta = learning.eta / math.sqrt(period + 1) if decays else learning.eta

    # Both learners start from η (max G − G_a), which is 0 for the leader whatever the horizon.
    best = _greatest(scores, 1.0)
    for arm in range(k):
        gap = best - load(scores, arm, WIDTH)
        if learning.decay == Decay.ADAPTIVE and not tsallis:
            root = square_root(load(learning.spread, chunk, WIDTH))
            gap = where(below(full(0.0, WIDTH), root), gap / root, full(0.0, WIDTH))
        store(p, arm, eta * gap)
    if tsallis:
        for lane in lanes:
            _tsallis_inf(p, lane)
    else:
        for arm in range(k):
            _exp3(p[arm], lanes)

    total = full(0.0, WIDTH)
    for arm in range(k):
        total = total + load(p, arm, WIDTH)
    share = (1 - learning.mix) / total
    for arm in range(k):
        store(p, arm, load(p, arm, WIDTH) * share + learning.mixed_in[arm])


@inlined
def _exp3(gaps: Floats, lanes: range) -> None:
    """One arm's weight ∝ exp(η G_a), in each lane. Only the lanes where it trails need exp."""
    trails = below(full(0.0, WIDTH), load(gaps, 0, WIDTH))
    store(gaps, 0, where(trails, load(gaps, 0, WIDTH), full(1.0, WIDTH)))
    trails &= (np.uint64(1) << np.uint64(lanes.stop)) - (np.uint64(1) << np.uint64(lanes.start))
    while trails:
        lane = trailing_zeros(trails)
        gaps[lane] = math.exp(-gaps[lane])
        trails &= trails - np.uint64(1)


@inlined
def _tsallis_inf(gaps: Floats, lane: int) -> None:
    """Weights 4 / (s + gap)², with the s ≥ 2 that makes them sum to 1 (Zimmert and Seldin, 2021).

    The sum to the power −½ is concave and nearly linear in s, so Newton's method climbs to the
    root from s = 2 in a few steps.
    """
    s = 2.0
    for _ in range(50):
        squares = cubes = 0.0
        for arm in range(len(gaps)):
            root = 2 / (s + gaps[arm, lane])
            squares += root * root
            cubes += root * root * root
        step = 2 * (math.sqrt(squares) - 1) * squares / cubes
        s += step
        if step < 1e-9:
            break
    for arm in range(len(gaps)):
        gaps[arm, lane] = (2 / (s + gaps[arm, lane])) ** 2


@inlined
def learn(learning: Learning, chunk: int, period: int) -> None:
    """Adds this period's estimates to G, and the square of their range to V."""
    scores = learning.scores[chunk]
    estimates = learning.estimates[chunk, period % learning.estimates.shape[1]]
    for arm in range(len(scores)):
        store(scores, arm, load(scores, arm, WIDTH) + load(estimates, arm, WIDTH))
    if learning.decay == Decay.ADAPTIVE:
        most, least = _greatest(estimates, 1.0), _greatest(estimates, -1.0) * -1.0
        square, spread = (most - least) * (most - least), load(learning.spread, chunk, WIDTH)
        differ = below(most * most * _ROUNDING**2, square)
        store(learning.spread, chunk, where(differ, spread + square, spread))
