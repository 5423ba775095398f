"""A round's rewards in every lane, from sums that all seeds share, never unit by unit.

A cell earns Σ base + Σ_j S[t, cell, j] · effect[t, arm of region j]. Each (cell, j) is a *term*.
"""

from typing import NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Floats, Indices, Words, indices
from mabi_dist.kernels.jit import inlined
from mabi_dist.kernels.vectors import (
    WIDTH,
    Vector,
    add_where,
    full,
    lanes_of,
    load,
    store,
    where,
)
from mabi_dist.model.periods import Clock
from mabi_dist.model.tallies import Observed

_NONE = np.empty((0, 0))
_HALF = WIDTH // 2


class Sums(NamedTuple):
    """A stretch of rounds of one instance. What a run has no use for is empty."""

    first_round: int = 0
    steady: Floats = _NONE  # [rounds, k]: the total, had all units long had the arm
    effect: Floats = _NONE  # [rounds, k]
    carried: Floats = np.array([0.0, 1.0])  # the carry-over's weights, summed below each lag
    base: Floats = _NONE  # [rounds, cells]
    cell_scale: Floats = _NONE  # [rounds, cells]
    influence: Floats = _NONE  # [rounds, regions]: Σ scale · W over the units that it reaches
    term_scale: Floats = _NONE  # [rounds, terms]
    term_start: Indices = indices([])  # [cells + 1]
    term_region: Indices = indices([])  # [terms]
    dense: bool = False  # whether every cell has terms for the same regions
    given: Floats = np.empty((0, 0, 0))  # [chunks, cells, WIDTH]: one round that is not linear


@inlined
def add_shared_rewards(
    sums: Sums, t: int, fresh: bool, baseline: float, size: Floats, observed: Observed, word: int
) -> None:
    """The part of round t that is the same in every lane. `fresh` starts the period's sums anew.

    `baseline` is taken off for each unit, and `size` has the cells' units.
    """
    t -= sums.first_round
    for arm in range(sums.steady.shape[1]):
        before = 0.0 if fresh else observed.steady[word, arm]
        observed.steady[word, arm] = before + sums.steady[t, arm]
        if len(observed.by_arm):
            base, scale, effect = sums.base[t], sums.cell_scale[t], sums.effect[t, arm]
            by_arm = observed.by_arm[word, arm]
            for cell in range(len(base)):
                earned = base[cell] + scale[cell] * effect
                by_arm[cell] = (earned if fresh else by_arm[cell] + earned) - baseline * size[cell]


@inlined
def _carry_over_weight(sums: Sums, clock: Clock, offset: int, back: int) -> float:
    """The carry-over's weight on the period `back` before this one, `offset` rounds into it."""
    last, stop = len(sums.carried) - 1, offset + 1 + back * clock.hold
    return sums.carried[min(stop, last)] - sums.carried[min(max(stop - clock.hold, 0), last)]


@inlined
def _total(sums: Sums, clock: Clock, period: int, offset: int, arms: Words, chunk: int) -> Vector:
    """Starts from arm 0 everywhere and always, and adds what each region changes by another."""
    t = period * clock.hold + offset - sums.first_round
    effect, influence, total = sums.effect[t], sums.influence[t], full(sums.steady[t, 0], WIDTH)
    for back in range(min(len(arms), period + 1)):
        weight = _carry_over_weight(sums, clock, offset, back)
        for arm in range(1, len(effect) if weight else 0):
            reached, has_arm = full(0.0, WIDTH), arms[(period - back) % len(arms), arm]
            for region in range(len(influence)):
                reached = add_where(lanes_of(has_arm[region], chunk), reached, influence[region])
            total = total + reached * ((effect[arm] - effect[0]) * weight)
    return total


@inlined
def _spread_effects(
    sums: Sums, clock: Clock, period: int, offset: int, arms: Words, chunk: int, effects: Floats
) -> None:
    """Each region's effect in each lane: [regions, WIDTH]."""
    effect = sums.effect[period * clock.hold + offset - sums.first_round]
    now, weight = arms[period % len(arms)], _carry_over_weight(sums, clock, offset, 0)
    for arm in range(1, len(effect)):
        value, has_arm = weight * effect[arm] + (1 - weight) * effect[0], now[arm]
        for region in range(len(effects)):
            others = full(effect[0], WIDTH) if arm == 1 else load(effects, region, WIDTH)
            store(effects, region, where(lanes_of(has_arm[region], chunk), value, others))
    for back in range(1, min(len(arms), period + 1)):
        weight = _carry_over_weight(sums, clock, offset, back)
        for arm in range(1, len(effect) if weight else 0):
            value = weight * (effect[arm] - effect[0])
            has_arm = arms[(period - back) % len(arms), arm]
            for region in range(len(effects)):
                before = load(effects, region, WIDTH)
                store(effects, region, add_where(lanes_of(has_arm[region], chunk), before, value))


