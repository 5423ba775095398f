"""The driver: it sends what the store lacks to an executor, and writes what comes back."""

import itertools
import logging
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from mabi_dist.errors import MabiError
from mabi_dist.kernels.jit import log_once
from mabi_dist.spec import Job
from mabi_dist.store import Block, StoreWriter
from mabi_dist.store.blocks import JobId, RunSet, overlap
from mabi_dist.store.column_groups import ColumnGroup
from mabi_dist.store.failures import Failure
from mabi_dist.sweep import machine
from mabi_dist.sweep.driver.batch import MOST_SHOWN_FAILURES, Batch, RunBuffer
from mabi_dist.sweep.driver.executor import Executor, ExecutorLostError
from mabi_dist.sweep.driver.jobs import geometry_key, job_cost, stored_job
from mabi_dist.sweep.driver.reproduce import command
from mabi_dist.sweep.driver.signals import Interrupts
from mabi_dist.sweep.messages import (
    Computed,
    Failed,
    JobPayload,
    Load,
    PackedBatch,
    PackedJob,
    Task,
    Update,
)
from mabi_dist.sweep.serialization import Packer

log = logging.getLogger(__name__)

_MOST_RESTARTS = 3  # in a row, with no result between them


class Progress(NamedTuple):
    """What `run` passes to its `progress` callback."""

    done: int
    """Runs computed or failed so far."""
    total: int
    """Runs that the store lacked."""
    workers: int
    seconds_left: float | None


@dataclass(eq=False)
class _OpenJob:
    """An unfinished job of a batch. Those that differ only in name or runs go as one."""

    batch: Batch
    job_id: JobId
    groups: tuple[ColumnGroup, ...]
    jobs: list[Job]
    runs_left: int = 0
    failed: list[Block] = field(default_factory=list)
    waiting: list["_OpenJob"] = field(default_factory=list)  # they overlap it, and wait for it

    def overlaps(self, other: "_OpenJob") -> bool:
        return any(
            overlap(a.instances, b.instances) and overlap(a.seeds, b.seeds)
            for a, b in itertools.product(self.jobs, other.jobs)
        )


