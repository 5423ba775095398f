"""One of several parts of a sweep, which separate commands compute without any contact."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mabi_dist.errors import InputError
from mabi_dist.spec import Job, Spec
from mabi_dist.store.blocks import Block, RunSet
from mabi_dist.sweep.driver.jobs import job_cost, stored_job
from mabi_dist.sweep.messages import JobCost
from mabi_dist.text import for_caller, option

MOST_SHARDS = 10_000
_LARGEST_PIECE = 0.1  # of a shard's mean cost; two shards' costs differ by at most one piece


class Shard(NamedTuple):
    number: int  # from 0
    total: int

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"


def read_shard(given: str | tuple[int, int] | None) -> Shard | None:
    if given is None:
        return None
    text = "/".join(map(str, given)) if isinstance(given, tuple) else str(given)
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text, re.ASCII)
    if not match or not int(match[1]) < int(match[2]) <= MOST_SHARDS:
        form = for_caller(command_line="I/N", python="(I, N)")
        raise InputError(
            f"{option('shard', given)} names no shard. Give {form}, where N is the number of "
            f"shards, at most {MOST_SHARDS:,}, and I is from 0 to N - 1."
        )
    return Shard(int(match[1]), int(match[2]))


def jobs_of_shard(spec: Spec, shard: Shard) -> list[Job]:
    """The spec's jobs, cut down to the shard's runs. A job may come in up to three parts."""
    if spec.precision:
        raise InputError(
            "A spec with `precision` cannot be cut into shards: how many runs a job needs next "
            "depends on all that it has so far, and no shard sees the others' runs. Give fixed "
            f"`seeds` and `instances`, or leave out {option('shard')}."
        )
    own = RunSet(_blocks_of_shard(spec.jobs, shard))
    return [
        replace(job, instances=block.instances, seeds=block.seeds)
        for job in spec.jobs
        for block in own.holds(stored_job(job).block)
    ]


class _Pieces(NamedTuple):
    """A block as a row of equal pieces: each instance in turn, with its seeds in `per_instance`."""

    block: Block
    per_instance: int
    seconds: float  # of one piece

    @property
    def total(self) -> int:
        return len(self.block.instances) * self.per_instance

    def blocks(self, start: int, stop: int) -> Iterator[Block]:
        """The runs of the pieces from `start` up to `stop`."""
        instances, seeds, each = self.block.instances, self.block.seeds, self.per_instance
        while start < stop:
            instance, first = divmod(start, each)
            last = min(each, first + stop - start)
            whole = (stop - start) // each if last - first == each else 1
            yield self.block._replace(
                instances=instances[instance : instance + whole],
                seeds=seeds[first * len(seeds) // each : last * len(seeds) // each],
            )
            start += whole * (last - first)


def _blocks_of_shard(jobs: list[Job], shard: Shard) -> Iterator[Block]:
    """Gives every shard the same number of each job's pieces, and the rest to those with least.

    Estimates of cost can be far off, above all for plug-ins, so they place only that rest.
    """
    seconds = np.zeros(shard.total)
    for pieces in sorted(_cut(jobs, shard.total), key=lambda each: -each.seconds):
        each, rest = divmod(pieces.total, shard.total)
        counts = np.full(shard.total, each)
        counts[np.argsort(seconds, kind="stable")[:rest]] += 1
        seconds += counts * pieces.seconds
        start = int(counts[: shard.number].sum())
        yield from pieces.blocks(start, start + int(counts[shard.number]))


def _cut(jobs: list[Job], shards: int) -> Iterator[_Pieces]:
    """Divides an instance's seeds only if it is too large, since each part builds it again."""
    costs = {job.job_id: _rounded(job_cost(job)) for job in jobs}
    blocks = list(RunSet(stored_job(job).block for job in jobs).blocks())
    work = math.fsum(costs[block.job_id].seconds(block.instances, block.seeds) for block in blocks)
    largest = _LARGEST_PIECE * work / shards
    for block in blocks:
        cost, seeds = costs[block.job_id], len(block.seeds)
        parts = min(math.ceil(cost.seconds(range(1), block.seeds) / largest), shards, seeds)
        yield _Pieces(block, parts, cost.instance + cost.run * seeds / parts)


def _rounded(cost: JobCost) -> JobCost:
    """All shards must cut alike, also on machines whose logarithms differ in the last bit."""
    return cost._replace(instance=float(f"{cost.instance:.3g}"), run=float(f"{cost.run:.3g}"))
