"""What a sweep would take, from the model's a-priori costs."""

import os
from dataclasses import dataclass

from mabi_dist.engine import LANES
from mabi_dist.spec import Job
from mabi_dist.store import missing
from mabi_dist.store.blocks import Coverage
from mabi_dist.sweep import machine
from mabi_dist.sweep.driver.jobs import count_runs, entry, geometry_key, price
from mabi_dist.sweep.messages import START_SECONDS, Settings

_BYTES_PER_RUN = 17  # two doubles, which do not compress, and their keys, which do


@dataclass(frozen=True, kw_only=True)
class Forecast:
    runs: int
    """In the whole sweep."""
    missing: int
    """Of these, the runs that the store lacks. The figures below are for them."""
    workers: int
    core_seconds: float
    seconds: float
    worker_memory_bytes: int
    disk_bytes: int


def forecast(jobs: list[Job], store: str | os.PathLike[str] | None, settings: Settings) -> Forecast:
    entries = [entry(job) for job in jobs]
    wanted = Coverage(entry.block for entry in entries).blocks()
    blocks = list(wanted) if store is None else missing(store, entries)
    job_of = {entry.pair: job for entry, job in zip(entries, jobs, strict=True)}
    work, least, memory, shares = 0.0, 0.0, 0, 0
    setups: dict[str, float] = {}
    for block in blocks:
        cost = price(job_of[block.pair])
        work += cost.seconds(block.instances, block.seeds)
        least = max(least, cost.setup + cost.seconds(range(1), block.seeds[:LANES]))
        memory = max(memory, cost.memory)
        shares += len(block.instances) * -(-len(block.seeds) // LANES)
        setups[geometry_key(job_of[block.pair])] = cost.setup
    work += sum(setups.values())

    if settings.address is None:
        room = machine.Room(settings.workers, lambda _warning: None).workers(memory)
        parallel = min(room, machine.cores())
    else:  # the cluster is not asked
        room = parallel = settings.workers or machine.cores()
    workers = min(room, shares, int(work / START_SECONDS) + 1)
    lacking = sum(block.runs for block in blocks)
    return Forecast(
        runs=count_runs(entries),
        missing=lacking,
        workers=workers,
        core_seconds=work,
        seconds=START_SECONDS + max(work / min(workers, parallel), least) if blocks else 0.0,
        worker_memory_bytes=memory,
        disk_bytes=lacking * _BYTES_PER_RUN,
    )
