"""A store as a reader sees it: one consistent moment, with no lock taken and nothing written."""

import logging
from collections.abc import Iterable
from functools import cached_property

from mabi_dist.job_columns import JobColumns
from mabi_dist.store import files
from mabi_dist.store.blocks import RunSet
from mabi_dist.store.catalog import Catalog
from mabi_dist.store.failures import Failure
from mabi_dist.store.jobs import StoredJob
from mabi_dist.store.runs import StoredRuns
from mabi_dist.store.tables.compute import StoreTables

log = logging.getLogger(__name__)


def _named_by_ids(scenario_id: str, policy_id: str) -> StoredJob:
    scenario = dict.fromkeys(["scenario", "scenario_label", "scenario_id"], scenario_id)
    policy = dict.fromkeys(["policy", "policy_label", "policy_id"], policy_id)
    return StoredJob(JobColumns(scenario | policy), {}, range(0), range(0))


class StoreReader:
    def __init__(
        self,
        store: files.Location,
        on_damage: files.OnDamage = files.raise_damaged,
        *,
        lazily: bool = False,
    ) -> None:
        """With `lazily`, a file of runs is fetched and checked only if its rows are read."""
        self.path = root = files.existing(store)
        # Runs come first: their names are always written before them.
        self.runs = StoredRuns(root, on_damage, lazily=lazily)
        self.catalog = Catalog.union(
            files.load_folder(root, files.CATALOG, Catalog.load, on_damage).values()
        )
        self.stored: RunSet = self.runs.held()
        self._failures = files.load_folder(root, files.FAILURES, Failure.load, on_damage).values()

    @cached_property
    def failures(self) -> list[Failure]:
        """The failures of runs that are still wanted."""
        wanted = (failure for failure in self._failures if self.unfinished.holds(failure.block))
        return sorted(wanted, key=lambda failure: failure.block.to_json())

    @cached_property
    def jobs(self) -> list[StoredJob]:
        """The catalog's jobs, and placeholders for runs whose names were in a damaged file."""
        nameless = [job_id for job_id in self.runs.job_ids if job_id not in self.catalog.entries]
        if nameless:
            log.warning(
                "The names of %d scenario and policy pairs in %s were lost, so they go by their "
                "ids. Running their spec again restores the names and computes nothing.",
                len(nameless),
                self.path,
            )
        named = (
            job for job in self.catalog.jobs() if job.block.runs or self.stored.bands(job.job_id)
        )
        return [*named, *(_named_by_ids(*job_id) for job_id in nameless)]

    @cached_property
    def tables(self) -> StoreTables:
        return self.tables_of(self.jobs)

    def tables_of(self, jobs: Iterable[StoredJob]) -> StoreTables:
        return StoreTables(self.runs, jobs, self.catalog.quantiles(), self.catalog.metrics)

    @cached_property
    def unfinished(self) -> RunSet:
        """The runs that are wanted and not stored."""
        return RunSet(self.runs.missing(self.jobs))
