"""Tallies: a period's rewards less a baseline g, summed over the exposed cells that share a Q.

Every estimator is a few divisions away from these sums.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from mabi_dist.kernels.arrays import Floats, Words
from mabi_dist.kernels.jit import inlined
from mabi_dist.kernels.vectors import (
    PIECES,
    WIDTH,
    Vector,
    add_where,
    below,
    full,
    lanes_of,
    load,
    store,
    where,
)
from mabi_dist.model.exposure import exposure_probability
from mabi_dist.model.geometry.cells import Cells, all_or_none

_ROUNDING = 1e-12
"""A mean of y below this is what rounding leaves of 0."""


class Baseline(IntEnum):
    UNUSED = 0
    ZERO = 1
    ONE = 2
    SHARE = 3
    """g_u = S_u · Σy / ΣS, where S sums the earlier periods."""
    SEASON = 4
    """g_u is the mean of the earlier periods that began at the same place in the season."""


class Observed(NamedTuple):
    """A period's rewards, summed over each cell and over its rounds after the burn-in.

    When every ball covers its unit's interference, an exposed cell earns the same in every lane,
    and `by_arm` is all that a constant baseline needs. Whichever is not needed is empty.
    """

    by_arm: Floats  # [words, k, cells]: what the cell earns under the arm, less its baseline
    by_lane: Floats  # [chunks, cells, WIDTH]; periods of one round share a single chunk
    latest: Floats  # [cells, WIDTH]: of one round, which the verdict needs where periods are longer
    total: Floats  # [chunks, WIDTH]: over all units
    steady: Floats  # [words, k]: the total, had all units long had the arm
    units: float  # N
    low: float  # y = (sum − low) / span, so both are the bounds' times the rounds in a sum
    span: float  # where lower is better, `low` is the upper bound and `span` is negative


class Exposure(NamedTuple):
    """Of the period that has just ended. All of it is scratch."""

    x: Words  # [k, cells]: X, as the lanes in which all of the cell's balls have the arm
    q: Floats  # [k, polynomials, WIDTH]


class Tally(NamedTuple):
    """Only `past` and `seen` last from one period to the next. Here e = Y − low − g · span."""

    baseline: int
    counts_units: bool  # whether `sizes` is filled
    origin: float  # `past` measures a unit's rewards from here
    absolute: bool  # whether `past` sums absolute values, as for a history with refunds
    past: Floats  # [chunks, places, cells + 1, WIDTH]: Σ (Y − origin); last, over all cells
    seen: Floats  # [chunks, places]: the periods in `past`
    mean: Floats  # [WIDTH]: of g, or NaN while there is no past to take g from
    sums: Floats  # [k, polynomials, WIDTH]: Σ X e
    sizes: Floats  # [k, polynomials, WIDTH]: Σ X


@inlined
def find_exposed(cells: Cells, arms: Words, exposure: Exposure) -> None:
    x = exposure.x
    if len(arms) == 2:  # Where no region has one arm, all have the other.
        for cell in range(np.uint64(len(cells.size))):
            x[0, cell], x[1, cell] = all_or_none(cells, cell, arms[0])
        return
    for arm in range(len(arms)):
        for cell in range(np.uint64(len(cells.size))):
            x[arm, cell], _ = all_or_none(cells, cell, arms[arm])


@inlined
def find_q(cells: Cells, p: Floats, exposure: Exposure) -> None:
    for arm in range(len(p)):
        p_arm = load(p, arm, WIDTH)
        for number in range(exposure.q.shape[1]):
            store(exposure.q, (arm, number), exposure_probability(cells.polynomials, number, p_arm))


def _of_cell(values: Floats, cell: int) -> Any:
    """A cell's one value, or its value in each lane."""


@overload(_of_cell, jit_options={"forceinline": True, "_nrt": False})
def _(values, cell):  # type: ignore[no-untyped-def]  # numba wants these signatures identical
    if values.ndim == 1:
        return lambda values, cell: values[cell]
    return lambda values, cell: load(values, cell, WIDTH)


