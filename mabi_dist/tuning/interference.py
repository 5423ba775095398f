"""How much of the interference a policy's ball leaves out."""

import math
from collections.abc import Sequence

from mabi_dist.model.designs.districts import Districts
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.model.interference import District
from mabi_dist.spec import Job

_MOST_WEIGHTS = 3e7  # of W, to find how much of it lies outside the ball: a few seconds


def may_be_uncovered(job: Job) -> bool:
    family, r = job.scenario.family, job.policy.clustering.radius
    if not isinstance(family, LinearFamily):
        return False
    # A unit's whole district then shares its arm, whatever the ball.
    contained = isinstance(family.interference, District) and job.policy.design == Districts.kind
    return not contained and r < math.inf and r <= family.interference.farthest


def weight_outside(jobs: Sequence[Job]) -> float | None:
    """The most weight of W that a ball leaves out, in any scenario; None where unknown."""
    if not any(isinstance(job.scenario.family, LinearFamily) for job in jobs):
        return None
    cases = {
        (family.interference, family.layout, job.policy.clustering.radius)
        for job in filter(may_be_uncovered, jobs)
        if isinstance(family := job.scenario.family, LinearFamily)
    }
    for interference, layout, _ in cases:
        near = layout.typical_neighbours(interference.farthest + layout.spacing)
        # On a lattice, only the units near an edge have rows of their own.
        if near * (near if isinstance(layout, Lattice) else layout.N) > _MOST_WEIGHTS:
            return None
    return max((spill.tail(layout, r) for spill, layout, r in cases), default=0.0)
