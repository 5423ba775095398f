"""The one process that may change a store."""

import logging
import shutil
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import numpy as np
from filelock import FileLock, Timeout

from mabi_dist.errors import MabiError
from mabi_dist.store import files, runs
from mabi_dist.store.blocks import Block, Coverage
from mabi_dist.store.catalog import Catalog, Entry, describe_sweep
from mabi_dist.store.failures import Failure
from mabi_dist.store.runs import Results, RunFile, Runs

log = logging.getLogger(__name__)

FLUSH_SECONDS = 5.0
MOST_SMALL_FILES = 16
_MOST_BUFFERED_BLOCKS = 1 << 14  # each costs as much memory as about fifty runs


def _unseen(results: Results, seen: Coverage) -> list[Results]:
    """The parts of `results` that `seen` lacked, and now has."""
    block, reward, regret = results
    parts = [(part, part.within(block)) for part in seen.lacks(block)]
    seen.add(block)
    return [Results(part, reward[at].copy(), regret[at].copy()) for part, at in parts]


class StoreWriter:
    """Creates the store if need be and locks it. As a context manager, it flushes on exit."""

    def __init__(self, path: files.Location) -> None:
        self.path = Path(path)
        self._buffer: list[Results] = []
        self._buffered_runs = 0
        self._due = 0.0
        self._stored = Coverage()  # with the buffer
        self._small: dict[Path, int] = {}  # the runs in each small file
        self._lock = FileLock(self.path / "lock", timeout=0, thread_local=False)
        try:
            files.create(self.path)
            self._lock.acquire()
        except Timeout:
            raise MabiError(
                f"Another command is writing to the store {self.path}. Wait for it, or use a "
                "second store and join the two with `mabi merge`."
            ) from None
        except OSError as error:
            raise files.write_error(self.path, error) from error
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
            self._compact_catalog()
            for file, failure in self._failures.items():
                if not self._stored.lacks(failure.block):
                    file.unlink(missing_ok=True)
        finally:
            self._lock.release()

    def _recover(self) -> None:
        """Reads the store, and finishes what a writer that was killed left undone."""
        shutil.rmtree(self.path / files.SCRATCH)
        (self.path / files.SCRATCH).mkdir()
        parts = files.load_folder(self.path, files.CATALOG, Catalog.load, self._set_aside)
        self._catalog, self._catalog_files = Catalog.union(parts.values()), set(parts)
        self._failures = files.load_folder(self.path, files.FAILURES, Failure.load, self._set_aside)
        # Largest first: a compacted file then makes the parts that outlived it redundant.
        for file in sorted(Runs(self.path, self._set_aside).files, key=lambda file: -file.runs):
            if not any(map(self._stored.lacks, file.blocks)):
                file.path.unlink()
                continue
            for block in file.blocks:
                self._stored.add(block)
            if file.runs < runs.SMALL_RUNS:
                self._small[file.path] = file.runs

    def _set_aside(self, file: Path) -> None:
        files.warn(file)
        folder = self.path / files.DAMAGED
        folder.mkdir(exist_ok=True)
        file.replace(folder / f"{file.name}.damaged")
        log.info("It was moved to %s. What this command needs of it is made again.", folder)

    def register(
        self,
        entries: Iterable[Entry],
        *,
        name: str,
        spec_text: str,
        spec_path: files.Location | None,
        quantiles: Iterable[float],
    ) -> None:
        """Records the entries' names, the runs that are wanted of them, and their spec."""
        sweep = describe_sweep(name, spec_text, spec_path, quantiles)
        if changes := self._catalog.changes(list(entries), *sweep):
            self.add_catalog(changes)

    def add_catalog(self, catalog: Catalog) -> None:
        self._catalog_files.add(files.publish(self.path, files.CATALOG, catalog.encode()))
        self._catalog.update(catalog)
        if len(self._catalog_files) > MOST_SMALL_FILES:
            self._compact_catalog()

    def missing(self, entries: Iterable[Entry]) -> list[Block]:
        """The entries' runs that are neither stored nor buffered, as disjoint blocks."""
        return self._stored.lacks_of(entry.block for entry in entries)

    def add(self, block: Block, reward: np.ndarray, regret: np.ndarray) -> None:
        """Buffers the runs of `block` that are new. Both arrays are [instances, seeds]."""
        shape = len(block.instances), len(block.seeds)
        if not reward.shape == regret.shape == shape:
            raise ValueError(f"{block} needs arrays of shape {shape}")
        if not self._buffer:
            self._due = time.monotonic() + FLUSH_SECONDS
        results = Results(block, np.asarray(reward, np.float64), np.asarray(regret, np.float64))
        for part in _unseen(results, self._stored):
            self._buffer.append(part)
            self._buffered_runs += part.block.runs
        if self._buffered_runs >= runs.FILE_RUNS or len(self._buffer) >= _MOST_BUFFERED_BLOCKS:
            self.flush()

    def flush(self) -> None:
        """Makes everything that was added durable, and visible to readers."""
        if self._buffer:
            self._publish(self._buffer)
            self._buffer, self._buffered_runs = [], 0
        if len(self._small) > MOST_SMALL_FILES:
            self.compact()

    def flush_if_due(self) -> None:
        if self._buffer and time.monotonic() >= self._due:
            self.flush()

    def record_failure(self, block: Block, message: str, traceback: str, command: str) -> None:
        """Keeps a failure for `status` until its block is done. It replaces an earlier one."""
        failure = Failure(block, message, traceback, command)
        new = files.publish(self.path, files.FAILURES, failure.encode())
        for file in [file for file, old in self._failures.items() if old.block == block]:
            del self._failures[file]
            if file != new:
                file.unlink()
        self._failures[new] = failure

    def _publish(self, results: list[Results]) -> Path:
        file = files.publish(self.path, files.RUNS, runs.encode(results))
        if (count := sum(part.block.runs for part in results)) < runs.SMALL_RUNS:
            self._small[file] = count
        return file

    def compact(self) -> None:
        """Joins the small files of runs. Each joined file is durable before its parts go."""
        while len(self._small) > 1:
            parts, count = [], 0
            for file, size in self._small.items():
                if count < runs.FILE_RUNS:
                    parts.append(file)
                    count += size
            seen = Coverage()
            joined = self._publish(
                [
                    unseen
                    for file in parts
                    for results in RunFile(file).results()
                    for unseen in _unseen(results, seen)
                ]
            )
            for file in set(parts) - {joined}:
                del self._small[file]
                file.unlink()

    def _compact_catalog(self) -> None:
        if len(self._catalog_files) > 1:
            joined = files.publish(self.path, files.CATALOG, self._catalog.encode())
            parts, self._catalog_files = self._catalog_files - {joined}, {joined}
            for file in parts:
                file.unlink()
