"""The rungs of a race: ever larger parts of a trial's runs, which all trials share."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from mabi_dist.spec import Job
from mabi_dist.tuning.objective import Objective

_MOST_CUTS = 2
_PARTS = 4
_LEAST_SEEDS = 32


class Look(NamedTuple):
    """What some of a trial's runs say of it."""

    runs: int
    values: list[float]
    """Of the objectives, each as the number that is lowered."""
    shortfall: float = 0.0
    """This and the rest are about the requirement, if there is one."""
    is_ruled_out: bool = False
    power: float | None = None
    coverage: float | None = None

    @property
    def costs(self) -> list[float]:
        return [*self.values, self.shortfall]


def count_runs(jobs: Sequence[Job]) -> int:
    return sum(job.runs for job in jobs)


def _quarter(job: Job, least_seeds: float) -> Job:
    """A quarter of a job's runs, or all of them if they are few."""
    instances, seeds = len(job.instances) // _PARTS, len(job.seeds) // _PARTS
    # Instances differ more than seeds do, so the seeds are cut first.
    if seeds >= least_seeds:
        return replace(job, seeds=job.seeds[:seeds])
    return replace(job, instances=job.instances[:instances]) if instances >= 2 else job


def rungs(jobs: Sequence[Job], objectives: Sequence[Objective]) -> list[list[Job]]:
    """The jobs on the runs of each rung. The last has them all.

    A rung only ranks trials, for which a quarter of the seeds that a tail needs will do.
    """

    def least_seeds(job: Job) -> int:
        return max(_LEAST_SEEDS, *(each.seeds_needed(job) // _PARTS for each in objectives))

    found = [list(jobs)]
    for _ in range(_MOST_CUTS):
        fewer = [_quarter(job, least_seeds(job)) for job in found[0]]
        if count_runs(fewer) < count_runs(found[0]):
            found.insert(0, fewer)
    return found


def released_first_look(jobs: Sequence[Job], objective: Objective) -> list[Job]:
    """The runs of a trial that was pruned by a release without races."""
    return [
        _quarter(job, max(objective.seeds_needed(job), 64) if len(job.instances) < 32 else math.inf)
        for job in jobs
    ]