@inlined
def _earn_six(
    base: Floats, scale: Floats, regions: Indices, effects: Floats, first: int, lane: int
) -> tuple[Vector, ...]:
    """Half of the lanes of the six cells from `first` on. Past the end, the last cell repeats."""
    a, of_a = _cell(base, scale, len(regions), first)
    b, of_b = _cell(base, scale, len(regions), first + 1)
    c, of_c = _cell(base, scale, len(regions), first + 2)
    d, of_d = _cell(base, scale, len(regions), first + 3)
    e, of_e = _cell(base, scale, len(regions), first + 4)
    f, of_f = _cell(base, scale, len(regions), first + 5)
    for term in range(np.uint64(len(regions))):
        effect = load(effects, (regions[term], lane), _HALF)
        a, b, c = a + of_a[term] * effect, b + of_b[term] * effect, c + of_c[term] * effect
        d, e, f = d + of_d[term] * effect, e + of_e[term] * effect, f + of_f[term] * effect
    return a, b, c, d, e, f


@inlined
def _cell(base: Floats, scale: Floats, terms: int, cell: int) -> tuple[Vector, Floats]:
    cell = min(cell, len(base) - 1)
    return full(base[cell], _HALF), scale[cell * terms :]


@inlined
def _earn_dense(sums: Sums, row: int, effects: Floats, rewards: Floats, fresh: bool) -> Vector:
    """The cells' rewards and their total, when all have terms for the same regions.

    This is a product of matrices, which fetching the effects would bound. So six cells share each
    fetch, in half of the lanes, which is what the registers hold. Every sum keeps its order.
    """
    base, scale = sums.base[row], sums.term_scale[row]
    regions = sums.term_region[: sums.term_start[1]]
    for lane in range(0, WIDTH, _HALF):
        total = full(0.0, _HALF)
        for first in range(0, len(base), 6):
            six = _earn_six(base, scale, regions, effects, first, lane)
            for n in range(min(6, len(base) - first)):
                at = first + n, lane
                store(rewards, at, six[n] if fresh else load(rewards, at, _HALF) + six[n])
                total = total + six[n]
        store(effects, (0, lane), total)  # these lanes have no more use for their effects
    return load(effects, 0, WIDTH)


@inlined
def _add(sums: Floats, row: int, value: Vector, fresh: bool) -> None:
    store(sums, row, value if fresh else load(sums, row, WIDTH) + value)


@inlined
def _earn_sparse(sums: Sums, row: int, effects: Floats, rewards: Floats, fresh: bool) -> Vector:
    """The cells' rewards and their total, term by term."""
    base, scale, total = sums.base[row], sums.term_scale[row], full(0.0, WIDTH)
    term, stops = np.uint64(0), sums.term_start[1:]
    for cell in range(np.uint64(len(base))):
        earned = full(base[cell], WIDTH)
        while term < stops[cell]:  # few cells have enough terms for an unrolled loop to pay
            earned = earned + scale[term] * load(effects, sums.term_region[term], WIDTH)
            term += np.uint64(1)
        _add(rewards, cell, earned, fresh)
        total = total + earned
    return total


@inlined
def earn(
    sums: Sums,
    clock: Clock,
    t: int,
    arms: Words,
    effects: Floats,
    observed: Observed,
    chunk: int,
) -> Vector:
    """Round t's total. It and each cell's reward are added to the period's sums in `observed`."""
    period, offset = divmod(t, clock.hold)
    fresh, by_lane = offset <= clock.burn_in, observed.by_lane[chunk % len(observed.by_lane)]
    covered, total, row = len(sums.influence) > 0, full(0.0, WIDTH), t - sums.first_round
    apart = len(observed.latest) > 0
    rewards = observed.latest if apart else by_lane
    if len(sums.given):
        for cell in range(len(rewards)):
            earned = load(sums.given, (chunk, cell), WIDTH)
            _add(rewards, cell, earned, fresh or apart)
            total = total + earned
    elif len(sums.term_start) and not (covered and offset < clock.burn_in):
        _spread_effects(sums, clock, period, offset, arms, chunk, effects)
        if sums.dense:
            total = _earn_dense(sums, row, effects, rewards, fresh or apart)
        else:
            total = _earn_sparse(sums, row, effects, rewards, fresh or apart)
    if covered:  # also beside the cells' rewards, so that asking for a verdict changes no bit
        total = _total(sums, clock, period, offset, arms, chunk)

    for cell in range(len(observed.latest)):
        _add(by_lane, cell, load(observed.latest, cell, WIDTH), fresh)
    _add(observed.total, chunk, total, fresh)
    return total
