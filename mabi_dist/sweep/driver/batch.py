"""Jobs that are submitted together, and what has come of them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mabi_dist.spec import Job
from mabi_dist.store.blocks import Block, JobId, overlap
from mabi_dist.store.failures import Failure
from mabi_dist.sweep.driver.jobs import stored_job
from mabi_dist.sweep.driver.reproduce import describe

MOST_SHOWN_FAILURES = 5


class RunBuffer:
    """Some columns of some jobs' runs, in memory. A value is NaN until it arrives."""

    def __init__(self, jobs: Sequence[Job], names: Iterable[str]) -> None:
        self.blocks = [stored_job(job).block for job in jobs]
        shapes = [(len(job.instances), len(job.seeds)) for job in jobs]
        self.columns = {name: [np.full(shape, np.nan) for shape in shapes] for name in names}
        """For each name, one [instances, seeds] for each job."""
        self._indices: dict[JobId, list[int]] = defaultdict(list)
        for index, block in enumerate(self.blocks):
            self._indices[block.job_id].append(index)

    def fill(self, block: Block, columns: Mapping[str, np.ndarray]) -> None:
        for index in self._indices[block.job_id]:
            whole = self.blocks[index]
            instances = overlap(block.instances, whole.instances)
            shared = Block(*block.job_id, instances, overlap(block.seeds, whole.seeds))
            if shared.runs:
                for name, arrays in self.columns.items():
                    arrays[index][shared.within(whole)] = columns[name][shared.within(block)]


@dataclass(eq=False)
class Batch:
    jobs: list[Job]
    buffer: RunBuffer | None = None  # gets a copy of the runs that are computed for this batch
    computed: int = 0  # runs
    failed: int = 0
    failures: list[Failure] = field(default_factory=list)  # a few jobs' first; the store has all
    open_jobs: int = 0

    @property
    def is_finished(self) -> bool:
        """Whether each of its runs is in the writer, or has failed."""
        return not self.open_jobs


def describe_failures(batches: Sequence[Batch]) -> str:
    reports = []
    for batch in batches:
        jobs = {job.job_id: job for job in reversed(batch.jobs)}
        reports += [describe(jobs[failure.block.job_id], failure) for failure in batch.failures]
    closing = (
        f"{sum(batch.failed for batch in batches):,} runs kept failing and were set aside; the "
        "others are stored. `mabi status` lists the failures, and the same command tries them "
        "again."
    )
    return "\n\n".join([*reports[:MOST_SHOWN_FAILURES], closing])
