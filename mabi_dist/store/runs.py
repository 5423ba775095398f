"""The files of runs. Each lists its blocks in its footer, so rows are found without a search."""

import io
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from mabi_dist.errors import MabiError
from mabi_dist.store import files
from mabi_dist.store.batches import BlockRow, batches, cut_block, numbers
from mabi_dist.store.blocks import Block, JobId, RunSet, offsets, overlap
from mabi_dist.store.column_groups import (
    MAIN,
    ColumnGroup,
    find_shelves,
    shelf_of,
    shelves_for,
    to_series,
)
from mabi_dist.store.jobs import StoredJob

SMALL_RUNS = 1 << 18  # a file with fewer runs may be compacted away; a larger one stays
_ROW_GROUP = 1 << 16
_METADATA_KEY, _CHECKSUM_KEY = "mabi.blocks", "mabi.blocks.checksum"


class BlockValues(NamedTuple):
    block: Block
    values: np.ndarray  # [a shelf's columns, instances, seeds]

    def part(self, block: Block) -> "BlockValues":
        return BlockValues(block, self.values[:, *block.within(self.block)].copy())


def encode(shelf: ColumnGroup, parts: Iterable[BlockValues]) -> bytes:
    """The Parquet file of these disjoint blocks."""
    ordered = sorted(
        parts, key=lambda p: (p.block.job_id, p.block.seeds.start, p.block.instances.start)
    )
    blocks: list[Block] = []
    for block, _ in ordered:
        last = blocks[-1] if blocks else block
        follows = last.instances.stop == block.instances.start
        if follows and (last.job_id, last.seeds) == (block.job_id, block.seeds):
            blocks[-1] = last._replace(instances=range(last.instances.start, block.instances.stop))
        else:
            blocks.append(block)
    ids = pl.DataFrame(
        [block.job_id for block in blocks],
        schema={"scenario_id": pl.Categorical, "policy_id": pl.Categorical},
        orient="row",
    )
    rows = np.arange(len(blocks), dtype=np.uint32).repeat([block.runs for block in blocks])
    columns = [pl.Series(*column) for column in numbers(map(BlockRow.of, blocks)).items()]
    for index, column in enumerate(shelf.columns):
        values = np.concatenate([part.values[index] for part in ordered], axis=None)
        columns.append(to_series(column, values))
    buffer = io.BytesIO()
    ids[rows].hstack(columns).write_parquet(
        buffer,
        compression="zstd",
        compression_level=1,
        statistics=False,
        row_group_size=_ROW_GROUP,
        metadata=_footer(blocks),
    )
    return buffer.getvalue()


def _footer(blocks: list[Block]) -> dict[str, str]:
    listed = json.dumps([block.to_json() for block in blocks])
    return {_METADATA_KEY: listed, _CHECKSUM_KEY: files.checksum(listed.encode())}


def _blocks(footer: dict[str, str]) -> list[Block]:
    return [Block.from_json(items) for items in json.loads(footer[_METADATA_KEY])]


@lru_cache(maxsize=4096)
def _verified_blocks(file: Path, _stamp: tuple[int, ...]) -> list[Block]:
    """Cached while the file is untouched, because tuning reads the store after every trial."""
    return _blocks(pl.read_parquet_metadata(io.BytesIO(files.read_verified(file))))


def _listed_blocks(file: Path) -> list[Block] | None:
    """From the footer alone, if that has a checksum of its own and matches it."""
    with (
        file.open("rb") as opened,
        suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError),
    ):
        # A Parquet file ends with its footer, the footer's length and four letters.
        size = opened.seek(-8, io.SEEK_END)
        opened.seek(size - int.from_bytes(opened.read(4), "little"))
        footer = pl.read_parquet_metadata(io.BytesIO(b"PAR1" + opened.read()))
        if footer.get(_CHECKSUM_KEY) == files.checksum(footer.get(_METADATA_KEY, "").encode()):
            return _blocks(footer)
    return None


