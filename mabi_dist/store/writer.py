"""The one process that may change a store."""

import time
from collections.abc import Callable, Collection, Iterable
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Self

import numpy as np

from mabi_dist.columns import run_columns
from mabi_dist.store import batches, files, run_files
from mabi_dist.store.blocks import Block, JobId, RunSet
from mabi_dist.store.catalog import Catalog, describe_sweep
from mabi_dist.store.column_groups import MAIN, ColumnGroup, groups_for
from mabi_dist.store.failures import Failure
from mabi_dist.store.jobs import StoredJob
from mabi_dist.store.run_files import BlockValues, RunFile
from mabi_dist.store.runs import StoredRuns, lacking

FLUSH_SECONDS = 5.0
MOST_SMALL_FILES = 16
_MOST_BUFFERED_BLOCKS = 1 << 14  # each costs as much memory as about fifty runs


def _unseen(new: BlockValues, seen: RunSet) -> list[BlockValues]:
    """The parts of `new` that `seen` lacked, and now has."""
    parts = [new.part(block) for block in seen.lacks(new.block)]
    seen.add(new.block)
    return parts


def _worth_joining(sizes: dict[Path, int]) -> list[Path]:
    """The files, less each large one that outweighs all smaller ones together.

    Otherwise a search that adds a little after each trial would rewrite everything again and again.
    """
    smallest = sorted(sizes, key=sizes.__getitem__)
    while len(smallest) > 2 and sizes[smallest[-1]] > sum(sizes[file] for file in smallest[:-1]):
        smallest.pop()
    return smallest


class _GroupWriter:
    """Writes the files of one column group, and each run once."""

    def __init__(self, root: Path, group: ColumnGroup, found: Iterable[RunFile] = ()) -> None:
        self._root, self._group = root, group
        self.stored = RunSet()  # with the buffer
        self.buffer: list[BlockValues] = []
        self.buffered_runs = 0
        self._small: dict[Path, int] = {}  # the runs in each small file
        # Largest first: a compacted file then makes the parts that outlived it redundant.
        for file in sorted(found, key=lambda file: -file.runs):
            if not any(map(self.stored.lacks, file.blocks)):
                file.path.unlink(missing_ok=True)
                continue
            for block in file.blocks:
                self.stored.add(block)
            if file.runs < run_files.SMALL_RUNS:
                self._small[file.path] = file.runs

    def add(self, new: BlockValues) -> None:
        for part in _unseen(new, self.stored):
            self.buffer.append(part)
            self.buffered_runs += part.block.runs

    def flush(self) -> None:
        if self.buffer:
            self._publish(self.buffer)
            self.buffer, self.buffered_runs = [], 0
        while len(self._small) > MOST_SMALL_FILES:
            self._join(_worth_joining(self._small))

    def compact(self) -> None:
        while len(self._small) > 1:
            self._join(list(self._small))

    def drop(self, job_ids: Collection[JobId]) -> None:
        """Rewrites each file that has runs of these jobs. Its rest is durable before it goes."""
        self.flush()
        for file in files.load_folder(self._root, self._group.folder, RunFile).values():
            kept = [block.job_id not in job_ids for block in file.blocks]
            if not all(kept):
                if any(kept):
                    self._publish(list(compress(file.values(self._group), kept)))
                self._small.pop(file.path, None)
                file.path.unlink(missing_ok=True)
        self.stored = RunSet(block for block in self.stored.blocks() if block.job_id not in job_ids)

    def _publish(self, parts: list[BlockValues]) -> Path:
        file = files.publish(self._root, self._group.folder, run_files.encode(self._group, parts))
        if (count := sum(part.block.runs for part in parts)) < run_files.SMALL_RUNS:
            self._small[file] = count
        return file

    def _join(self, small: list[Path]) -> None:
        """Joins as many of these as fill a file. It is durable before its parts go."""
        parts, count, seen = [], 0, RunSet()
        for file in small:
            if count < batches.FILE_RUNS:
                parts.append(file)
                count += self._small[file]
        values = (values for file in parts for values in RunFile(file).values(self._group))
        joined = self._publish([part for each in values for part in _unseen(each, seen)])
        for file in set(parts) - {joined}:
            del self._small[file]
            file.unlink(missing_ok=True)


