"""The one process that may change a store."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from typing import Self

import numpy as np
import polars as pl

from mabi_dist.store import batches, files, tails
from mabi_dist.store.blocks import Block, JobId
from mabi_dist.store.catalog import Catalog, describe_sweep
from mabi_dist.store.column_groups import MAIN, ColumnGroup, MetricGroup
from mabi_dist.store.failures import Failure
from mabi_dist.store.group_writer import MOST_SMALL_FILES, GroupWriter, worth_joining
from mabi_dist.store.jobs import StoredJob
from mabi_dist.store.location import StorePath, locate
from mabi_dist.store.lock import check_lock
from mabi_dist.store.populations import StoredPopulations, drop_populations
from mabi_dist.store.run_files import BlockValues
from mabi_dist.store.runs import StoredRuns, lacking
from mabi_dist.text import count

log = logging.getLogger(__name__)

FLUSH_SECONDS = 5.0
OWN_FILES_RUNS = 1 << 14  # a policy with as many has its own files, so a query fetches no others
_MOST_BUFFERED_BLOCKS = 1 << 14  # each costs as much memory as about fifty runs


class StoreWriter:
    """Creates the store if need be and locks it. As a context manager, it flushes on exit."""

    def __init__(self, path: files.Location) -> None:
        self.path = locate(path)
        self._due: float | None = None  # of the next flush, while something is buffered
        self._lock = files.lock(self.path)
        try:
            self._recover()
        except BaseException:
            self._lock.release()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        try:
            self.flush()
            self._join_catalog(list(self._catalog_files))
            self._delete_failures(lambda _, failure: self._is_complete(failure.block))
        finally:
            self._lock.release()

    def _recover(self) -> None:
        """Reads the store, and finishes what a writer that was killed left undone."""
        root, quarantine = self.path, partial(files.quarantine, self.path)
        self._catalog_files = files.load_folder(root, files.CATALOG, Catalog.load, quarantine)
        self._catalog = Catalog.union(self._catalog_files.values())
        self._policies: dict[JobId, str] = {}
        self._note_large_policies(self._catalog)
        self._failures = files.load_folder(root, files.FAILURES, Failure.load, quarantine)
        self.populations = StoredPopulations(root, quarantine)
        # The main group comes first, so that it is flushed first.
        self._writers = {
            group: GroupWriter(root, group, self._policies, found)
            for group, found in StoredRuns(root, quarantine).files_by_group.items()
        }

    def _note_large_policies(self, catalog: Catalog) -> None:
        jobs, runs = [entries[0].job for entries in catalog.entries.values()], Counter[str]()
        for job in jobs:
            runs[job.columns.policy] += job.block.runs
        for job in jobs:
            if runs[job.columns.policy] >= OWN_FILES_RUNS:
                self._policies[job.job_id] = job.columns.policy

    def register(
        self,
        jobs: Iterable[StoredJob],
        *,
        name: str,
        spec_text: str,
        spec_path: files.Location | None,
        quantiles: Iterable[float],
        shard: tuple[int, int] | None = None,
    ) -> None:
        """Records the jobs' names, the runs that are wanted of them, and their spec."""
        sweep = describe_sweep(name, spec_text, spec_path, quantiles, self.path)
        if shard:
            sweep[1]["shards"] = [list(shard)]
        if changes := self._catalog.changes(list(jobs), *sweep):
            self.add_catalog(changes)

    def add_catalog(self, catalog: Catalog) -> None:
        self._catalog_files[files.publish(self.path, files.CATALOG, catalog.encode({}))] = catalog
        shown = self._catalog.metrics
        self._catalog.update(catalog)
        for old, new in zip(shown, self._catalog.metrics, strict=False):
            if old != new:
                self._warn_of_stale_values(old, new)
        self._note_large_policies(catalog)
        if len(self._catalog_files) > MOST_SMALL_FILES:
            sizes = {file: len(part.entries) for file, part in self._catalog_files.items()}
            self._join_catalog(worth_joining(sizes))

    def _warn_of_stale_values(self, old: MetricGroup, new: MetricGroup) -> None:
        stale = {block.job_id for block in self._writer(old).stored.blocks()}
        stale -= {block.job_id for block in self._writer(new).stored.blocks()}
        for job_id, entries in self._catalog.entries.items():
            if any(new in e.job.metrics for e in entries) or all(e.job.earlier for e in entries):
                stale.discard(job_id)
        if stale:
            log.warning(
                "The code or the parameters of the metric %s have changed, and a column holds one "
                "version. So it is null for %s that had the old one, until their spec is run "
                "again. To keep both versions, give one another `name`.",
                new.name,
                count(len(stale), "other job"),
            )

    def _writer(self, group: ColumnGroup) -> GroupWriter:
        if group not in self._writers:
            self._writers[group] = GroupWriter(self.path, group, self._policies)
        return self._writers[group]

    def lacks(self, group: ColumnGroup, blocks: Iterable[Block]) -> list[Block]:
        """The runs among these whose columns of that group are neither stored nor buffered."""
        return self._writer(group).stored.lacks_of(blocks)

    def missing(self, jobs: Iterable[StoredJob]) -> list[Block]:
        """The jobs' runs that still lack a column that is wanted, as disjoint blocks."""
        return lacking(jobs, lambda group: self._writer(group).stored)

    def add(
        self, block: Block, values: np.ndarray, groups: Sequence[ColumnGroup] = (MAIN,)
    ) -> None:
        """Buffers what is new of `block`.

        `values` is [columns, instances, seeds] or [columns, runs], with each group's in turn.
        """
        *edges, columns = np.cumsum([len(group.columns) for group in groups]).tolist()
        shape = columns, len(block.instances), len(block.seeds)
        if np.shape(values) not in (shape, (columns, block.runs)):
            raise ValueError(f"{block} needs values of shape {shape}, not {np.shape(values)}")
        values = np.asarray(values, np.float64).reshape(shape)
        for group, own in zip(groups, np.split(values, edges), strict=True):
            self.add_group(group, BlockValues(block, own))

    def add_group(self, group: ColumnGroup, new: BlockValues) -> None:
        """Buffers what is new of one group's columns."""
        writer = self._writer(group)
        writer.add(new)
        if self._due is None and writer.buffer:
            self._due = time.monotonic() + FLUSH_SECONDS
        if writer.buffered_runs >= batches.FILE_RUNS or len(writer.buffer) >= _MOST_BUFFERED_BLOCKS:
            self.flush()

    def add_populations(self, block: Block, values: bytes) -> None:
        self.populations.add(block, values)
        self._due = self._due or time.monotonic() + FLUSH_SECONDS

    def flush(self) -> None:
        """Makes everything that was added durable, and visible to readers."""
        for writer in self._writers.values():
            writer.flush()
        self.populations.flush()
        self._due = None

    def flush_if_due(self) -> None:
        """Flushes what has waited long enough. It also stops a command that has lost its lease."""
        check_lock(self.path)
        if self._due is not None and time.monotonic() >= self._due:
            self.flush()

    def record_failure(self, failure: Failure) -> None:
        """Keeps a failure for `status` until its block is done. It replaces an earlier one."""
        new = files.publish(self.path, files.FAILURES, failure.encode())
        self._failures[new] = failure
        self._delete_failures(lambda file, old: old.block == failure.block and file != new)

    def _delete_failures(self, condition: Callable[[StorePath, Failure], bool]) -> None:
        for file, failure in list(self._failures.items()):
            if condition(file, failure):
                del self._failures[file]
                files.delete(self.path, file)

    def _is_complete(self, block: Block) -> bool:
        """Whether these runs have every column that is wanted of them."""
        entries = self._catalog.entries.get(block.job_id, ())
        groups = {MAIN}.union(*(entry.job.groups for entry in entries))
        return not any(self.lacks(group, [block]) for group in groups)

    def compact(self) -> None:
        """Joins all small files of runs."""
        for writer in self._writers.values():
            writer.compact()

    def drop(self, job_ids: Collection[JobId], names: Callable[[StoredJob], bool]) -> None:
        """Deletes these jobs' runs, and the names for which `names` is true.

        The names go last, so that after a kill the same request still finds what is left.
        """
        for writer in reversed(self._writers.values()):
            writer.drop(job_ids)
        for job_id in job_ids:
            drop_populations(self.path, job_id)
        tails.write_points(self.path, pl.DataFrame(), dropped=job_ids)
        self._delete_failures(lambda _, failure: failure.block.job_id in job_ids)
        # An older file that outlived a newer one would bring back names that were replaced.
        self._join_catalog(list(self._catalog_files))
        self._catalog = self._catalog.without(names)
        self._replace_catalog(list(self._catalog_files), self._catalog)

    def _join_catalog(self, parts: list[StorePath]) -> None:
        if len(parts) > 1:
            self._replace_catalog(parts, Catalog.union(self._catalog_files[file] for file in parts))

    def _replace_catalog(self, parts: list[StorePath], catalog: Catalog) -> None:
        new = files.publish(self.path, files.CATALOG, catalog.encode(files.unique_footer()))
        self._catalog_files[new] = catalog
        for file in parts:
            del self._catalog_files[file]
            files.delete(self.path, file)
