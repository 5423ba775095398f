"""The verdict: each period's weighted difference from arm 0, a look at the intervals, shipping."""

from typing import Any, NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Floats
from mabi_dist.kernels.jit import inlined
from mabi_dist.kernels.vectors import (
    PIECES,
    WIDTH,
    Vector,
    below,
    full,
    lanes_of,
    load,
    store,
    where,
)
from mabi_dist.model.estimators import TINY
from mabi_dist.model.tallies import Baseline, Exposure, Observed, Tally
from mabi_dist.model.verdict.intervals import (
    BASE,
    COUNT,
    FEW,
    LEAST_SHARE,
    LEVEL,
    MEAN,
    NO_WINNER,
    OWN,
    TRUTH,
    VARIANCE,
    WEIGHT,
    WEIGHT_2,
    half_width,
    name_winner,
)

# What the looks have found: the first winner, the period that named it, whether it was wrong then,
# and whether any interval has ever missed its effect.
OUTCOME = WINNER, DECIDED, WRONG, MISSED = range(4)


class SequentialTest(NamedTuple):
    alphas: Floats  # [levels]: none without a verdict; `ship` follows the last
    ships: bool
    tally: int  # which of the run's tallies it reads
    clusters: int
    even: Floats  # [polynomials]: 2/Q when P is uniform
    sums: Floats  # [chunks, k, SUMS, WIDTH]; arm 0's stay 0
    halves: Floats  # [chunks, levels, k, WIDTH]: of the latest intervals
    outcome: Floats  # [chunks, levels, OUTCOME, WIDTH]


@inlined
def _size(tally: Tally, number: int) -> Vector:
    """Σ S over the cells that have this polynomial. One cluster needs no sizes."""
    if tally.baseline == Baseline.SHARE:
        return load(tally.moments, (number, 0), WIDTH)
    return full(1.0, WIDTH)


@inlined
def _of_arm(tally: Tally, q: Floats, arm: int, size: Vector) -> Any:
    """Σ w e / Ŝ, Ŝ, Σ S/Q and Σ e²/Q. Here Ŝ = Σ w s, which one cluster takes as 1."""
    weighted = exposed = cost = variance = full(0.0, WIDTH)
    for number in range(q.shape[1]):
        inverse = 1.0 / (load(q, (arm, number), WIDTH) + TINY)
        weighted = weighted + load(tally.sums, (arm, number), WIDTH) * inverse
        exposed = exposed + load(tally.sizes, (arm, number), WIDTH) * inverse
        cost = cost + _size(tally, number) * inverse
        variance = variance + load(tally.moments, (number, 1), WIDTH) * inverse
    share = exposed / size if tally.baseline == Baseline.SHARE else full(1.0, WIDTH)
    return weighted / share, share, cost, variance


@inlined
def _add(sums: Floats, row: int, lanes: np.uint64, value: Any) -> None:
    before = load(sums, row, WIDTH)
    store(sums, row, where(lanes, before + value, before))


@inlined
def _add_moments(sums: Floats, lanes: np.uint64, weight: Vector, value: Vector) -> None:
    """West's (1979) update of a total weight, a mean and the squares about it: rows 0 to 2."""
    _add(sums, 0, lanes, weight)
    step = value - load(sums, 1, WIDTH)
    _add(sums, 1, lanes, step * (weight / load(sums, 0, WIDTH)))
    _add(sums, 2, lanes, weight * step * (value - load(sums, 1, WIDTH)))


