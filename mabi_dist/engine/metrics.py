"""A metric that the user wrote: a number for each run, from all of its rounds."""

import numpy as np

from mabi_dist.engine.batched import call_batched
from mabi_dist.engine.runs import Runs
from mabi_dist.engine.trajectory import Trajectory
from mabi_dist.kernels.arrays import Floats
from mabi_dist.model.plugins import Plugin

OFFERED = ("reward", "probabilities", "estimates", "fixed")
"""The arguments that a metric may ask for by name."""


def measure(metric: Plugin, trajectory: Trajectory, runs: Runs) -> Floats:
    """[seeds], from runs that have ended and a trajectory that has every round."""
    seeds_last = {
        "reward": lambda: _by_round(trajectory.reward),
        "probabilities": lambda: trajectory.probabilities,
        "estimates": runs.estimates,
    }
    named = seeds_last.keys() & metric.parameters
    # In a copy each seed's values are together, so a sum over them has one order in any batch.
    by_seed = {name: np.moveaxis(seeds_last[name](), -1, 0).copy() for name in named}
    fixed = _by_round(trajectory.fixed)
    fixed.flags.writeable = False
    return call_batched(metric, by_seed, {"fixed": fixed}, trajectory.reward.shape[1:])


def _by_round(so_far: Floats) -> Floats:
    return np.diff(so_far, axis=0, prepend=0)
