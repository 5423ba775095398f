"""The writing and joining of the files of one column group."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import compress

from mabi_dist.store import batches, files, run_files
from mabi_dist.store.blocks import JobId, RunSet
from mabi_dist.store.column_groups import ColumnGroup
from mabi_dist.store.location import StorePath
from mabi_dist.store.run_files import BlockValues, RunFile

MOST_SMALL_FILES = 16


def _unseen(new: BlockValues, seen: RunSet) -> list[BlockValues]:
    """The parts of `new` that `seen` lacked, and now has."""
    parts = [new.part(block) for block in seen.lacks(new.block)]
    seen.add(new.block)
    return parts


def worth_joining(sizes: dict[StorePath, int]) -> list[StorePath]:
    """The files, less each large one that outweighs all smaller ones together.

    Otherwise a search that adds a little after each trial would rewrite everything again and again.
    """
    smallest = sorted(sizes, key=sizes.__getitem__)
    while len(smallest) > 2 and sizes[smallest[-1]] > sum(sizes[file] for file in smallest[:-1]):
        smallest.pop()
    return smallest


class GroupWriter:
    """Writes each run once. `policies` names the jobs whose policy has files of its own."""

    def __init__(
        self,
        root: StorePath,
        group: ColumnGroup,
        policies: Mapping[JobId, str],
        found: Sequence[RunFile] = (),
    ) -> None:
        self._root, self._group, self._policies = root, group, policies
        self._weight = batches.weight(len(group.columns))  # of a run, in the counts below
        self.stored = RunSet()  # with the buffer
        self.buffer: list[BlockValues] = []
        self.buffered_runs = 0
        # The runs in each small file, under its one policy or else under None.
        self._small: dict[str | None, dict[StorePath, int]] = defaultdict(dict)
        needed, redundant = [], []
        # Largest first: a compacted file then makes the parts that outlived it redundant.
        for file in sorted(found, key=lambda file: -file.runs):
            if not any(map(self.stored.lacks, file.blocks)):
                redundant.append(file)
                continue
            needed.append(file)
            for block in file.blocks:
                self.stored.add(block)
            if file.weighted_runs < run_files.SMALL_RUNS:
                names = {policies.get(block.job_id) for block in file.blocks}
                policy = names.pop() if len(names) == 1 else None
                self._small[policy][file.path] = file.weighted_runs
        self._delete_redundant(redundant, needed)

    def _delete_redundant(self, redundant: list[RunFile], needed: list[RunFile]) -> None:
        """Deletes these files, once their runs are under names that no stalled writer knows."""
        doubled = RunSet(block for file in redundant for block in file.blocks)
        for file in needed:
            if redundant and any(map(doubled.holds, file.blocks)):
                self._replace([file.path], file.values(self._group))
        for file in redundant:
            files.delete(self._root, file.path)

    def add(self, new: BlockValues) -> None:
        for part in _unseen(new, self.stored):
            self.buffer.append(part)
            self.buffered_runs += part.block.runs * self._weight

    def flush(self) -> None:
        self._publish(self.buffer, {})
        self.buffer, self.buffered_runs = [], 0
        while small := self._more_files_than(MOST_SMALL_FILES):
            self._join({file: small[file] for file in worth_joining(small)})

    def compact(self) -> None:
        while small := self._more_files_than(1):
            self._join(small)

    def drop(self, job_ids: Collection[JobId]) -> None:
        """Rewrites each file that has runs of these jobs."""
        self.flush()
        for file in files.load_folder(self._root, self._group.folder, RunFile).values():
            kept = [block.job_id not in job_ids for block in file.blocks]
            if not all(kept):
                rest = compress(file.values(self._group), kept) if any(kept) else ()
                self._replace([file.path], rest)
        self.stored = RunSet(block for block in self.stored.blocks() if block.job_id not in job_ids)

    def _more_files_than(self, most: int) -> dict[StorePath, int] | None:
        return next((small for small in self._small.values() if len(small) > most), None)

    def _publish(self, parts: Iterable[BlockValues], footer: dict[str, str]) -> None:
        by_policy = defaultdict(list)
        for part in parts:
            by_policy[self._policies.get(part.block.job_id)].append(part)
        for policy, own in by_policy.items():
            data = run_files.encode(self._group, own, footer)
            file = files.publish(self._root, self._group.folder, data)
            count = sum(part.block.runs for part in own) * self._weight
            if count < run_files.SMALL_RUNS:
                self._small[policy][file] = count

    def _replace(self, old: list[StorePath], parts: Iterable[BlockValues]) -> None:
        """Puts these runs in the place of some files. They are durable before the files go."""
        self._publish(parts, files.unique_footer())
        for file in old:
            for small in self._small.values():
                small.pop(file, None)
            files.delete(self._root, file)

    def _join(self, small: dict[StorePath, int]) -> None:
        """Joins as many of these as fill a file."""
        old, count, seen = [], 0, RunSet()
        for file, runs in small.items():
            if count < batches.FILE_RUNS:
                old.append(file)
                count += runs
        values = (values for file in old for values in RunFile(file).values(self._group))
        self._replace(old, [part for each in values for part in _unseen(each, seen)])
