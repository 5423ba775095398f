"""The one way to evaluate jobs, which `run`, `power` and `tune` share."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mabi_dist.errors import MabiError
from mabi_dist.spec import Job, Spec
from mabi_dist.store import StoreWriter, files
from mabi_dist.store.runs import StoredRuns
from mabi_dist.sweep.driver.batch import Batch, RunBuffer, describe_failures
from mabi_dist.sweep.driver.driver import Driver
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.sweep.driver.jobs import stored_job
from mabi_dist.sweep.driver.ray_jobs import warn_of_head_alone, warn_of_temporary_store

log = logging.getLogger(__name__)


class FailedRunsError(MabiError):
    """Some runs of a batch kept failing."""


class Outcomes(NamedTuple):
    """What the runs of a batch gave, as one [instances, seeds] for each job."""

    regrets: list[np.ndarray]
    correct: list[np.ndarray]
    """Whether a run's verdict named the right arm. It is empty for jobs without a verdict."""
    covered: list[np.ndarray]
    """Likewise, whether its intervals held the truth at every look."""
    metrics: dict[str, list[np.ndarray]]


class Evaluator:
    """An open store with warm workers, which computes only the runs that the store lacks."""

    def __init__(self, spec: Spec, writer: StoreWriter, driver: Driver) -> None:
        self._spec, self.writer = spec, writer
        self.driver, self.store = driver, writer.path

    def register(self, jobs: Sequence[Job], shard: tuple[int, int] | None = None) -> None:
        """Records in the store's catalog that these runs are wanted, under these names."""
        spec = self._spec
        self.writer.register(
            map(stored_job, jobs),
            name=spec.name,
            spec_text=spec.text,
            spec_path=spec.path,
            quantiles=spec.quantiles,
            shard=shard,
        )

    def complete(self, batch: Batch, *, check: bool = True) -> Batch:
        """Waits until the batch's runs are durable. With `check`, a failed run is an error."""
        while not batch.is_finished:
            self.driver.wait()
        self.driver.flush()
        if check and batch.failed:
            raise FailedRunsError(describe_failures([batch]))
        return batch

    def start(self, jobs: Sequence[Job], earlier: Batch | None = None) -> Batch:
        """Submits registered jobs that want the same columns, and whose `outcomes` will be read.

        Their runs are copied as they arrive, since reading them back takes a pass over the store.
        `earlier` is a finished batch that had some of these runs.
        """
        verdict = ["winner", "wrong", "covered"] if jobs[0].alpha else []
        buffer = RunBuffer(jobs, ["regret", *verdict, *(metric.name for metric in jobs[0].metrics)])
        if earlier and (known := earlier.buffer):
            for index, block in enumerate(known.blocks):
                buffer.fill(block, {name: each[index] for name, each in known.columns.items()})
        return self.driver.submit(jobs, buffer)

    def outcomes(self, batch: Batch) -> Outcomes:
        """Waits for a batch that `start` returned."""
        buffer = self.complete(batch).buffer
        assert buffer
        columns, first = buffer.columns, stored_job(batch.jobs[0])
        if any(np.isnan(regrets).any() for regrets in columns["regret"]):
            stored = StoredRuns(self.store)
            for name in columns:
                columns[name] = stored.read(buffer.blocks, name, first.groups)
        verdicts = zip(columns.get("winner", ()), columns.get("wrong", ()), strict=True)
        correct = [~np.isnan(winner) & (wrong != 1) for winner, wrong in verdicts]
        covered = [each == 1 for each in columns.get("covered", ())]
        metrics = {metric.name: columns[metric.name] for metric in first.metrics}
        return Outcomes(columns["regret"], correct, covered, metrics)

    def evaluate(self, *groups: Sequence[Job]) -> list[Outcomes]:
        """Each group's outcomes. They are registered together, so a policy can have two names."""
        self.register([job for jobs in groups for job in jobs])
        batches = [self.start(jobs) for jobs in groups]
        return [self.outcomes(batch) for batch in batches]


@contextmanager
def open_evaluator(
    spec: Spec, store: files.Location, executor: Executor, spec_path: Path | None = None
) -> Iterator[Evaluator]:
    """`spec_path` is a file that holds the jobs, for the commands that reproduce failures."""
    warn_of_head_alone(executor.settings.address)
    warn_of_temporary_store(store)
    with StoreWriter(store) as writer, Driver(writer, executor, spec_path) as driver:
        yield Evaluator(spec, writer, driver)


def log_totals(batches: Sequence[Batch], wanted: int, executor: Executor) -> None:
    """Says how many of the `wanted` runs the batches had to compute."""
    computed = sum(batch.computed for batch in batches)
    stored = wanted - computed - sum(batch.failed for batch in batches)
    seconds = time.monotonic() - executor.created
    log.info(
        "%s", f"Computed {computed:,} runs in {seconds:.1f} s; {stored:,} were already stored."
    )