class Driver:
    """Keeps warm workers for any number of batches. Commands use it through an `Evaluator`."""

    def __init__(
        self, writer: StoreWriter, executor: Executor, spec_path: Path | None = None
    ) -> None:
        self._writer, self._executor, self._spec_path = writer, executor, spec_path
        self.workers = executor.settings.workers or machine.cores()
        """How many there may be. A cluster can turn out to have more than this machine."""
        self._interrupts = Interrupts()
        self._packer = Packer()
        self._numbers = itertools.count()
        self._sent: dict[int, _OpenJob] = {}
        self._running: dict[JobId, list[_OpenJob]] = {}
        self._finished: list[Batch] = []
        self._done = self._restarts = self._runs_left = 0
        self._load = Load()

    def __enter__(self) -> Self:
        self._stack = ExitStack()
        self._stack.enter_context(self._interrupts.caught())
        return self

    def __exit__(self, *_exception: object) -> None:
        with self._stack, self._interrupts.held():
            try:
                self._writer.flush()
            finally:
                self._executor.stop()

    def submit(self, jobs: Iterable[Job], buffer: RunBuffer | None = None) -> Batch:
        """Queues the jobs' missing runs behind those of earlier batches."""
        batch = Batch(list(jobs), buffer)
        open_jobs: dict[tuple[JobId, tuple[ColumnGroup, ...]], _OpenJob] = {}
        for job in batch.jobs:
            key = job.job_id, stored_job(job).groups
            open_jobs.setdefault(key, _OpenJob(batch, *key, [])).jobs.append(job)
        batch.open_jobs = len(open_jobs)
        if not open_jobs:
            self._finished.append(batch)
        self._send(open_jobs.values())
        return batch

    def wait(self) -> list[Batch]:
        """Waits for a batch to finish, and returns all that have. Empty if none is running."""
        while self._sent and not self._finished:
            try:
                update = self._executor.receive(0.25)
            except ExecutorLostError as error:
                self._restart(str(error))
                continue
            with self._interrupts.held():
                ended = self._record(update) if update else []
                self._writer.flush_if_due()
            self._send([job for open_job in ended for job in open_job.waiting])
            self._report_progress(update)
        finished, self._finished = self._finished, []
        return finished

    def flush(self) -> None:
        """Makes what has arrived durable. Ctrl-C waits for that."""
        with self._interrupts.held():
            self._writer.flush()

    def _send(self, open_jobs: Iterable[_OpenJob]) -> None:
        packed = []
        scenarios: dict[str, bytes] = {}
        for open_job in open_jobs:
            running = self._running.get(open_job.job_id, [])
            if earlier := next(filter(open_job.overlaps, running), None):
                earlier.waiting.append(open_job)
                continue
            wanted, in_populations = map(stored_job, open_job.jobs), open_job.jobs[0].in_populations
            lacking = (self._writer.populations if in_populations else self._writer).missing(wanted)
            blocks = RunSet(open_job.failed).lacks_of(lacking)
            if not blocks:
                self._end(open_job)
                continue
            number, job = next(self._numbers), open_job.jobs[0]
            open_job.runs_left = sum(block.runs for block in blocks)
            self._runs_left += open_job.runs_left
            self._sent[number] = open_job
            self._running.setdefault(open_job.job_id, []).append(open_job)
            if job.scenario.id not in scenarios:
                scenarios[job.scenario.id] = self._packer.pack(job.scenario)
            tasks = [Task(number, block.instances, block.seeds) for block in blocks]
            payload = JobPayload(
                scenarios[job.scenario.id],
                self._packer.pack(job.policy),
                job.alpha,
                in_populations,
                self._packer.pack(job.metric_plugins),
                job.checkpoints,
                tests=job.alpha is not None or job.policy.ship,
            )
            packed.append(PackedJob(number, tasks, job_cost(job), geometry_key(job), payload))
        if packed:
            self._executor.send(PackedBatch(packed, self._packer.new_arrays()))

    def _end(self, open_job: _OpenJob) -> None:
        open_job.batch.open_jobs -= 1
        if open_job.batch.is_finished:
            self._finished.append(open_job.batch)

    def _record(self, update: Update) -> list[_OpenJob]:
        for level, message in update.notes:
            log_once(level, message)
        for warning in update.warnings:
            log.warning("%s", warning)
        ended = []
        for event in update.events:
            task = event.task
            open_job = self._sent[task.job]
            block = Block(*open_job.job_id, task.instances, task.seeds)
            if isinstance(event, Computed) and open_job.jobs[0].in_populations:
                self._writer.add_populations(block, event.values)
                open_job.batch.computed += block.runs
            elif isinstance(event, Computed):
                self._record_runs(open_job, block, event)
            else:
                self._record_failure(open_job, block, event)
            self._restarts = 0
            self._done += task.runs
            self._runs_left -= task.runs
            open_job.runs_left -= task.runs
            if not open_job.runs_left:
                del self._sent[task.job]
                self._running[open_job.job_id].remove(open_job)
                if not self._running[open_job.job_id]:
                    del self._running[open_job.job_id]
                self._end(open_job)
                ended.append(open_job)
        return ended

    def _record_runs(self, open_job: _OpenJob, block: Block, event: Computed) -> None:
        groups, batch = open_job.groups, open_job.batch
        shape = len(block.instances), -1, len(block.seeds)
        values = np.frombuffer(event.values).reshape(shape).swapaxes(0, 1)
        self._writer.add(block, values, groups)
        batch.computed += block.runs
        if batch.buffer:
            names = (name for group in groups for name in group.names)
            batch.buffer.fill(block, dict(zip(names, values, strict=True)))

    def _record_failure(self, open_job: _OpenJob, block: Block, event: Failed) -> None:
        job, batch = open_job.jobs[0], open_job.batch
        failure = Failure(block, *event.fault, command(job, block, self._spec_path))
        if not job.in_populations:
            self._writer.record_failure(failure)
        open_job.failed.append(block)
        batch.failed += block.runs
        if len(open_job.failed) == 1 and len(batch.failures) < MOST_SHOWN_FAILURES:
            batch.failures.append(failure)

    def _restart(self, cause: str) -> None:
        """Builds a new planner from what the store still lacks."""
        self._executor.stop()
        self.flush()
        self._executor.check_address()
        self._restarts += 1
        if self._restarts > _MOST_RESTARTS:
            raise MabiError(
                f"The planner was lost {self._restarts} times in a row: {cause}. Finished runs "
                "are stored, and the same command goes on from there."
            )
        log.warning("The planner was lost: %s. A new one goes on from the store.", cause)
        open_jobs = list(self._sent.values())
        self._sent, self._running, self._packer, self._runs_left = {}, {}, Packer(), 0
        self._send(open_jobs)

    def _report_progress(self, update: Update | None) -> None:
        load = self._load = update.load if update else self._load
        self.workers = self._executor.settings.workers or max(self.workers, load.workers)
        if report := self._executor.progress:
            left = load.seconds_left / load.workers if load.workers and self._done else None
            report(Progress(self._done, self._done + self._runs_left, load.workers, left))
