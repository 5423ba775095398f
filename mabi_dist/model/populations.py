"""Populations of seeds for far tails, and how they are numbered.

A population's number says how hard it is tilted towards the tail. So, like a run, it is defined by
a job, an instance and a number, and can be computed anywhere and kept.
"""

import math

SEEDS = 1024
"""In a population."""
ROWS = REGRET, LOG_PROBABILITY, FOUNDER = range(3)
"""For each seed: its regret, the probability that it stands for, and the seed of round 0 that it
descends from."""
POPULATION_BYTES = 4 * len(ROWS) * SEEDS
MOST_POPULATIONS = 1 << 20
"""At one tilt."""
PLAIN = 0
"""The tilt at which θ is 0, and seeds are plain runs."""
_UNIT_TILT = 1024
"""The tilt at which θ is 1. Each step from there multiplies θ by √2."""


def populations_at(tilt: int, replicates: range) -> range:
    return range(
        tilt * MOST_POPULATIONS + replicates.start, tilt * MOST_POPULATIONS + replicates.stop
    )


def theta_of(population: int) -> float:
    tilt = population // MOST_POPULATIONS
    return 0.0 if tilt == PLAIN else 2 ** ((tilt - _UNIT_TILT) / 2)


def tilt_near(theta: float) -> int:
    return _UNIT_TILT + round(2 * math.log2(theta))