class RunFile:
    def __init__(self, path: Path, lazily: bool = False) -> None:
        """`lazily` puts off the check of a large file's bytes until some of its rows are read."""
        stat = path.stat()
        self.path = path
        self._stamp = (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
        self.blocks = (lazily and _listed_blocks(path)) or _verified_blocks(path, self._stamp)
        *self.first_rows, self.runs = accumulate((block.runs for block in self.blocks), initial=0)
        self._bytes = None
        if self.runs < SMALL_RUNS:
            # Held in memory, so that a writer may compact the file while it is being read.
            self._bytes = files.read_verified(path) if lazily else path.read_bytes()

    def read(self, column: str, start: int, stop: int) -> np.ndarray:
        """As floats. They are all NaN if the file is older than the column."""
        source = self.path.absolute() if self._bytes is None else self._bytes
        try:
            if self._bytes is None:
                _verified_blocks(self.path, self._stamp)
            scan = pl.scan_parquet(source, glob=False, hive_partitioning=False)
            frame = scan.select(column).slice(start, stop - start).collect()
        except pl.exceptions.ColumnNotFoundError:
            return np.full(stop - start, np.nan)
        except FileNotFoundError:
            cause = "was deleted while it was being read, as by `mabi drop`"
            raise MabiError(f"{self.path} {cause}. Repeat this command.") from None
        return frame.to_series().cast(pl.Float64).to_numpy()

    def values(self, shelf: ColumnGroup) -> Iterator[BlockValues]:
        columns = np.array([self.read(column.name, 0, self.runs) for column in shelf.columns])
        for block, row in zip(self.blocks, self.first_rows, strict=True):
            shape = -1, len(block.instances), len(block.seeds)
            yield BlockValues(block, columns[:, row : row + block.runs].reshape(shape))


class _Copy(NamedTuple):
    """Rows of a file that hold whole instances of a block, and where some of their seeds go."""

    start: int
    stop: int
    seeds: slice
    target: np.ndarray  # [instances, seeds], a view


def _copy_rows(file: RunFile, column: str, copies: list[_Copy]) -> None:
    """Reads neighbouring rows together, and skips the row groups that nobody wants."""
    copies.sort(key=lambda copy: copy.start)
    stretches: list[list[_Copy]] = []
    stop = 0
    for copy in copies:
        if not stretches or copy.start > stop + _ROW_GROUP:
            stretches.append([])
        stretches[-1].append(copy)
        stop = max(stop, copy.stop)
    for stretch in stretches:
        first = stretch[0].start
        values = file.read(column, first, max(copy.stop for copy in stretch))
        for start, stop, seeds, target in stretch:
            target[:] = values[start - first : stop - first].reshape(len(target), -1)[:, seeds]


def lacking(jobs: Iterable[StoredJob], held: Callable[[ColumnGroup], RunSet]) -> list[Block]:
    """The jobs' runs that lack a wanted column, as disjoint blocks in the order of the jobs."""
    gaps = RunSet()
    for job in jobs:
        for shelf in shelves_for(job.alpha):
            for gap in held(shelf).lacks(job.block):
                gaps.add(gap)
    return list(gaps.blocks())


class StoredRuns:
    """The runs that a store held at one moment. A run that is in two files counts once."""

    def __init__(
        self, root: Path, on_damage: files.OnDamage = files.refuse, *, lazily: bool = False
    ) -> None:
        load = partial(RunFile, lazily=lazily)
        self.shelves = {
            shelf: list(files.load_folder(root, shelf.folder, load, on_damage).values())
            for shelf in find_shelves(root)
        }
        self._places: dict[tuple[ColumnGroup, JobId], list[tuple[Block, RunFile, int]]] = {}
        for shelf, shelved in self.shelves.items():
            for file in shelved:
                for block, row in zip(file.blocks, file.first_rows, strict=True):
                    self._places.setdefault((shelf, block.job_id), []).append((block, file, row))
        self._held: dict[ColumnGroup, RunSet] = {}

    @property
    def files(self) -> list[RunFile]:
        return [file for shelved in self.shelves.values() for file in shelved]

    @property
    def job_ids(self) -> list[JobId]:
        return sorted(job_id for shelf, job_id in self._places if shelf == MAIN)

    def held(self, shelf: ColumnGroup = MAIN) -> RunSet:
        """The runs that have a shelf's columns."""
        if shelf not in self._held:
            blocks = [block for file in self.shelves.get(shelf, ()) for block in file.blocks]
            self._held[shelf] = RunSet(sorted(blocks, key=lambda block: block.job_id))
        return self._held[shelf]

    def shown_alpha(self, job: StoredJob) -> float | None:
        """The level of verdict that a job asks for, or else that most of its runs have."""
        if job.alpha is not None:
            return job.alpha
        counts = {
            shelf.alpha: sum(block.runs for block, _, _ in self._places[shelf, job.job_id])
            for shelf in self.shelves
            if shelf != MAIN and (shelf, job.job_id) in self._places
        }
        return max(counts, key=counts.__getitem__, default=None)

    def missing(self, jobs: Iterable[StoredJob]) -> list[Block]:
        return lacking(jobs, self.held)

    def read(
        self, blocks: Iterable[Block], column: str, alpha: float | None = None
    ) -> list[np.ndarray]:
        """Each block's [instances, seeds] of one column, with NaN for runs that lack it."""
        return self.gather([BlockRow.of(block) for block in blocks], column, alpha)

    def gather(
        self, rows: Sequence[BlockRow], column: str, alpha: float | None = None
    ) -> list[np.ndarray]:
        """The same for instances whose seeds may have gaps."""
        shelf = shelf_of(column, alpha)
        arrays = [np.full(row.shape, np.nan) for row in rows]
        copies: dict[RunFile, list[_Copy]] = defaultdict(list)
        for row, array in zip(rows, arrays, strict=True):
            for block, file, first in self._places.get((shelf, row.job_id), ()):
                if not (instances := overlap(block.instances, row.instances)):
                    continue
                start = first + (instances.start - block.instances.start) * len(block.seeds)
                stop = start + len(instances) * len(block.seeds)
                rest = array[offsets(instances, row.instances)]
                for span in row.seeds:
                    if seeds := overlap(block.seeds, span):
                        target = rest[:, offsets(seeds, span)]
                        copies[file].append(_Copy(start, stop, offsets(seeds, block.seeds), target))
                    rest = rest[:, len(span) :]
        for file, wanted in copies.items():
            _copy_rows(file, column, wanted)
        return arrays

    def values(self, shelf: ColumnGroup, blocks: Iterable[Block]) -> Iterator[BlockValues]:
        """All of a shelf's columns for these blocks, in parts of a bounded size."""
        rows = [row for block in blocks for row in cut_block(block)]
        for batch in batches(rows):
            columns = [self.gather(rows[batch], c.name, shelf.alpha) for c in shelf.columns]
            for (job_id, instances, (seeds,)), *values in zip(rows[batch], *columns, strict=True):
                yield BlockValues(Block(job_id[0], job_id[1], instances, seeds), np.array(values))


def missing(path: files.Location, jobs: Iterable[StoredJob]) -> list[Block]:
    """What a sweep would have to compute. Writes nothing; the store need not exist."""
    root = Path(path)
    files.exists(root)
    return StoredRuns(root, files.warn).missing(jobs)
