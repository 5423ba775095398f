"""What a period adds to an arm's score against arm 0, and to the score's variances.

A cell that is exposed to either arm has a residual e + θ · slope: its reward with θ taken out, less
its forecast g, less its share of what the *far* cells were off by. Those cannot meet a cluster that
it meets, so nothing that is subtracted depends on its own arm, however large it is. The score is
h · Σ (X_a/Q_a − X_0/Q_0) · residual.
"""

from typing import NamedTuple

import numpy as np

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
    square_root,
    store,
    where,
)
from mabi_dist.model.geometry.cells import Cells
from mabi_dist.model.geometry.overlaps import Overlaps
from mabi_dist.model.tallies import Exposure, Observed
from mabi_dist.model.verdict.intervals import (
    BY_DESIGN,
    INFORMATION,
    INFORMED,
    LEVEL,
    OBSERVED,
    PERIODS,
    SCORE,
    SIZE,
    SLOPE,
    TREATED_SIZE,
    TRUE_BASE,
    TRUE_GAIN,
    UNTRIED,
    WEIGHT,
)

LEAST_PROBABILITY = 1e-12
"""A period does not count for an arm if that arm or arm 0 has less, as after `ship`."""
_TINY = 1e-100
"""Is added to Q, so that the product of two inverses stays finite."""
_ROUNDING = 1e-9
"""Far cells with less than this share of the size are what a subtraction leaves of none."""
_RESIDUAL, _SLOPE, _SIZE = range(3)


class Scoring(NamedTuple):
    """A cell's size is its forecast where there is a lift and a forecast, and else its units."""

    is_lift: bool
    overlaps: Overlaps
    tried: Words  # [words, k, cells]: the lanes in which the cell has been exposed to the arm
    by_cell: Floats  # [cells, 3, WIDTH], scratch: residual, slope and size, or 0 if not exposed
    by_set: Floats  # [sets, 3, WIDTH], scratch: the weighted sums of those
    totals: Floats  # [3, WIDTH], scratch: and their sums over all cells
    period: Floats  # [SUMS, WIDTH], scratch: what the period adds
    sums: Floats  # [chunks, k, SUMS, WIDTH]; arm 0's stay 0


