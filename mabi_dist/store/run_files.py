"""A file of runs. Its footer lists its blocks, so that rows are found without a search."""

import io
import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from mabi_dist.errors import MabiError
from mabi_dist.store import files
from mabi_dist.store.batches import BlockRow, numbers
from mabi_dist.store.blocks import Block
from mabi_dist.store.column_groups import ColumnGroup, to_series

SMALL_RUNS = 1 << 18  # a file with fewer runs may be compacted away; a larger one stays
ROW_GROUP = 1 << 16
_METADATA_KEY, _CHECKSUM_KEY = "mabi.blocks", "mabi.blocks.checksum"


class BlockValues(NamedTuple):
    block: Block
    values: np.ndarray  # [a group's columns, instances, seeds]

    def part(self, block: Block) -> "BlockValues":
        return BlockValues(block, self.values[:, *block.within(self.block)].copy())


def encode(group: ColumnGroup, parts: Iterable[BlockValues]) -> bytes:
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
    """The file's blocks. They are cached, because tuning reads the store after every trial."""
    return _blocks(pl.read_parquet_metadata(io.BytesIO(files.read_verified(file))))


def _unverified_blocks(file: Path) -> list[Block] | None:
    """The blocks from the footer alone, if that has a checksum of its own and matches it."""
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
        from_footer = _unverified_blocks(path) if lazily else None
        self.blocks = from_footer or _verified_blocks(path, self._stamp)
        *self.first_rows, self.runs = accumulate((block.runs for block in self.blocks), initial=0)
        self._bytes = None
        if self.runs < SMALL_RUNS:
            # Held in memory, so that a writer may compact the file while it is being read.
            self._bytes = files.read_verified(path) if lazily else path.read_bytes()

    def read(self, column: str, start: int, stop: int) -> np.ndarray:
        """Some rows of a column, as floats. They are NaN if the file is older than the column."""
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

    def values(self, group: ColumnGroup) -> Iterator[BlockValues]:
        columns = np.array([self.read(column.name, 0, self.runs) for column in group.columns])
        for block, row in zip(self.blocks, self.first_rows, strict=True):
            shape = -1, len(block.instances), len(block.seeds)
            yield BlockValues(block, columns[:, row : row + block.runs].reshape(shape))
