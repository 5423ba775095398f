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
from mabi_dist.store.blocks import Coverage, Pair, overlap
from mabi_dist.store.failures import Failure
from mabi_dist.sweep.driver.executor import Executor, ExecutorLostError
from mabi_dist.sweep.driver.jobs import entry, geometry_key, price
from mabi_dist.sweep.driver.reproduce import command, describe
from mabi_dist.sweep.driver.signals import Interrupts
from mabi_dist.sweep.messages import Computed, Load, Order, SetAside, Submission, Task, Update
from mabi_dist.sweep.parcels import Packer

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
    """One submission. It is finished when each of its runs is in the writer, or was set aside."""

    jobs: list[Job]
    computed: int = 0  # runs
    failed: int = 0
    failures: list[Failure] = field(default_factory=list)  # a few jobs' first; the store has all
    open_pairs: int = 0

    def describe_failures(self) -> str:
        jobs = {(job.scenario.id, job.policy_id): job for job in reversed(self.jobs)}
        reports = [describe(jobs[failure.block.pair], failure) for failure in self.failures]
        closing = (
            f"{self.failed:,} runs kept failing and were set aside; the others are stored. "
            "`mabi status` lists the failures, and the same command tries them again."
        )
        return "\n\n".join([*reports, closing])


@dataclass(eq=False)
class _Work:
    """A ticket's jobs of one scenario and policy."""

    ticket: Ticket
    pair: Pair
    jobs: list[Job]
    runs_left: int = 0
    failed: list[Block] = field(default_factory=list)
    followers: list["_Work"] = field(default_factory=list)  # they overlap it, and wait for it

    def overlaps(self, other: "_Work") -> bool:
        return any(
            overlap(a.instances, b.instances) and overlap(a.seeds, b.seeds)
            for a, b in itertools.product(self.jobs, other.jobs)
        )


class Sweeper:
    """Keeps warm workers for any number of submissions.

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
        self._orders: dict[int, _Work] = {}
        self._running: dict[Pair, list[_Work]] = {}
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
        """Queues the jobs' missing runs behind those of earlier submissions."""
        ticket = Ticket(list(jobs))
        works: dict[Pair, _Work] = {}
        for job in ticket.jobs:
            pair = job.scenario.id, job.policy_id
            works.setdefault(pair, _Work(ticket, pair, [])).jobs.append(job)
        ticket.open_pairs = len(works)
        if not works:
            self._finished.append(ticket)
        self._begin(works.values())
        return ticket

    def wait(self) -> list[Ticket]:
        """Waits for a ticket to finish, and returns all that have. Empty if none is in flight."""
        while self._orders and not self._finished:
            try:
                update = self._executor.receive(0.25)
            except ExecutorLostError as error:
                self._restart(str(error))
                continue
            with self._interrupts.held():
                ended = self._record(update) if update else []
                self._writer.flush_if_due()
            self._begin([follower for work in ended for follower in work.followers])
            self._show(update)
        finished, self._finished = self._finished, []
        return finished

    def _begin(self, works: Iterable[_Work]) -> None:
        orders = []
        packed: dict[str, bytes] = {}
        for work in works:
            if leader := next(filter(work.overlaps, self._running.get(work.pair, [])), None):
                leader.followers.append(work)
                continue
            lacking = self._writer.missing(map(entry, work.jobs))
            blocks = Coverage(work.failed).lacks_of(lacking)
            if not blocks:
                self._end(work)
                continue
            number, job = next(self._numbers), work.jobs[0]
            work.runs_left = sum(block.runs for block in blocks)
            self._runs_left += work.runs_left
            self._orders[number] = work
            self._running.setdefault(work.pair, []).append(work)
            if job.scenario.id not in packed:
                packed[job.scenario.id] = self._packer.pack(job.scenario)
            tasks = [Task(number, block.instances, block.seeds) for block in blocks]
            scenario, policy = packed[job.scenario.id], self._packer.pack(job.policy)
            orders.append(Order(number, tasks, price(job), geometry_key(job), scenario, policy))
        if orders:
            self._executor.send(Submission(orders, self._packer.new_parcels()))

    def _end(self, work: _Work) -> None:
        work.ticket.open_pairs -= 1
        if not work.ticket.open_pairs:
            self._finished.append(work.ticket)

    def _record(self, update: Update) -> list[_Work]:
        for level, message in update.notes:
            log.log(level, "%s", message)
        ended = []
        for event in update.events:
            task = event.task
            work = self._orders[task.order]
            block = Block(*work.pair, task.instances, task.seeds)
            if isinstance(event, Computed):
                values = np.frombuffer(event.values).reshape(len(task.instances), 2, -1)
                self._writer.add(block, values.swapaxes(0, 1))
                work.ticket.computed += task.runs
            else:
                self._set_aside(work, block, event)
            self._restarts = 0
            self._done += task.runs
            self._runs_left -= task.runs
            work.runs_left -= task.runs
            if not work.runs_left:
                del self._orders[task.order]
                self._running[work.pair].remove(work)
                if not self._running[work.pair]:
                    del self._running[work.pair]
                self._end(work)
                ended.append(work)
        return ended

    def _set_aside(self, work: _Work, block: Block, event: SetAside) -> None:
        job, ticket = work.jobs[0], work.ticket
        failure = Failure(block, *event.fault, command(job, block, self._spec_path))
        self._writer.record_failure(*failure)
        work.failed.append(block)
        ticket.failed += block.runs
        if len(work.failed) == 1 and len(ticket.failures) < _MOST_KEPT_FAILURES:
            ticket.failures.append(failure)

    def _restart(self, cause: str) -> None:
        """Builds a new planner from what the store still lacks."""
        self._executor.stop()
        with self._interrupts.held():
            self._writer.flush()
        self._restarts += 1
        if self._restarts > _MOST_RESTARTS:
            raise MabiError(
                f"The planner was lost {self._restarts} times in a row: {cause}. Finished runs "
                "are stored, and the same command goes on from there."
            )
        log.warning("The planner was lost: %s. A new one goes on from the store.", cause)
        works = list(self._orders.values())
        self._orders, self._running, self._packer, self._runs_left = {}, {}, Packer(), 0
        self._begin(works)

    def _show(self, update: Update | None) -> None:
        load = self._load = update.load if update else self._load
        if self._progress:
            left = load.seconds_left / load.workers if load.workers and self._done else None
            self._progress(Progress(self._done, self._done + self._runs_left, load.workers, left))