@inlined
def add_period(
    scoring: Scoring,
    cells: Cells,
    exposure: Exposure,
    observed: Observed,
    forecast: Floats,
    p: Floats,
    chunk: int,
) -> None:
    """`forecast` is [cells + 1, WIDTH], and `p` [k, WIDTH]."""
    scale, steady = observed.units * abs(observed.span), observed.steady[chunk // PIECES]
    period, least = scoring.period, full(LEAST_PROBABILITY, WIDTH)
    for arm in range(1, len(p)):
        h = _find_residuals(scoring, cells, exposure, observed, forecast, chunk, arm)
        _sum_sets(scoring)
        _sum_score(scoring, cells, exposure, chunk, arm)
        _sum_near_pairs(scoring)
        size = load(period, SIZE, WIDTH) / scale
        store(period, TRUE_GAIN, full(steady[arm] - steady[0], WIDTH))
        store(period, TRUE_BASE, full(steady[0] if scoring.is_lift else scale, WIDTH))
        for row in (SCORE, SLOPE, LEVEL, SIZE, TREATED_SIZE, TRUE_GAIN, TRUE_BASE):
            store(period, row, load(period, row, WIDTH) * (h / scale))
        for row in range(BY_DESIGN, OBSERVED + 3):
            store(period, row, load(period, row, WIDTH) * (h / scale) * (h / scale))
        store(period, PERIODS, full(1.0, WIDTH))
        store(period, WEIGHT, h)
        store(period, INFORMATION, size * size)

        sums = scoring.sums[chunk, arm]
        counts = below(least, load(p, 0, WIDTH)) & below(least, load(p, arm, WIDTH))
        for row in range(len(sums)):
            before = load(sums, row, WIDTH)
            store(sums, row, where(counts, before + load(period, row, WIDTH), before))
        informed = load(sums, INFORMATION, WIDTH) / (size * size)
        store(sums, INFORMED, where(counts, informed, load(sums, INFORMED, WIDTH)))
        store(sums, UNTRIED, load(period, UNTRIED, WIDTH))


@inlined
def _exposed(lanes: Words, cell: int, chunk: int) -> Vector:
    """X as 1 or 0."""
    return add_where(lanes_of(lanes[cell], chunk), full(0.0, WIDTH), 1.0)


@inlined
def _inverse(exposure: Exposure, arm: int, polynomial: int) -> Vector:
    return 1.0 / (load(exposure.q, (arm, polynomial), WIDTH) + _TINY)


@inlined
def _find_residuals(
    scoring: Scoring,
    cells: Cells,
    exposure: Exposure,
    observed: Observed,
    forecast: Floats,
    chunk: int,
    arm: int,
) -> Vector:
    """Fills `by_cell` and `totals`. Returns h, which shrinks as P leans to one arm."""
    rewards, by_cell = observed.by_lane[chunk % len(observed.by_lane)], scoring.by_cell
    own, control, tried = exposure.x[arm], exposure.x[0], scoring.tried[chunk // PIECES, arm]
    zero = all_size = cost = treated = untried = residuals = slopes = sizes = full(0.0, WIDTH)
    has_forecast = below(zero, load(forecast, len(rewards), WIDTH))
    by_units = where(has_forecast if scoring.is_lift else np.uint64(0), 0.0, zero + 1.0)
    for polynomial in range(exposure.q.shape[1]):
        size_here = zero
        start, stop = cells.polynomial_start[polynomial], cells.polynomial_start[polynomial + 1]
        for cell in range(start, stop):
            g, units = load(forecast, cell, WIDTH), cells.size[cell]
            x1, x0 = _exposed(own, cell, chunk), _exposed(control, cell, chunk)
            if scoring.is_lift:
                g = where(below(zero, g), g, zero)
                size, residual = g + by_units * units, load(rewards, cell, WIDTH) - g
                slope = x0 * residual - x1 * g  # arm 0's rewards, and the forecasts, rise by θ
            else:
                size, residual = full(units, WIDTH), load(rewards, cell, WIDTH) - g
                slope = x1 * (-units * abs(observed.span))
            residual, exposed_size = (x0 + x1) * residual, (x0 + x1) * size
            store(by_cell, (cell, _RESIDUAL), residual)
            store(by_cell, (cell, _SLOPE), slope)
            store(by_cell, (cell, _SIZE), exposed_size)
            residuals, slopes, sizes = residuals + residual, slopes + slope, sizes + exposed_size
            size_here, treated = size_here + size, treated + x1 * size
            tried[cell] |= own[cell]
            untried = add_where(lanes_of(~tried[cell], chunk), untried, size * size)
        inverses = _inverse(exposure, arm, polynomial) + _inverse(exposure, 0, polynomial)
        all_size, cost = all_size + size_here, cost + size_here * inverses
    store(scoring.totals, _RESIDUAL, residuals)
    store(scoring.totals, _SLOPE, slopes)
    store(scoring.totals, _SIZE, sizes)

    to_all = where(below(zero, sizes), all_size / sizes, zero)
    store(scoring.period, LEVEL, all_size - by_units * observed.units + to_all * residuals)
    store(scoring.period, SIZE, all_size)
    store(scoring.period, UNTRIED, square_root(untried) / all_size)
    store(scoring.period, TREATED_SIZE, to_all * treated)
    return square_root(all_size / cost)


@inlined
def _sum_sets(scoring: Scoring) -> None:
    overlaps, by_cell = scoring.overlaps, scoring.by_cell
    entry = np.uint64(0)
    for number in range(len(overlaps.weight)):
        residual = slope = size = full(0.0, WIDTH)
        while entry < overlaps.cell_start[number + 1]:
            cell = overlaps.cells[entry]
            residual = residual + load(by_cell, (cell, _RESIDUAL), WIDTH)
            slope = slope + load(by_cell, (cell, _SLOPE), WIDTH)
            size = size + load(by_cell, (cell, _SIZE), WIDTH)
            entry += np.uint64(1)
        store(scoring.by_set, (number, _RESIDUAL), residual * overlaps.weight[number])
        store(scoring.by_set, (number, _SLOPE), slope * overlaps.weight[number])
        store(scoring.by_set, (number, _SIZE), size * overlaps.weight[number])


@inlined
def _sum_far(scoring: Scoring, cell: int) -> tuple[Vector, Vector, Vector]:
    """The residuals, slopes and sizes of all cells, less those of the near ones."""
    overlaps, by_set = scoring.overlaps, scoring.by_set
    residual = load(scoring.totals, _RESIDUAL, WIDTH)
    slope, size = load(scoring.totals, _SLOPE, WIDTH), load(scoring.totals, _SIZE, WIDTH)
    entry = np.uint64(overlaps.set_start[cell])
    while entry < overlaps.set_start[cell + 1]:
        number = overlaps.sets[entry]
        residual = residual - load(by_set, (number, _RESIDUAL), WIDTH)
        slope = slope - load(by_set, (number, _SLOPE), WIDTH)
        size = size - load(by_set, (number, _SIZE), WIDTH)
        entry += np.uint64(1)
    return residual, slope, size


@inlined
def _sum_score(scoring: Scoring, cells: Cells, exposure: Exposure, chunk: int, arm: int) -> None:
    """The score and its variance by design. Each cell's terms of the score go to `by_cell`."""
    by_cell, own, control = scoring.by_cell, exposure.x[arm], exposure.x[0]
    zero = score = score_slope = a = b = c = full(0.0, WIDTH)
    least = load(scoring.period, SIZE, WIDTH) * _ROUNDING
    for polynomial in range(exposure.q.shape[1]):
        w1, w0 = _inverse(exposure, arm, polynomial), _inverse(exposure, 0, polynomial)
        a_here = b_here = c_here = zero
        start, stop = cells.polynomial_start[polynomial], cells.polynomial_start[polynomial + 1]
        for cell in range(start, stop):
            far_residual, far_slope, far_size = _sum_far(scoring, cell)
            share = load(by_cell, (cell, _SIZE), WIDTH) / far_size
            share = where(below(least, far_size), share, zero)
            residual = load(by_cell, (cell, _RESIDUAL), WIDTH) - share * far_residual
            slope = load(by_cell, (cell, _SLOPE), WIDTH) - share * far_slope
            a_here, b_here = a_here + residual * residual, b_here + residual * slope
            c_here = c_here + slope * slope
            w = _exposed(own, cell, chunk) * w1 - _exposed(control, cell, chunk) * w0
            store(by_cell, (cell, _RESIDUAL), w * residual)
            store(by_cell, (cell, _SLOPE), w * slope)
            score, score_slope = score + w * residual, score_slope + w * slope
        a, b, c = a + a_here * w1 * w0, b + b_here * w1 * w0, c + c_here * w1 * w0
    store(scoring.period, SCORE, score)
    store(scoring.period, SLOPE, score_slope)
    _store_variance(scoring.period, BY_DESIGN, a, b, c)


@inlined
def _sum_near_pairs(scoring: Scoring) -> None:
    """The observed variance: the products of the score's terms, over all pairs of near cells."""
    overlaps, by_cell = scoring.overlaps, scoring.by_cell
    a = b = c = full(0.0, WIDTH)
    entry = np.uint64(0)
    for number in range(len(overlaps.weight)):
        term = slope = full(0.0, WIDTH)
        while entry < overlaps.cell_start[number + 1]:
            term = term + load(by_cell, (overlaps.cells[entry], _RESIDUAL), WIDTH)
            slope = slope + load(by_cell, (overlaps.cells[entry], _SLOPE), WIDTH)
            entry += np.uint64(1)
        weight = overlaps.weight[number]
        a, b, c = a + term * weight * term, b + term * weight * slope, c + slope * weight * slope
    _store_variance(scoring.period, OBSERVED, a, b, c)


@inlined
def _store_variance(period: Floats, row: int, a: Vector, b: Vector, c: Vector) -> None:
    store(period, row, a)
    store(period, row + 1, b)
    store(period, row + 2, c)
