"""How the runs of a table are cut into parts of a bounded size."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mabi_dist.store.blocks import Block, JobId, Spans

FILE_RUNS = 1 << 20  # what a writer buffers, and a reader takes at a time
_MOST_INSTANCES = 1 << 16
_USUAL_COLUMNS = 16


def weight(columns: int) -> int:
    """As how many runs one with so many columns counts, in every limit that bounds memory."""
    return max(1, -(-columns // _USUAL_COLUMNS))


class BlockRow(NamedTuple):
    """Blocks side by side: instances with the same seeds, read as one [instances, seeds] array."""

    job_id: JobId
    instances: range
    seeds: Spans

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.instances), sum(map(len, self.seeds))

    @property
    def runs(self) -> int:
        return len(self.instances) * self.shape[1]

    @classmethod
    def of(cls, block: Block) -> "BlockRow":
        return cls(block.job_id, block.instances, (block.seeds,))


def cut(row: BlockRow, weight: int = 1) -> Iterator[BlockRow]:
    """Parts of at most FILE_RUNS runs, or of one instance: statistics need all of its seeds."""
    step = max(1, min(FILE_RUNS // row.shape[1], _MOST_INSTANCES) // weight)
    for start in range(0, len(row.instances), step):
        yield BlockRow(row.job_id, row.instances[start : start + step], row.seeds)


def cut_block(block: Block, weight: int = 1) -> Iterator[BlockRow]:
    """Parts of at most FILE_RUNS runs, however many seeds an instance has."""
    step = max(1, FILE_RUNS // weight)
    for start in range(0, len(block.seeds), step):
        yield from cut(BlockRow.of(block._replace(seeds=block.seeds[start : start + step])), weight)


def batches(rows: Sequence[BlockRow], weight: int = 1) -> Iterator[slice]:
    """Stretches of `rows` that are worth one pass over the files."""
    start = runs = 0
    for index, row in enumerate(rows):
        if runs and (runs + row.runs) * weight > FILE_RUNS:
            yield slice(start, index)
            start, runs = index, 0
        runs += row.runs
    if runs:
        yield slice(start, len(rows))


def numbers(rows: Iterable[BlockRow]) -> dict[str, np.ndarray]:
    """The instance and the seed of each run, in the order of the rows' values."""
    instances, seeds = [], []
    for row in rows:
        own_seeds = np.concatenate([np.arange(span.start, span.stop) for span in row.seeds])
        instances.append(np.arange(row.instances.start, row.instances.stop).repeat(own_seeds.size))
        seeds.append(np.tile(own_seeds, len(row.instances)))
    return {"instance": np.concatenate(instances), "seed": np.concatenate(seeds)}
