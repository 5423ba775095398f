"""The estimators: from a round's cell sums to Ŷ(a), with w = X / (Q + β)."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from mabi_dist.kernels.arrays import Floats, Words
from mabi_dist.kernels.jit import inlined
from mabi_dist.kernels.vectors import LANES, Vector, add_where, below, full, load, store, where
from mabi_dist.model.exposure import exposure_probability
from mabi_dist.model.geometry.cells import Cells, exposed_lanes
from mabi_dist.model.policy import Estimator

_TINY = 1e-300
"""Stands in for Q + β when that underflows. No unit is exposed then, and 0/0 is avoided."""
_ROUNDING = 1e-12
"""A mean of y below this is what rounding leaves of 0."""


class Observed(NamedTuple):
    """A round's rewards, summed over each cell, in the instance's own units.

    When every ball covers its unit's interference, an exposed cell earns the same in every lane,
    and `by_arm` is all that gain, loss and hajek need. Otherwise `by_lane` is filled. The other of
    the two is empty.
    """

    by_arm: Floats  # [k, cells]: what the cell earns when it is exposed to the arm
    by_lane: Floats  # [cells, LANES]
    total: Floats  # [LANES]: over all units


class Estimation(NamedTuple):
    kind: int
    units: float  # N
    low: float  # y = (Y − low) / span
    span: float
    history: Floats  # [cells + 1, LANES] under `adjusted`: Σ (Y − low) so far; last, over all cells
    estimates: Floats  # [k, LANES]


def _of_cell(values: Floats, cell: int) -> Any:
    """A cell's one value, or its value in each lane."""


@overload(_of_cell, jit_options={"forceinline": True, "_nrt": False})
def _(values, cell):  # type: ignore[no-untyped-def]  # numba wants these signatures identical
    if values.ndim == 1:
        return lambda values, cell: values[cell]
    return lambda values, cell: load(values, cell, LANES)


@inlined
def _weighted_sum(cells: Cells, has_arm: Words, p: Vector, beta: float, values: Floats) -> Vector:
    """Σ w · value over the cells: one division for each distinct Q."""
    total = full(0.0, LANES)
    for number in range(len(cells.polynomial_start) - 1):
        part = full(0.0, LANES)
        for cell in range(cells.polynomial_start[number], cells.polynomial_start[number + 1]):
            part = add_where(exposed_lanes(cells, cell, has_arm), part, _of_cell(values, cell))
        q = exposure_probability(cells.polynomials, number, p)
        total = total + part / (q + max(beta, _TINY))
    return total


@inlined
def _subtract(level: float, cells: Cells, observed: Observed) -> None:
    """Takes `level` from every unit's reward."""
    for arm in range(len(observed.by_arm)):
        for cell in range(len(cells.size)):
            observed.by_arm[arm, cell] -= level * cells.size[cell]
    for cell in range(len(observed.by_lane)):
        store(
            observed.by_lane, cell, load(observed.by_lane, cell, LANES) - level * cells.size[cell]
        )


@inlined
def _subtract_forecast(how: Estimation, cells: Cells, observed: Observed, total: Vector) -> Any:
    """Takes g_u = S_u · Σy / ΣS from every unit's y. Returns the lanes in which ΣS is still 0."""
    so_far = load(how.history, len(cells.size), LANES)
    store(how.history, len(cells.size), so_far + total)
    blank = below(so_far, _ROUNDING * how.units * how.span)
    ratio = total / where(blank, 1.0, so_far)
    for cell in range(len(cells.size)):
        earned = load(observed.by_lane, cell, LANES) - how.low * cells.size[cell]
        before = load(how.history, cell, LANES)
        store(observed.by_lane, cell, earned - before * ratio)
        store(how.history, cell, before + earned)
    return blank


@inlined
def estimate(
    how: Estimation, cells: Cells, arms: Words, p: Floats, beta: float, observed: Observed
) -> None:
    """Ŷ(a) = mean g + mean w (y − g), where g is 0 (gain), 1 (loss) or a forecast (adjusted).

    hajek is gain with Σ w in the place of N. The cell sums are overwritten.
    """
    total = load(observed.total, 0, LANES) - how.low * how.units
    mean = total / (how.units * how.span)
    blank = np.uint64(0)
    if how.kind == Estimator.ADJUSTED:
        baseline, blank = mean, _subtract_forecast(how, cells, observed, total)
    else:
        g = 1.0 if how.kind == Estimator.LOSS else 0.0
        baseline = full(g, LANES)
        _subtract(how.low + g * how.span, cells, observed)

    for arm in range(len(arms)):
        p_arm = load(p, arm, LANES)
        if len(observed.by_lane):
            weighted = _weighted_sum(cells, arms[arm], p_arm, beta, observed.by_lane)
        else:
            weighted = _weighted_sum(cells, arms[arm], p_arm, beta, observed.by_arm[arm])
        if how.kind == Estimator.HAJEK:
            weights = _weighted_sum(cells, arms[arm], p_arm, beta, cells.size)
            value = where(below(weights, _TINY), mean, weighted / (weights * how.span))
        else:
            value = baseline + weighted / (how.units * how.span)
        store(how.estimates, arm, where(blank, 0.0, value))
