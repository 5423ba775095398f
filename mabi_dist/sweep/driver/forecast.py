"""What a sweep would take, from the model's a-priori costs."""

import os
from dataclasses import dataclass

from mabi_dist.kernels.lanes import LANES
from mabi_dist.spec import Spec
from mabi_dist.store import missing
from mabi_dist.store.blocks import RunSet
from mabi_dist.sweep import machine
from mabi_dist.sweep.driver.jobs import count_runs, geometry_key, job_cost, stored_job
from mabi_dist.sweep.driver.precision import Refinement
from mabi_dist.sweep.driver.shards import Shard, jobs_of_shard
from mabi_dist.sweep.messages import START_SECONDS, Settings

_KEY_BYTES = 1  # a run's ids, instance and seed compress this well; its columns hardly do


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """What `dry_run` expects a sweep to take."""

    runs: int
    """In the whole sweep, or in the shard if one is given."""
    missing: int
    """Of these, the runs that the store lacks. The figures below are for them."""
    workers: int
    core_seconds: float
    seconds: float
    worker_memory_bytes: int
    disk_bytes: int
    may_add: int = 0
    """The most runs that `precision` may add once it has seen these. No figure counts them."""


def forecast(
    spec: Spec, store: str | os.PathLike[str] | None, settings: Settings, shard: Shard | None = None
) -> Forecast:
    refinement = Refinement(spec.jobs, spec.precision)
    if store is not None:
        refinement.advance(store)
    jobs = jobs_of_shard(spec, shard) if shard else refinement.jobs
    listed = [stored_job(job) for job in jobs]
    wanted = RunSet(each.block for each in listed).blocks()
    blocks = list(wanted) if store is None else missing(store, listed)
    job_of = {job.job_id: job for job in jobs}
    work, least, memory, shares, disk = 0.0, 0.0, 0, 0, 0
    setups: dict[str, float] = {}
    for block in blocks:
        cost = job_cost(job_of[block.job_id])
        work += cost.seconds(block.instances, block.seeds)
        least = max(least, cost.setup + cost.seconds(range(1), block.seeds[:LANES]))
        memory = max(memory, cost.memory)
        shares += cost.shares(block.instances, block.seeds)
        disk += block.runs * (cost.run_bytes + _KEY_BYTES)
        setups[geometry_key(job_of[block.job_id])] = cost.setup
    work += sum(setups.values())

    if settings.address is None:
        room = machine.WorkerLimit(settings.workers, lambda _warning: None).workers(memory)
        parallel = min(room, machine.cores())
    else:  # the cluster is not asked
        room = parallel = settings.workers or machine.cores()
    workers = min(room, shares, int(work / START_SECONDS) + 1)
    lacking = sum(block.runs for block in blocks)
    return Forecast(
        runs=count_runs(listed),
        missing=lacking,
        workers=workers,
        core_seconds=work,
        seconds=START_SECONDS + max(work / min(workers, parallel), least) if blocks else 0.0,
        worker_memory_bytes=memory,
        disk_bytes=disk,
        may_add=refinement.most_added_runs,
    )