@inlined
def add_period(
    test: SequentialTest,
    tally: Tally,
    exposure: Exposure,
    p: Floats,
    observed: Observed,
    chunk: int,
) -> None:
    """Adds the period's D = μ_a − μ_0, with its weight ω, to the sums of each arm it counts for.

    Since y = e + S · Σy/ΣS, the ratio μ_a = mean w y / Ŝ_a is mean g + mean w e / Ŝ_a. The weight
    ω = h Ŝ_a Ŝ_0 cancels both denominators. Without an effect, ω D is then a sum over pairs of
    units that changes sign when they trade arms, so its mean is 0 however their sizes have drifted.
    """
    scale, steady = observed.units * observed.span, observed.steady[chunk // PIECES]
    zero = size = size_squares = even_cost = full(0.0, WIDTH)
    for number in range(len(test.even)):
        size = size + _size(tally, number)
        size_squares = size_squares + load(tally.moments, (number, 2), WIDTH)
        even_cost = even_cost + _size(tally, number) * test.even[number]
    base, base_share, base_cost, base_variance = _of_arm(tally, exposure.q, 0, size)
    level = load(tally.mean, 0, WIDTH) + base / scale
    least = LEAST_SHARE / len(p)
    # Very unequal cells count as fewer: as 1/Σs² of equal size.
    few = 4.0 * size_squares / (size * size)
    few = where(below(few, 4 / test.clusters), 4 / test.clusters, few)
    few = where(below(few, 1.0), few, full(1.0, WIDTH))

    for arm in range(1, len(p)):
        own, share, cost, variance = _of_arm(tally, exposure.q, arm, size)
        difference, h = (own - base) / scale, even_cost / (cost + base_cost)
        counts = below(level + difference, np.inf) & below(zero, h)
        counts &= below(zero, share) & below(zero, base_share)
        counts &= ~(below(load(p, 0, WIDTH), least) | below(load(p, arm, WIDTH), least))
        saw_own = saw_base = counts
        if tally.baseline == Baseline.SEASON:
            saw_own &= lanes_of(exposure.x[arm, 0], chunk)
            saw_base &= lanes_of(exposure.x[0, 0], chunk)

        sums, weight = test.sums[chunk, arm], h * share * base_share
        _add(sums, COUNT, counts, 1.0)
        _add(sums, OWN, saw_own, 1.0)
        _add(sums, BASE, saw_base, 1.0)
        _add(sums, FEW, counts, few)
        _add_moments(sums[WEIGHT:], counts, weight, difference)
        _add_moments(sums[WEIGHT_2:], counts, weight * weight, difference)
        _add(sums, VARIANCE, counts, h * h * (variance + base_variance) / (scale * scale))
        _add(sums, LEVEL, counts, weight * level)
        _add(sums, TRUTH, counts, weight * ((steady[arm] - steady[0]) / scale))


@inlined
def look(test: SequentialTest, chunk: int, period: int, periods: int, lanes: range) -> None:
    k = test.sums.shape[1]
    for level in range(len(test.alphas)):
        for lane in lanes:
            sums, halves = test.sums[chunk, :, :, lane], test.halves[chunk, level, :, lane]
            found, all_worse = test.outcome[chunk, level, :, lane], True
            for arm in range(1, k):
                halves[arm] = half_width(sums[arm], test.alphas[level] / (k - 1), periods)
                truth = sums[arm, TRUTH] / sums[arm, WEIGHT]
                all_worse = all_worse and truth < 0
                if abs(sums[arm, MEAN] - truth) > halves[arm]:
                    found[MISSED] = True
            if found[WINNER] == NO_WINNER:
                winner = name_winner(sums[:, MEAN], halves)
                if winner != NO_WINNER:
                    found[WINNER], found[DECIDED] = winner, period
                    found[WRONG] = not (sums[winner, TRUTH] > 0 if winner else all_worse)


@inlined
def ship(test: SequentialTest, p: Floats, chunk: int, known_through: int, lanes: range) -> None:
    """Gives all units the winner, in the lanes where a period up to `known_through` named one."""
    found = test.outcome[chunk, len(test.alphas) - 1]
    for lane in lanes:
        if found[WINNER, lane] != NO_WINNER and found[DECIDED, lane] <= known_through:
            for arm in range(len(p)):
                p[arm, lane] = arm == found[WINNER, lane]