class StoreWriter:
    """Creates the store if need be and locks it. As a context manager, it flushes on exit."""

    def __init__(self, path: files.Location) -> None:
        self.path = Path(path)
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
        self._failures = files.load_folder(root, files.FAILURES, Failure.load, quarantine)
        # The main group comes first, so that it is flushed first.
        self._writers = {
            group: _GroupWriter(root, group, found)
            for group, found in StoredRuns(root, quarantine).files_by_group.items()
        }

    def register(
        self,
        jobs: Iterable[StoredJob],
        *,
        name: str,
        spec_text: str,
        spec_path: files.Location | None,
        quantiles: Iterable[float],
    ) -> None:
        """Records the jobs' names, the runs that are wanted of them, and their spec."""
        sweep = describe_sweep(name, spec_text, spec_path, quantiles, self.path)
        if changes := self._catalog.changes(list(jobs), *sweep):
            self.add_catalog(changes)

    def add_catalog(self, catalog: Catalog) -> None:
        self._catalog_files[files.publish(self.path, files.CATALOG, catalog.encode())] = catalog
        self._catalog.update(catalog)
        if len(self._catalog_files) > MOST_SMALL_FILES:
            sizes = {file: len(part.entries) for file, part in self._catalog_files.items()}
            self._join_catalog(_worth_joining(sizes))

    def _writer(self, group: ColumnGroup) -> _GroupWriter:
        if group not in self._writers:
            self._writers[group] = _GroupWriter(self.path, group)
        return self._writers[group]

    def lacks(self, group: ColumnGroup, blocks: Iterable[Block]) -> list[Block]:
        """The runs among these whose columns of that group are neither stored nor buffered."""
        return self._writer(group).stored.lacks_of(blocks)

    def missing(self, jobs: Iterable[StoredJob]) -> list[Block]:
        """The jobs' runs that still lack a column that is wanted, as disjoint blocks."""
        return lacking(jobs, lambda group: self._writer(group).stored)

    def add(self, block: Block, values: np.ndarray, alpha: float | None = None) -> None:
        """Buffers what is new of `block`.

        `values` is [columns, instances, seeds] or [columns, runs]. It has the columns of every run
        and, if `alpha` is given, those of the verdict, in the order of their declaration.
        """
        groups = groups_for(alpha)
        given = run_columns(*(group.name for group in groups if group.name))
        shape = len(given), len(block.instances), len(block.seeds)
        if np.shape(values) not in (shape, (len(given), block.runs)):
            raise ValueError(f"{block} needs values of shape {shape}, not {np.shape(values)}")
        values = np.asarray(values, np.float64).reshape(shape)
        for group in groups:
            rows = [column.group == group.name for column in given]
            self.add_group(group, BlockValues(block, values[rows]))

    def add_group(self, group: ColumnGroup, new: BlockValues) -> None:
        """Buffers what is new of one group's columns."""
        writer = self._writer(group)
        writer.add(new)
        if self._due is None and writer.buffer:
            self._due = time.monotonic() + FLUSH_SECONDS
        if writer.buffered_runs >= batches.FILE_RUNS or len(writer.buffer) >= _MOST_BUFFERED_BLOCKS:
            self.flush()

    def flush(self) -> None:
        """Makes everything that was added durable, and visible to readers."""
        for writer in self._writers.values():
            writer.flush()
        self._due = None

    def flush_if_due(self) -> None:
        if self._due is not None and time.monotonic() >= self._due:
            self.flush()

    def record_failure(self, failure: Failure) -> None:
        """Keeps a failure for `status` until its block is done. It replaces an earlier one."""
        new = files.publish(self.path, files.FAILURES, failure.encode())
        self._failures[new] = failure
        self._delete_failures(lambda file, old: old.block == failure.block and file != new)

    def _delete_failures(self, condition: Callable[[Path, Failure], bool]) -> None:
        for file, failure in list(self._failures.items()):
            if condition(file, failure):
                del self._failures[file]
                file.unlink(missing_ok=True)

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
        self._delete_failures(lambda _, failure: failure.block.job_id in job_ids)
        # An older file that outlived a newer one would bring back names that were replaced.
        self._join_catalog(list(self._catalog_files))
        self._catalog = self._catalog.without(names)
        self._replace_catalog(list(self._catalog_files), self._catalog)

    def _join_catalog(self, parts: list[Path]) -> None:
        if len(parts) > 1:
            self._replace_catalog(parts, Catalog.union(self._catalog_files[file] for file in parts))

    def _replace_catalog(self, parts: list[Path], catalog: Catalog) -> None:
        new = files.publish(self.path, files.CATALOG, catalog.encode())
        self._catalog_files[new] = catalog
        for file in set(parts) - {new}:
            del self._catalog_files[file]
            file.unlink(missing_ok=True)
