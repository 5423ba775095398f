"""The learners: from the summed estimates G to the next round's arm probabilities P."""

import math
from typing import NamedTuple

from mabi_dist.kernels.arrays import Floats
from mabi_dist.kernels.jit import inlined
from mabi_dist.kernels.vectors import LANES, below, full, load, store, where
from mabi_dist.model.policy import Learner


class Learning(NamedTuple):
    kind: int
    eta: float
    beta: float
    mix: float
    decays: bool
    first_lane: int  # the lanes outside these hold no seed
    stop_lane: int
    scores: Floats  # [k, LANES]: G
    probabilities: Floats  # [k, LANES]: P, which starts as 1/k


@inlined
def beta_at(learning: Learning, t: int) -> float:
    return learning.beta / math.sqrt(t + 1) if learning.decays else learning.beta


@inlined
def weigh_arms(learning: Learning, t: int) -> None:
    if learning.kind == Learner.UNIFORM:
        return
    scores, p, k = learning.scores, learning.probabilities, len(learning.scores)
    decays = learning.decays or learning.kind == Learner.TSALLIS_INF
    eta = learning.eta / math.sqrt(t + 1) if decays else learning.eta

    # Both learners start from η (max G − G_a), which is 0 for the leader whatever the horizon.
    best = load(scores, 0, LANES)
    for arm in range(1, k):
        score = load(scores, arm, LANES)
        best = where(below(best, score), score, best)
    for arm in range(k):
        store(p, arm, eta * (best - load(scores, arm, LANES)))
    for lane in range(learning.first_lane, learning.stop_lane):
        if learning.kind == Learner.EXP3:
            _exp3(p, lane)
        else:
            _tsallis_inf(p, lane)

    total = full(0.0, LANES)
    for arm in range(k):
        total = total + load(p, arm, LANES)
    share = (1 - learning.mix) / total
    for arm in range(k):
        store(p, arm, load(p, arm, LANES) * share + learning.mix / k)


@inlined
def _exp3(gaps: Floats, lane: int) -> None:
    """Weights ∝ exp(η G_a)."""
    for arm in range(len(gaps)):
        gap = gaps[arm, lane]
        gaps[arm, lane] = math.exp(-gap) if gap else 1.0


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
def add_estimates(learning: Learning, estimates: Floats) -> None:
    for arm in range(len(estimates)):
        store(learning.scores, arm, load(learning.scores, arm, LANES) + load(estimates, arm, LANES))