@inlined
def _sum_pair(
    cells: Cells, exposed: Words, chunk: int, arm: int, values: Any, sums: Floats
) -> None:
    """Σ X · value for this arm and the next at once, which gives the processor two chains."""
    other = min(arm + 1, len(sums) - 1)
    first, second = exposed[arm], exposed[other]
    for number in range(sums.shape[1]):
        one = two = full(0.0, WIDTH)
        for cell in range(cells.polynomial_start[number], cells.polynomial_start[number + 1]):
            one = add_where(lanes_of(first[cell], chunk), one, _of_cell(values[0], cell))
            two = add_where(lanes_of(second[cell], chunk), two, _of_cell(values[1], cell))
        store(sums, (arm, number), one)
        store(sums, (other, number), two)


@inlined
def constant_baseline(tally: Tally, observed: Observed) -> float:
    """A unit's g in the rewards' own units, where g is 0 or 1."""
    return observed.low + observed.span if tally.baseline == Baseline.ONE else observed.low


@inlined
def _subtract_past(tally: Tally, cells: Cells, observed: Observed, chunk: int, place: int) -> None:
    """Turns `by_lane` into residuals, and adds the period to the past."""
    past, rewards = tally.past[chunk, place], observed.by_lane[chunk % len(observed.by_lane)]
    scale, offset = observed.units * observed.span, (tally.origin - observed.low) / observed.span
    total = load(observed.total, chunk, WIDTH) - tally.origin * observed.units
    so_far, seen = load(past, len(rewards), WIDTH), tally.seen[chunk, place]
    ratio: Vector = full(1 / max(seen, 1.0), WIDTH)
    if tally.baseline == Baseline.SHARE:
        blank = below(so_far, _ROUNDING * abs(scale))
        ratio = total / where(blank, 1.0, so_far)
        store(tally.mean, 0, where(blank, np.nan, total / scale + offset))
    else:
        store(tally.mean, 0, so_far * ratio / (scale if seen else np.nan) + offset)

    zero = absolute_total = full(0.0, WIDTH)
    for cell in range(len(rewards)):
        earned = load(rewards, cell, WIDTH) - tally.origin * cells.size[cell]
        before = load(past, cell, WIDTH)
        store(rewards, cell, earned - before * ratio)
        if tally.absolute:
            earned = where(below(earned, zero), zero - earned, earned)
            absolute_total = absolute_total + earned
        store(past, cell, before + earned)
    store(past, len(rewards), so_far + (absolute_total if tally.absolute else total))
    tally.seen[chunk, place] = seen + 1


@inlined
def tally_up(
    tally: Tally, cells: Cells, exposure: Exposure, observed: Observed, chunk: int, period: int
) -> None:
    """It writes the residuals over the period's rewards, which spares the cache."""
    exposed, k = exposure.x, len(exposure.x)
    if tally.counts_units:
        for arm in range(0, k, 2):
            _sum_pair(cells, exposed, chunk, arm, (cells.size, cells.size), tally.sizes)

    constant = tally.baseline <= Baseline.ONE
    if constant:
        store(tally.mean, 0, full(1.0 if tally.baseline == Baseline.ONE else 0.0, WIDTH))
    if constant and len(observed.by_arm):
        by_arm = observed.by_arm[chunk // PIECES]
        for arm in range(0, k, 2):
            values = by_arm[arm], by_arm[min(arm + 1, k - 1)]
            _sum_pair(cells, exposed, chunk, arm, values, tally.sums)
        return

    residuals, level = (
        observed.by_lane[chunk % len(observed.by_lane)],
        constant_baseline(tally, observed),
    )
    if constant:
        for cell in range(len(cells.size)):
            store(residuals, cell, load(residuals, cell, WIDTH) - level * cells.size[cell])
    else:
        _subtract_past(tally, cells, observed, chunk, period % tally.past.shape[1])
    for arm in range(0, k, 2):
        _sum_pair(cells, exposed, chunk, arm, (residuals, residuals), tally.sums)
