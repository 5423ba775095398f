"""Runs jobs on the sweep's warm workers, keeps them in the store, and hands back their regrets."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from mabi_dist.columns import run_columns
from mabi_dist.errors import MabiError
from mabi_dist.spec import Job, Spec
from mabi_dist.store import Block, StoreWriter, files
from mabi_dist.store.blocks import JobId, overlap
from mabi_dist.store.runs import StoredRuns
from mabi_dist.sweep import machine
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.sweep.driver.jobs import stored_job
from mabi_dist.sweep.driver.sweeper import Progress, Sweeper, Ticket
from mabi_dist.tuning.plan import Plan


class FailedRuns(MabiError):
    """Some runs of a ticket kept failing."""


class Outcomes(NamedTuple):
    """One [instances, seeds] for each job."""

    regrets: list[np.ndarray]
    found: list[np.ndarray]
    """Whether a run's verdict named an arm, and rightly. Empty for jobs without a verdict."""


@dataclass(eq=False)
class _Slate:
    """What tuning needs of a job's runs, by column. The regrets are NaN until they arrive."""

    block: Block
    alpha: float | None
    columns: dict[str, np.ndarray]

    @classmethod
    def of(cls, job: Job) -> Self:
        names = ["regret"] if job.alpha is None else ["regret", "winner", "wrong"]
        shape = len(job.instances), len(job.seeds)
        return cls(
            stored_job(job).block, job.alpha, {name: np.full(shape, np.nan) for name in names}
        )

    def fill(self, block: Block, columns: dict[str, np.ndarray]) -> None:
        instances = overlap(block.instances, self.block.instances)
        shared = Block(*block.job_id, instances, overlap(block.seeds, self.block.seeds))
        for name, values in self.columns.items() if shared.runs else ():
            values[shared.within(self.block)] = columns[name][shared.within(block)]


class _CopyingWriter(StoreWriter):
    """Copies runs as they arrive: reading them back would cost a pass over the store a trial."""

    def __init__(self, path: files.Location) -> None:
        super().__init__(path)
        self.slates: dict[JobId, list[_Slate]] = defaultdict(list)

    def add(self, block: Block, values: np.ndarray, alpha: float | None = None) -> None:
        super().add(block, values, alpha)
        names = [column.name for column in (run_columns("verdict") if alpha else run_columns())]
        arrays = np.reshape(values, (len(names), len(block.instances), -1))
        for slate in self.slates.get(block.job_id, ()):
            if slate.alpha in (None, alpha):
                slate.fill(block, dict(zip(names, arrays, strict=True)))


class Bench:
    def __init__(self, plan: Plan, writer: _CopyingWriter, executor: Executor) -> None:
        self._spec: Spec = plan.spec
        self._writer = writer
        self._quantiles = plan.quantiles
        self._slates: WeakKeyDictionary[Ticket, list[_Slate]] = WeakKeyDictionary()
        self._most_workers = executor.settings.workers
        self.workers = self._most_workers or machine.cores()
        self.sweeper = Sweeper(writer, executor, progress=self._count_workers)

    @property
    def root(self) -> Path:
        return self._writer.path

    def register(self, jobs: Sequence[Job]) -> None:
        spec, entries = self._spec, [stored_job(job) for job in jobs]
        self._writer.register(
            entries,
            name=spec.name,
            spec_text=spec.text,
            spec_path=spec.path,
            quantiles=self._quantiles,
        )

    def start(self, jobs: Sequence[Job], part: Ticket | None = None) -> Ticket:
        """Begins registered jobs. `part` is a finished ticket for some of their runs."""
        slates = [_Slate.of(job) for job in jobs]
        for index, slate in enumerate(slates):
            self._writer.slates[slate.block.job_id].append(slate)
            if part:
                known = self._slates[part][index]
                slate.fill(known.block, known.columns)
        ticket = self.sweeper.submit(jobs)
        self._slates[ticket] = slates
        return ticket

    def finish(self, ticket: Ticket) -> Outcomes:
        """Waits for the ticket's runs, which are durable when it returns."""
        slates = self._slates[ticket]
        while not ticket.is_finished:
            self.sweeper.wait()
        for slate in slates:
            self._writer.slates[slate.block.job_id].remove(slate)
        self._writer.flush()
        if ticket.failed:
            raise FailedRuns(ticket.describe_failures())
        # A ticket's jobs all have a verdict at one alpha, or none has.
        if earlier := [slate for slate in slates if np.isnan(slate.columns["regret"]).any()]:
            stored, blocks = StoredRuns(self.root), [slate.block for slate in earlier]
            for name in earlier[0].columns:
                read = stored.read(blocks, name, earlier[0].alpha)
                for slate, values in zip(earlier, read, strict=True):
                    slate.columns[name] = values
        judged = [slate.columns for slate in slates if slate.alpha]
        found = [~np.isnan(each["winner"]) & (each["wrong"] != 1) for each in judged]
        return Outcomes([slate.columns["regret"] for slate in slates], found)

    def measure(self, groups: Sequence[Sequence[Job]]) -> list[Outcomes]:
        """Each group's. They are registered together, so that one policy can have two names."""
        self.register([job for jobs in groups for job in jobs])
        return [self.finish(started) for started in [self.start(jobs) for jobs in groups]]

    def _count_workers(self, progress: Progress) -> None:
        self.workers = self._most_workers or max(self.workers, progress.workers)


@contextmanager
def open_bench(plan: Plan, store: files.Location, executor: Executor) -> Iterator[Bench]:
    with _CopyingWriter(store) as writer:
        bench = Bench(plan, writer, executor)
        with bench.sweeper:
            yield bench
