"""Sets of runs as rectangles of instances × seeds, so that a billion cost no more than one."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import NamedTuple

JobId = tuple[str, str]  # (scenario_id, policy_id)
Spans = tuple[range, ...]  # sorted, with gaps between them


class Block(NamedTuple):
    """A rectangle of one job's runs."""

    scenario_id: str
    policy_id: str
    instances: range
    seeds: range

    @property
    def job_id(self) -> JobId:
        return self.scenario_id, self.policy_id

    @property
    def runs(self) -> int:
        return len(self.instances) * len(self.seeds)

    def within(self, outer: "Block") -> tuple[slice, slice]:
        """Where this block lies in an [instances, seeds] array of `outer`."""
        return offsets(self.instances, outer.instances), offsets(self.seeds, outer.seeds)

    def to_json(self) -> list[str | int]:
        instances, seeds = self.instances, self.seeds
        return [*self.job_id, instances.start, instances.stop, seeds.start, seeds.stop]

    @classmethod
    def from_json(cls, items: list) -> "Block":
        return cls(items[0], items[1], range(*items[2:4]), range(*items[4:6]))


def overlap(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))


def offsets(inner: range, outer: range) -> slice:
    return slice(inner.start - outer.start, inner.stop - outer.start)


def _union(spans: Spans, new: range) -> Spans:
    before = [span for span in spans if span.stop < new.start]
    after = [span for span in spans if span.start > new.stop]
    if touching := spans[len(before) : len(spans) - len(after)]:
        new = range(min(new.start, touching[0].start), max(new.stop, touching[-1].stop))
    return (*before, new, *after)


def _gaps(spans: Spans, wanted: range) -> Spans:
    if wanted in spans:  # as in every finished job, of which there may be thousands
        return ()
    starts = [wanted.start, *(span.stop for span in spans)]
    stops = [*(span.start for span in spans), wanted.stop]
    gaps = (overlap(range(start, stop), wanted) for start, stop in zip(starts, stops, strict=True))
    return tuple(gap for gap in gaps if gap)


class _JobCoverage:
    """One job's runs: `seeds[i]` holds for the instances from `starts[i]` up to the next start.

    Equal neighbours are always joined, so the form depends on the set alone, not on its history.
    """

    def __init__(self) -> None:
        self.starts = [0]
        self.seeds: list[Spans] = [()]

    def _split(self, instance: int) -> int:
        band = bisect_right(self.starts, instance) - 1
        if self.starts[band] == instance:
            return band
        self.starts.insert(band + 1, instance)
        self.seeds.insert(band + 1, self.seeds[band])
        return band + 1

    def add(self, instances: range, seeds: range) -> None:
        first, last = self._split(instances.start), self._split(instances.stop)
        self.seeds[first:last] = [_union(spans, seeds) for spans in self.seeds[first:last]]
        for band in range(last, max(first, 1) - 1, -1):
            if self.seeds[band] == self.seeds[band - 1]:
                del self.starts[band], self.seeds[band]

    def over(self, instances: range) -> Iterator[tuple[range, Spans]]:
        start = instances.start
        band = bisect_right(self.starts, start)
        while start < instances.stop:
            stop = min([instances.stop, *self.starts[band : band + 1]])
            yield range(start, stop), self.seeds[band - 1]
            start, band = stop, band + 1


_NOTHING = _JobCoverage()


class RunSet:
    """A set of runs."""

    def __init__(self, blocks: Iterable[Block] = ()) -> None:
        self._jobs: dict[JobId, _JobCoverage] = {}
        for block in blocks:
            self.add(block)

    def add(self, block: Block) -> None:
        if block.runs:
            self._jobs.setdefault(block.job_id, _JobCoverage()).add(block.instances, block.seeds)

    @property
    def runs(self) -> int:
        return sum(block.runs for block in self.blocks())

    def runs_of(self, job_id: JobId) -> int:
        bands = self.bands(job_id)
        return sum(len(instances) * len(seeds) for instances, spans in bands for seeds in spans)

    def bands(self, job_id: JobId) -> list[tuple[range, Spans]]:
        """Each stretch of instances that have the same seeds, in order."""
        coverage = self._jobs.get(job_id, _NOTHING)
        every = coverage.over(range(coverage.starts[-1]))
        return [(instances, seeds) for instances, seeds in every if seeds]

    def blocks(self) -> Iterator[Block]:
        """The set as disjoint blocks, with the jobs in the order in which they were added."""
        for job_id in self._jobs:
            for instances, spans in self.bands(job_id):
                yield from (Block(*job_id, instances, seeds) for seeds in spans)

    def lacks(self, block: Block) -> list[Block]:
        """The part of `block` that is not in the set, as disjoint blocks."""
        return [
            Block(*block.job_id, instances, gap)
            for instances, spans in self._jobs.get(block.job_id, _NOTHING).over(block.instances)
            for gap in _gaps(spans, block.seeds)
        ]

    def lacks_of(self, blocks: Iterable[Block]) -> list[Block]:
        """As `lacks`, for blocks that may overlap each other."""
        return [gap for block in RunSet(blocks).blocks() for gap in self.lacks(block)]

    def holds(self, block: Block) -> list[Block]:
        """The part of `block` that is in the set, as disjoint blocks."""
        lacking = self.lacks(block)
        return RunSet(lacking).lacks(block) if lacking or not block.runs else [block]
