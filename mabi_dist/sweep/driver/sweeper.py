"""The driver: it sends what the store lacks to an executor, and writes what comes back."""

import itertools
import logging
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from mabi_dist.errors import MabiError
from mabi_dist.spec import Job
from mabi_dist.store import Block, StoreWriter
from mabi_dist.store.blocks import JobId, RunSet, overlap
from mabi_dist.store.failures import Failure
from mabi_dist.sweep.driver.executor import Executor, ExecutorLostError
from mabi_dist.sweep.driver.jobs import geometry_key, job_cost, stored_job
from mabi_dist.sweep.driver.reproduce import command, describe
from mabi_dist.sweep.driver.signals import Interrupts
from mabi_dist.sweep.messages import (
    Computed,
    Failed,
    JobPayload,
    Load,
    PackedJob,
    PackedTicket,
    Task,
    Update,
)
from mabi_dist.sweep.serialization import Packer

log = logging.getLogger(__name__)

_MOST_RESTARTS = 3  # in a row, with no result between them
_MOST_KEPT_FAILURES = 5


class Progress(NamedTuple):
    """What `run` passes to its `progress` callback."""

    done: int  # runs computed or set aside so far
    total: int  # runs that the store lacked
    workers: int
    seconds_left: float | None


@dataclass(eq=False)
class Ticket:
    """Jobs submitted together."""

    jobs: list[Job]
    computed: int = 0  # runs
    failed: int = 0
    failures: list[Failure] = field(default_factory=list)  # a few jobs' first; the store has all
    open_jobs: int = 0

    @property
    def is_finished(self) -> bool:
        """Whether each of its runs is in the writer, or was set aside."""
        return not self.open_jobs

    def describe_failures(self) -> str:
        return describe_failures([self])


def describe_failures(tickets: list[Ticket]) -> str:
    reports = []
    for ticket in tickets:
        jobs = {(job.scenario.id, job.policy_id): job for job in reversed(ticket.jobs)}
        reports += [describe(jobs[failure.block.job_id], failure) for failure in ticket.failures]
    closing = (
        f"{sum(ticket.failed for ticket in tickets):,} runs kept failing and were set aside; the "
        "others are stored. `mabi status` lists the failures, and the same command tries them "
        "again."
    )
    return "\n\n".join([*reports[:_MOST_KEPT_FAILURES], closing])


@dataclass(eq=False)
class _OpenJob:
    """An unfinished job of a ticket. Those that differ only in name or runs go as one."""

    ticket: Ticket
    job_id: JobId
    jobs: list[Job]
    runs_left: int = 0
    failed: list[Block] = field(default_factory=list)
    followers: list["_OpenJob"] = field(default_factory=list)  # they overlap it, and wait for it

    def overlaps(self, other: "_OpenJob") -> bool:
        return any(
            overlap(a.instances, b.instances) and overlap(a.seeds, b.seeds)
            for a, b in itertools.product(self.jobs, other.jobs)
        )


class Sweeper:
    """Keeps warm workers for any number of tickets.

        with Executor("ray") as executor, StoreWriter(path) as writer:
            with Sweeper(writer, executor) as sweeper:
                tickets = [sweeper.submit(jobs) for jobs in batches]
                while finished := sweeper.wait():
                    ...

    The caller registers its jobs with the writer, and flushes it before reading files.
    `spec_path` is a file that holds the jobs, for the commands that reproduce failures.
    """

    def __init__(
        self,
        writer: StoreWriter,
        executor: Executor,
        *,
        spec_path: Path | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self._writer, self._executor = writer, executor
        self._spec_path, self._progress = spec_path, progress
        self._interrupts = Interrupts()
        self._packer = Packer()
        self._numbers = itertools.count()
        self._sent: dict[int, _OpenJob] = {}
        self._running: dict[JobId, list[_OpenJob]] = {}
        self._finished: list[Ticket] = []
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

    def submit(self, jobs: Iterable[Job]) -> Ticket:
        """Queues the jobs' missing runs behind those of earlier tickets."""
        ticket = Ticket(list(jobs))
        open_jobs: dict[tuple[JobId, float | None], _OpenJob] = {}
        for job in ticket.jobs:
            job_id = job.scenario.id, job.policy_id
            open_jobs.setdefault((job_id, job.alpha), _OpenJob(ticket, job_id, [])).jobs.append(job)
        ticket.open_jobs = len(open_jobs)
        if not open_jobs:
            self._finished.append(ticket)
        self._begin(open_jobs.values())
        return ticket

    def wait(self) -> list[Ticket]:
        """Waits for a ticket to finish, and returns all that have. Empty if none is in flight."""
        while self._sent and not self._finished:
            try:
                update = self._executor.receive(0.25)
            except ExecutorLostError as error:
                self._restart(str(error))
                continue
            with self._interrupts.held():
                ended = self._record(update) if update else []
                self._writer.flush_if_due()
            self._begin([follower for open_job in ended for follower in open_job.followers])
            self._show(update)
        finished, self._finished = self._finished, []
        return finished

    def flush(self) -> None:
        """Makes what has arrived durable. Ctrl-C waits for that."""
        with self._interrupts.held():
            self._writer.flush()

    def _begin(self, open_jobs: Iterable[_OpenJob]) -> None:
        packed = []
        scenarios: dict[str, bytes] = {}
        for open_job in open_jobs:
            running = self._running.get(open_job.job_id, [])
            if leader := next(filter(open_job.overlaps, running), None):
                leader.followers.append(open_job)
                continue
            lacking = self._writer.missing(map(stored_job, open_job.jobs))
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
            recipe = JobPayload(
                scenarios[job.scenario.id], self._packer.pack(job.policy), job.alpha
            )
            packed.append(PackedJob(number, tasks, job_cost(job), geometry_key(job), recipe))
        if packed:
            self._executor.send(PackedTicket(packed, self._packer.new_parcels()))

    def _end(self, open_job: _OpenJob) -> None:
        open_job.ticket.open_jobs -= 1
        if not open_job.ticket.open_jobs:
            self._finished.append(open_job.ticket)

    def _record(self, update: Update) -> list[_OpenJob]:
        for level, message in update.notes:
            log.log(level, "%s", message)
        ended = []
        for event in update.events:
            task = event.task
            open_job = self._sent[task.job]
            block = Block(*open_job.job_id, task.instances, task.seeds)
            if isinstance(event, Computed):
                shape = len(task.instances), -1, len(task.seeds)
                values = np.frombuffer(event.values).reshape(shape).swapaxes(0, 1)
                self._writer.add(block, values, open_job.jobs[0].alpha)
                open_job.ticket.computed += task.runs
            else:
                self._set_aside(open_job, block, event)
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

    def _set_aside(self, open_job: _OpenJob, block: Block, event: Failed) -> None:
        job, ticket = open_job.jobs[0], open_job.ticket
        failure = Failure(block, *event.fault, command(job, block, self._spec_path))
        self._writer.record_failure(*failure)
        open_job.failed.append(block)
        ticket.failed += block.runs
        if len(open_job.failed) == 1 and len(ticket.failures) < _MOST_KEPT_FAILURES:
            ticket.failures.append(failure)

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
        self._begin(open_jobs)

    def _show(self, update: Update | None) -> None:
        load = self._load = update.load if update else self._load
        if self._progress:
            left = load.seconds_left / load.workers if load.workers and self._done else None
            self._progress(Progress(self._done, self._done + self._runs_left, load.workers, left))
