"""The estimators: from a period's tally to Ŷ(a), with w = X / (Q + β)."""

import numpy as np

from mabi_dist.kernels.arrays import Floats
from mabi_dist.kernels.jit import inlined
from mabi_dist.kernels.vectors import WIDTH, Vector, below, full, load, store, where
from mabi_dist.model.tallies import Baseline, Observed, Tally

BASELINES = {
    "gain": Baseline.ZERO,
    "loss": Baseline.ONE,
    "hajek": Baseline.ZERO,
    "adjusted": Baseline.SHARE,
    "forecast": Baseline.SEASON,
}
"""Each estimator's g."""

TINY = 1e-300
"""Stands in for Q + β when that underflows. No unit is exposed then, and 0/0 is avoided."""


@inlined
def _weighted(sums: Floats, q: Floats, beta: float) -> Vector:
    """Σ w · value, from the sums of X · value: one division for each distinct Q."""
    total = full(0.0, WIDTH)
    for number in range(len(sums)):
        total = total + load(sums, number, WIDTH) / (load(q, number, WIDTH) + max(beta, TINY))
    return total


@inlined
def estimate(
    tally: Tally, q: Floats, beta: float, observed: Observed, chunk: int, estimates: Floats
) -> None:
    """Ŷ(a) = mean g + mean w (y − g), or 0 while there is no g. hajek has Σ w in the place of N."""
    baseline, scale = load(tally.mean, 0, WIDTH), observed.units * observed.span
    for arm in range(len(estimates)):
        weighted = _weighted(tally.sums[arm], q[arm], beta)
        if tally.counts_units:
            weights = _weighted(tally.sizes[arm], q[arm], beta)
            mean = (load(observed.total, chunk, WIDTH) - observed.low * observed.units) / scale
            value = where(below(weights, TINY), mean, weighted / (weights * observed.span))
        else:
            value = baseline + weighted / scale
        store(estimates, arm, where(below(baseline, np.inf), value, full(0.0, WIDTH)))
