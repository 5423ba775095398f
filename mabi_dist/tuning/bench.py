"""Runs jobs on the sweep's warm workers, keeps them in the store, and hands back their regrets."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np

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


@dataclass(eq=False)
class Sheet:
    """A job's regrets, which are NaN until they arrive."""

    block: Block
    regrets: np.ndarray

    def fill(self, block: Block, regrets: np.ndarray) -> None:
        instances = overlap(block.instances, self.block.instances)
        shared = Block(*block.job_id, instances, overlap(block.seeds, self.block.seeds))
        if shared.runs:
            self.regrets[shared.within(self.block)] = regrets[shared.within(block)]


class _CopyingWriter(StoreWriter):
    """Copies runs as they arrive: reading them back would cost a pass over the store a trial."""

    def __init__(self, path: files.Location) -> None:
        super().__init__(path)
        self.sheets: dict[JobId, list[Sheet]] = defaultdict(list)

    def add(self, block: Block, values: np.ndarray, alpha: float | None = None) -> None:
        super().add(block, values, alpha)
        for sheet in self.sheets.get(block.job_id, ()):
            sheet.fill(block, values[1].reshape(len(block.instances), -1))


class Bench:
    def __init__(self, plan: Plan, writer: _CopyingWriter, executor: Executor) -> None:
        self._spec: Spec = plan.spec
        self._study, self._writer = plan.study, writer
        self._quantiles = plan.quantiles
        self._sheets: WeakKeyDictionary[Ticket, list[Sheet]] = WeakKeyDictionary()
        self._most_workers = executor.settings.workers
        self.workers = self._most_workers or machine.cores()
        self.sweeper = Sweeper(writer, executor, progress=self._count_workers)

    @property
    def root(self) -> Path:
        return self._writer.path

    def tagged(self, jobs: Sequence[Job], phase: str, trial: int | None = None) -> list[Job]:
        """With the columns that tell a study's runs apart."""
        tags = {"study": self._study, "phase": phase, "trial": trial}
        return [replace(job, columns=job.columns | tags) for job in jobs]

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
        blocks = [stored_job(job).block for job in jobs]
        sheets = [Sheet(b, np.full((len(b.instances), len(b.seeds)), np.nan)) for b in blocks]
        for index, sheet in enumerate(sheets):
            self._writer.sheets[sheet.block.job_id].append(sheet)
            if part:
                known = self._sheets[part][index]
                sheet.fill(known.block, known.regrets)
        ticket = self.sweeper.submit(jobs)
        self._sheets[ticket] = sheets
        return ticket

    def finish(self, ticket: Ticket) -> list[np.ndarray]:
        """Waits for the jobs' regrets. Their runs are durable when it returns."""
        sheets = self._sheets[ticket]
        while not ticket.is_finished:
            self.sweeper.wait()
        for sheet in sheets:
            self._writer.sheets[sheet.block.job_id].remove(sheet)
        self._writer.flush()
        if ticket.failed:
            raise FailedRuns(ticket.describe_failures())
        if stored := [sheet for sheet in sheets if np.isnan(sheet.regrets).any()]:
            read = StoredRuns(self.root).read([sheet.block for sheet in stored], "regret")
            for sheet, regrets in zip(stored, read, strict=True):
                sheet.regrets = regrets
        return [sheet.regrets for sheet in sheets]

    def measure(self, groups: Sequence[Sequence[Job]]) -> list[list[np.ndarray]]:
        """Each group's regrets. They are registered together, so one policy can have two names."""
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
