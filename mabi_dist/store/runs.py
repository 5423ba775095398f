"""The runs that a store holds, and the reading of any blocks of them from whichever files."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mabi_dist.store import files
from mabi_dist.store.batches import BlockRow, batches, cut_block, weight
from mabi_dist.store.blocks import Block, JobId, RunSet, offsets, overlap
from mabi_dist.store.column_groups import (
    MAIN,
    CheckpointGroup,
    ColumnGroup,
    VerdictGroup,
    checkpoint_folders,
    find_groups,
    group_of,
    of_kind,
)
from mabi_dist.store.jobs import StoredJob
from mabi_dist.store.location import Location, locate
from mabi_dist.store.run_files import ROW_GROUP, BlockValues, RunFile


class _Copy(NamedTuple):
    """Rows of a file that hold whole instances of a block, and where some of their seeds go."""

    start: int
    stop: int
    seeds: slice
    target: np.ndarray  # [columns, instances, seeds], a view


def _copy_rows(file: RunFile, columns: Sequence[str], copies: list[_Copy]) -> None:
    """Reads neighbouring rows together, and skips the row groups that nobody wants."""
    copies.sort(key=lambda copy: copy.start)
    stretches: list[list[_Copy]] = []
    stop = 0
    for copy in copies:
        if not stretches or copy.start > stop + ROW_GROUP:
            stretches.append([])
        stretches[-1].append(copy)
        stop = max(stop, copy.stop)
    for stretch in stretches:
        first = stretch[0].start
        values = file.read(columns, first, max(copy.stop for copy in stretch))
        for start, stop, seeds, target in stretch:
            rows = values[:, start - first : stop - first]
            target[:] = rows.reshape(*target.shape[:2], -1)[..., seeds]


def lacking(jobs: Iterable[StoredJob], held: Callable[[ColumnGroup], RunSet]) -> list[Block]:
    """The jobs' runs that lack a wanted column, as disjoint blocks in the order of the jobs."""
    gaps = RunSet()
    for job in jobs:
        for group in job.groups:
            for gap in held(group).lacks(job.block):
                gaps.add(gap)
    return list(gaps.blocks())


class StoredRuns:
    """The runs that a store held at one moment. A run that is in two files counts once."""

    def __init__(
        self,
        store: Location,
        on_damage: files.OnDamage = files.raise_damaged,
        *,
        lazily: bool = False,
    ) -> None:
        root, load = locate(store), partial(RunFile, lazily=lazily)

        def files_in(folder: str) -> list[RunFile]:
            return list(files.load_folder(root, folder, load, on_damage).values())

        self.files_by_group = {group: files_in(group.folder) for group in find_groups(root)}
        for found in filter(None, map(files_in, checkpoint_folders(root))):
            self.files_by_group[CheckpointGroup(found[0].rounds)] = found
        self._places: dict[tuple[ColumnGroup, JobId], list[tuple[Block, RunFile, int]]] = {}
        for group, found in self.files_by_group.items():
            for file in found:
                for block, row in zip(file.blocks, file.first_rows, strict=True):
                    self._places.setdefault((group, block.job_id), []).append((block, file, row))
        self._held: dict[ColumnGroup, RunSet] = {}

    @property
    def file_count(self) -> int:
        return sum(map(len, self.files_by_group.values()))

    @property
    def job_ids(self) -> list[JobId]:
        return sorted(job_id for group, job_id in self._places if group == MAIN)

    def held(self, group: ColumnGroup = MAIN) -> RunSet:
        """The runs that have a group's columns."""
        if group not in self._held:
            blocks = [block for file in self.files_by_group.get(group, ()) for block in file.blocks]
            self._held[group] = RunSet(sorted(blocks, key=lambda block: block.job_id))
        return self._held[group]

    def shown(self, job: StoredJob) -> list[ColumnGroup]:
        """The one group of verdicts, and the one of checkpoints, that the tables show for a job.

        Each is the one that the job asks for, or else the one that most of its runs have. But
        verdicts are always of the newest method that any of its runs have.
        """
        runs = {
            group: sum(block.runs for block, _, _ in places)
            for group in self.files_by_group
            if group is not MAIN and (places := self._places.get((group, job.job_id)))
        }
        if not runs and job.groups == (MAIN,):
            return []
        ranked = [*job.groups, *sorted(runs, key=lambda group: -runs[group])]
        newest = max((group.method for group in of_kind(VerdictGroup, runs)), default=None)
        verdicts = [g for g in of_kind(VerdictGroup, ranked) if newest in (None, g.method)]
        verdicts.sort(key=lambda group: group.alpha != job.alpha)
        return [*verdicts[:1], *of_kind(CheckpointGroup, ranked)[:1]]

    def missing(self, jobs: Iterable[StoredJob]) -> list[Block]:
        return lacking(jobs, self.held)

    def read(
        self, blocks: Iterable[Block], column: str, groups: Iterable[ColumnGroup] = (MAIN,)
    ) -> list[np.ndarray]:
        """Each block's [instances, seeds] of a column of `groups`. A run that lacks it has NaN."""
        return self.gather(list(map(BlockRow.of, blocks)), column, group_of(column, groups))

    def gather(
        self, rows: Sequence[BlockRow], column: str, group: ColumnGroup | None = MAIN
    ) -> list[np.ndarray]:
        """As `read`, for instances whose seeds may have gaps."""
        if group is None:
            return [np.full(row.shape, np.nan) for row in rows]
        return [array[0] for array in self.gather_columns(rows, [column], group)]

    def gather_columns(
        self, rows: Sequence[BlockRow], columns: Sequence[str], group: ColumnGroup
    ) -> list[np.ndarray]:
        """Each row's [columns, instances, seeds]."""
        arrays = [np.full((len(columns), *row.shape), np.nan) for row in rows]
        copies: dict[RunFile, list[_Copy]] = defaultdict(list)
        for row, array in zip(rows, arrays, strict=True):
            for block, file, first in self._places.get((group, row.job_id), ()):
                if not (instances := overlap(block.instances, row.instances)):
                    continue
                start = first + (instances.start - block.instances.start) * len(block.seeds)
                stop = start + len(instances) * len(block.seeds)
                rest = array[:, offsets(instances, row.instances)]
                for span in row.seeds:
                    if seeds := overlap(block.seeds, span):
                        target = rest[..., offsets(seeds, span)]
                        copies[file].append(_Copy(start, stop, offsets(seeds, block.seeds), target))
                    rest = rest[..., len(span) :]
        for file, wanted in copies.items():
            _copy_rows(file, columns, wanted)
        return arrays

    def values(self, group: ColumnGroup, blocks: Iterable[Block]) -> Iterator[BlockValues]:
        """All of a group's columns for these blocks, in parts of a bounded size."""
        each = weight(len(group.columns))
        rows = [row for block in blocks for row in cut_block(block, each)]
        for batch in batches(rows, each):
            arrays = self.gather_columns(rows[batch], group.names, group)
            for row, array in zip(rows[batch], arrays, strict=True):
                yield BlockValues(Block(*row.job_id, row.instances, row.seeds[0]), array)


def missing(path: files.Location, jobs: Iterable[StoredJob]) -> list[Block]:
    """What a sweep would have to compute. Writes nothing; the store need not exist."""
    files.exists(path)
    return StoredRuns(path, files.warn).missing(jobs)
