"""A file of runs. Its footer lists its blocks, so that rows are found without a search."""

import io
import json
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from mabi_dist.errors import MabiError
from mabi_dist.store import files
from mabi_dist.store.batches import BlockRow, numbers, weight
from mabi_dist.store.blocks import Block
from mabi_dist.store.bucket_path import BucketPath
from mabi_dist.store.column_groups import CheckpointGroup, ColumnGroup, to_series
from mabi_dist.store.downloads import Downloads
from mabi_dist.store.location import StorePath

SMALL_RUNS = 1 << 18  # a file with fewer runs may be compacted away; a larger one stays
ROW_GROUP = 1 << 16
_BLOCKS_KEY, _ROUNDS_KEY, _CHECKSUM_KEY = "mabi.blocks", "mabi.rounds", "mabi.blocks.checksum"
_TAIL_BYTES = 1 << 13  # enough for most footers, so that one request finds a file's blocks
_downloads = Downloads()


class DeletedFile(MabiError):
    """A file of runs that a writer deleted after a reader had listed it."""


class BlockValues(NamedTuple):
    block: Block
    values: np.ndarray  # [a group's columns, instances, seeds]

    def part(self, block: Block) -> "BlockValues":
        return BlockValues(block, self.values[:, *block.within(self.block)].copy())


class _Contents(NamedTuple):
    blocks: list[Block]
    rounds: tuple[int, ...]  # of a file of checkpoints


def encode(group: ColumnGroup, parts: Iterable[BlockValues], footer: dict[str, str]) -> bytes:
    """The Parquet file of these disjoint blocks, with more entries for its footer."""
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
    for index, column in enumerate(group.columns):
        values = np.concatenate([part.values[index] for part in ordered], axis=None)
        columns.append(to_series(column, values))
    buffer = io.BytesIO()
    ids[rows].hstack(columns).write_parquet(
        buffer,
        compression="zstd",
        compression_level=1,
        statistics=False,
        row_group_size=ROW_GROUP,
        metadata=_footer(group, blocks) | footer,
    )
    return buffer.getvalue()


def _footer(group: ColumnGroup, blocks: list[Block]) -> dict[str, str]:
    footer = {_BLOCKS_KEY: json.dumps([block.to_json() for block in blocks])}
    if isinstance(group, CheckpointGroup):
        footer[_ROUNDS_KEY] = json.dumps(group.rounds)
    return footer | {_CHECKSUM_KEY: _checksum(footer)}


def _checksum(footer: dict[str, str]) -> str:
    return files.checksum((footer.get(_BLOCKS_KEY, "") + footer.get(_ROUNDS_KEY, "")).encode())


def _contents(footer: dict[str, str]) -> _Contents:
    blocks = [Block.from_json(items) for items in json.loads(footer[_BLOCKS_KEY])]
    return _Contents(blocks, tuple(json.loads(footer.get(_ROUNDS_KEY, "[]"))))


def _stamp(file: StorePath) -> tuple[int, Hashable]:
    """A file's size, and what changes if its bytes do."""
    if isinstance(file, BucketPath):
        found = file.stat()
        return found.st_size, found.e_tag
    stat = file.stat()
    return stat.st_size, (stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns)


def _verified_bytes(file: StorePath, stamp: Hashable) -> bytes:
    if isinstance(file, BucketPath):
        return _downloads.get((file, stamp), partial(files.read_verified, file))
    return files.read_verified(file)


@lru_cache(maxsize=4096)
def _verified_contents(file: StorePath, stamp: Hashable) -> _Contents:
    """The file's contents. They are cached, because tuning reads the store after every trial."""
    return _contents(pl.read_parquet_metadata(io.BytesIO(_verified_bytes(file, stamp))))


def _unverified_contents(file: StorePath, size: int) -> _Contents | None:
    """The contents from the footer alone, if that has a checksum of its own and matches it."""
    tail = files.read_range(file, size - _TAIL_BYTES, size)
    # A Parquet file ends with its footer, the footer's length and four letters.
    length = min(int.from_bytes(tail[-8:-4], "little") + 8, size)
    if length > len(tail):
        tail = files.read_range(file, size - length, size)
    with suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError):
        footer = pl.read_parquet_metadata(io.BytesIO(b"PAR1" + tail[-length:]))
        if footer.get(_CHECKSUM_KEY) == _checksum(footer):
            return _contents(footer)
    return None


class RunFile:
    def __init__(self, path: StorePath, lazily: bool = False) -> None:
        """`lazily` reads only the footer until some of the rows are wanted."""
        self.path, self._stamp = path, _stamp(path)
        size = self._stamp[0]
        from_footer = _unverified_contents(path, size) if lazily and size > _TAIL_BYTES else None
        self.blocks, self.rounds = from_footer or _verified_contents(path, self._stamp)
        *self.first_rows, self.runs = accumulate((block.runs for block in self.blocks), initial=0)
        self.weighted_runs = self.runs * weight(len(self.rounds))
        self._bytes = None
        if self.weighted_runs < SMALL_RUNS and not from_footer and not isinstance(path, BucketPath):
            # Held in memory, so that a writer may compact the file while it is being read.
            self._bytes = path.read_bytes()

    def _source(self) -> Path | bytes:
        """What Polars reads, once its checksum is known to match."""
        if self._bytes is not None:
            return self._bytes
        if isinstance(self.path, BucketPath):
            return _verified_bytes(self.path, self._stamp)
        _verified_contents(self.path, self._stamp)
        return self.path.absolute()

    def read(self, columns: Sequence[str], start: int, stop: int) -> np.ndarray:
        """[columns, rows] as floats. One pass serves all, since each parses the whole footer."""
        try:
            scan = pl.scan_parquet(self._source(), glob=False, hive_partitioning=False)
            frame = scan.select(columns).slice(start, stop - start).cast(pl.Float64).collect()
        except FileNotFoundError:
            cause = "was deleted while it was being read, as by `mabi drop`"
            raise DeletedFile(f"{self.path} {cause}. Repeat this command.") from None
        return frame.to_numpy().T

    def values(self, group: ColumnGroup) -> Iterator[BlockValues]:
        columns = self.read(group.names, 0, self.runs)
        for block, row in zip(self.blocks, self.first_rows, strict=True):
            shape = -1, len(block.instances), len(block.seeds)
            yield BlockValues(block, columns[:, row : row + block.runs].reshape(shape))
