"""An estimator that the user wrote. It sees every unit, between two calls of the loop."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from mabi_dist.engine.batched import CHECKED_PERIODS, call_batched
from mabi_dist.engine.state import LoopState, chunks_of, lanes_in
from mabi_dist.engine.steps import find_exposure, find_exposure_probabilities
from mabi_dist.kernels.arrays import Arms, Floats, Indices, indices
from mabi_dist.kernels.jit import kernel
from mabi_dist.kernels.lanes import LANES
from mabi_dist.kernels.vectors import WIDTH
from mabi_dist.model.geometry.cells import Geometry
from mabi_dist.model.learners import beta_at, learn
from mabi_dist.model.plugins import Plugin

OFFERED = ("y", "exposed", "q", "arms", "probabilities", "beta")
"""The arguments that an estimator may ask for by name."""
RegionArms = Callable[[int], Arms]
"""A recent round's arms, [regions, seeds]."""


class _Exposures(NamedTuple):
    exposed: np.ndarray  # [seeds, N, k]
    q: Floats  # [seeds, N, k]
    probabilities: Floats  # [seeds, k]


class OwnEstimator(NamedTuple):
    plugin: Plugin
    geometry: Geometry
    unit_rewards: Callable[[int, RegionArms], Floats]
    """A round's Y, [N, seeds]. The loop itself knows only its sums over cells."""

    def estimate(self, run: LoopState, region_arms: RegionArms, period: int) -> None:
        """Estimates the period that has just ended, and learns from the one that is now due."""
        geometry, clock, observed = self.geometry, run.clock, run.observed
        seeds, units, k = run.stop_lane - run.first_lane, geometry.layout.N, len(run.exposure.x)
        shape = seeds, units, k
        found = _Exposures(np.empty(shape, bool), np.empty(shape), np.empty((seeds, k)))
        polynomial_of = indices(geometry.polynomial_of_unit)
        beta = _find_exposures(run, period, geometry.cell_of_unit, polynomial_of, found)

        seen = range(period * clock.hold + clock.burn_in, (period + 1) * clock.hold)
        earned = reduce(np.add, (self.unit_rewards(t, region_arms) for t in seen))
        by_seed = found._asdict() | {"y": ((earned - observed.low) / observed.span).T.copy()}
        if "arms" in self.plugin.parameters:
            by_region = region_arms(seen[0]).T.astype(np.int64)
            by_seed["arms"] = by_region.take(geometry.region_of_unit, axis=1)
        checks_rows = period < CHECKED_PERIODS
        estimates = call_batched(self.plugin, by_seed, {"beta": beta}, (seeds, k), checks_rows)
        _learn(run, period, estimates)


@kernel
def _find_exposures(
    run: LoopState, period: int, cell_of: Indices, polynomial_of: Indices, found: _Exposures
) -> float:
    """Fills `found` with the X, Q and P that the built-in estimators go by, and returns β."""
    x, q, p = run.exposure.x, run.exposure.q, run.learning.probabilities
    for word in range(len(run.draws.arms)):
        find_exposure(run, word, period)
        for chunk in chunks_of(run, word):
            find_exposure_probabilities(run, chunk)
            for lane in lanes_in(run, chunk):
                seed = chunk * WIDTH + lane - run.first_lane
                bit = np.uint64(1) << np.uint64((chunk * WIDTH + lane) % LANES)
                for arm in range(len(x)):
                    found.probabilities[seed, arm] = p[chunk, arm, lane]
                    for unit in range(len(cell_of)):
                        found.exposed[seed, unit, arm] = x[arm, cell_of[unit]] & bit != 0
                        found.q[seed, unit, arm] = q[arm, polynomial_of[unit], lane]
    return beta_at(run.learning, period)


@kernel
def _learn(run: LoopState, period: int, estimates: Floats) -> None:
    kept = run.learning.estimates
    for chunk in range(run.first_lane // WIDTH, len(kept)):
        for lane in lanes_in(run, chunk):
            seed = chunk * WIDTH + lane - run.first_lane
            for arm in range(estimates.shape[1]):
                kept[chunk, period % kept.shape[1], arm, lane] = estimates[seed, arm]
        if period >= run.clock.lag:
            learn(run.learning, chunk, period - run.clock.lag)
