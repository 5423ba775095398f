"""The files of runs. Each lists its blocks in its footer, so rows are found without a search."""

import io
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from mabi_dist.store import files
from mabi_dist.store.blocks import Block, Coverage, Pair, Spans, offsets, overlap
from mabi_dist.store.catalog import Entry

FILE_RUNS = 1 << 20  # what a writer buffers, and a reader takes at a time
SMALL_RUNS = 1 << 18  # a file with fewer runs may be compacted away; a larger one stays
_ROW_GROUP = 1 << 16
_METADATA_KEY = "mabi.blocks"


class Results(NamedTuple):
    block: Block
    reward: np.ndarray  # [instances, seeds]
    regret: np.ndarray  # [instances, seeds]


class Tile(NamedTuple):
    """Instances that have the same seeds. Its values are one [instances, seeds] array."""

    pair: Pair
    instances: range
    seeds: Spans

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.instances), sum(map(len, self.seeds))

    @property
    def runs(self) -> int:
        return len(self.instances) * self.shape[1]

    @classmethod
    def of(cls, block: Block) -> "Tile":
        return cls(block.pair, block.instances, (block.seeds,))


def cut(tile: Tile) -> Iterator[Tile]:
    """Parts of at most FILE_RUNS runs, or of one instance: statistics need all of its seeds."""
    step = max(1, min(FILE_RUNS // tile.shape[1], _ROW_GROUP))
    for start in range(0, len(tile.instances), step):
        yield tile._replace(instances=tile.instances[start : start + step])


def batches(tiles: Sequence[Tile]) -> Iterator[slice]:
    """Stretches of `tiles` that are worth one pass over the files."""
    start = runs = 0
    for index, tile in enumerate(tiles):
        if runs and runs + tile.runs > FILE_RUNS:
            yield slice(start, index)
            start, runs = index, 0
        runs += tile.runs
    if runs:
        yield slice(start, len(tiles))


def numbers(tiles: Iterable[Tile]) -> dict[str, np.ndarray]:
    """The instance and the seed of each run, in the order of the tiles' values."""
    instances, seeds = [], []
    for tile in tiles:
        row = np.concatenate([np.arange(span.start, span.stop) for span in tile.seeds])
        instances.append(np.arange(tile.instances.start, tile.instances.stop).repeat(row.size))
        seeds.append(np.tile(row, len(tile.instances)))
    return {"instance": np.concatenate(instances), "seed": np.concatenate(seeds)}


def encode(results: Iterable[Results]) -> bytes:
    """The Parquet file of these disjoint results."""
    ordered = sorted(
        results, key=lambda r: (r.block.pair, r.block.seeds.start, r.block.instances.start)
    )
    blocks: list[Block] = []
    for block, _, _ in ordered:
        last = blocks[-1] if blocks else block
        follows = last.instances.stop == block.instances.start
        if follows and (last.pair, last.seeds) == (block.pair, block.seeds):
            blocks[-1] = last._replace(instances=range(last.instances.start, block.instances.stop))
        else:
            blocks.append(block)
    ids = pl.DataFrame(
        [block.pair for block in blocks],
        schema={"scenario_id": pl.Categorical, "policy_id": pl.Categorical},
        orient="row",
    )
    rows = np.arange(len(blocks), dtype=np.uint32).repeat([block.runs for block in blocks])
    columns = {
        **numbers(map(Tile.of, blocks)),
        "reward": np.concatenate([result.reward.ravel() for result in ordered]),
        "regret": np.concatenate([result.regret.ravel() for result in ordered]),
    }
    buffer = io.BytesIO()
    ids[rows].hstack(pl.DataFrame(columns)).write_parquet(
        buffer,
        compression="zstd",
        compression_level=1,
        statistics=False,
        row_group_size=_ROW_GROUP,
        metadata={_METADATA_KEY: json.dumps([block.to_json() for block in blocks])},
    )
    return buffer.getvalue()


@lru_cache(maxsize=4096)
def _verified_blocks(file: Path, _stamp: tuple[int, ...]) -> list[Block]:
    """Cached while the file is untouched, because tuning reads the store after every trial."""
    footer = pl.read_parquet_metadata(io.BytesIO(files.read_verified(file)))
    return [Block.from_json(items) for items in json.loads(footer[_METADATA_KEY])]


class RunFile:
    def __init__(self, path: Path) -> None:
        stat = path.stat()
        self.path = path
        stamp = (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
        self.blocks = _verified_blocks(path, stamp)
        *self.first_rows, self.runs = accumulate((block.runs for block in self.blocks), initial=0)
        # Held in memory, so that a writer may compact the file while it is being read.
        self._bytes = path.read_bytes() if self.runs < SMALL_RUNS else None

    def read(self, column: str, start: int, stop: int) -> np.ndarray:
        source = self.path.absolute() if self._bytes is None else self._bytes
        scan = pl.scan_parquet(source, glob=False, hive_partitioning=False)
        return scan.select(column).slice(start, stop - start).collect().to_series().to_numpy()

    def results(self) -> Iterator[Results]:
        columns = [self.read(name, 0, self.runs) for name in ("reward", "regret")]
        for block, row in zip(self.blocks, self.first_rows, strict=True):
            shape = len(block.instances), len(block.seeds)
            yield Results(block, *(c[row : row + block.runs].reshape(shape) for c in columns))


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


class Runs:
    """The runs that a store held at one moment. A run that is in two files counts once."""

    def __init__(self, root: Path, on_damage: files.OnDamage = files.refuse) -> None:
        self.files = list(files.load_folder(root, files.RUNS, RunFile, on_damage).values())
        self._places: dict[Pair, list[tuple[Block, RunFile, int]]] = defaultdict(list)
        for file in self.files:
            for block, row in zip(file.blocks, file.first_rows, strict=True):
                self._places[block.pair].append((block, file, row))

    @property
    def pairs(self) -> list[Pair]:
        return sorted(self._places)

    def coverage(self, pairs: Iterable[Pair]) -> Coverage:
        return Coverage(
            block for pair in dict.fromkeys(pairs) for block, _, _ in self._places.get(pair, [])
        )

    def gather(self, tiles: Sequence[Tile], column: str) -> list[np.ndarray]:
        """The values of tiles that the store holds in full."""
        arrays = [np.empty(tile.shape) for tile in tiles]
        copies: dict[RunFile, list[_Copy]] = defaultdict(list)
        for tile, array in zip(tiles, arrays, strict=True):
            for block, file, row in self._places[tile.pair]:
                if not (instances := overlap(block.instances, tile.instances)):
                    continue
                start = row + (instances.start - block.instances.start) * len(block.seeds)
                stop = start + len(instances) * len(block.seeds)
                rest = array[offsets(instances, tile.instances)]
                for span in tile.seeds:
                    if seeds := overlap(block.seeds, span):
                        target = rest[:, offsets(seeds, span)]
                        copies[file].append(_Copy(start, stop, offsets(seeds, block.seeds), target))
                    rest = rest[:, len(span) :]
        for file, wanted in copies.items():
            _copy_rows(file, column, wanted)
        return arrays

    def results(self, blocks: Iterable[Block]) -> Iterator[Results]:
        """The values of blocks that the store holds in full, in parts of a bounded size."""
        tiles = [
            part
            for block in blocks
            for start in range(0, len(block.seeds), FILE_RUNS)
            for part in cut(Tile.of(block._replace(seeds=block.seeds[start : start + FILE_RUNS])))
        ]
        for batch in batches(tiles):
            rewards, regrets = (self.gather(tiles[batch], name) for name in ("reward", "regret"))
            for tile, reward, regret in zip(tiles[batch], rewards, regrets, strict=True):
                pair, instances, (seeds,) = tile
                yield Results(Block(*pair, instances, seeds), reward, regret)


def missing(path: files.Location, entries: Iterable[Entry]) -> list[Block]:
    """What a sweep would have to compute. Writes nothing; the store need not exist."""
    root = Path(path)
    files.exists(root)
    wanted = [entry.block for entry in entries]
    runs = Runs(root, files.warn)
    return runs.coverage(block.pair for block in wanted).lacks_of(wanted)
