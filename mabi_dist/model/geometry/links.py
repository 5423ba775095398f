"""Units joined by links. Their distance is the fewest links between them, in either direction."""

import hashlib
import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from mabi_dist.errors import ParameterError
from mabi_dist.kernels.arrays import Floats, Indices, Rows, Sparse, indices
from mabi_dist.kernels.jit import inlined, kernel
from mabi_dist.kernels.streams import stream_key, uniforms
from mabi_dist.model.geometry.layout import Layout, Saved
from mabi_dist.model.geometry.neighbours import (
    Shape,
    Weighting,
    add_weight,
    collect,
    finish_row,
    weight_at,
)
from mabi_dist.model.geometry.points import Points
from mabi_dist.text import count

MOST_IN_BALLS = 10**8
"""Units in all the balls of one radius together. Each takes about 40 bytes in a worker."""
_FAR = np.uint32(2**32 - 1)
_SAMPLE, _SAMPLE_STEPS = 2000, 2 * 10**7


class _Walk(NamedTuple):
    start: Indices  # [N + 1], into `neighbour`
    neighbour: Indices  # [2 × links]
    hops: Indices  # [N]: _FAR until a search reaches the unit
    queue: Indices  # [N]: the units that the last search reached, the nearest first


class Linked(Layout):
    """Positions only serve to draw it, so they are no part of its key."""

    kind = "links"
    whole_lengths = True

    def __init__(self, units: int, pairs: Any, plane: Points | None = None) -> None:
        from scipy import sparse

        a, b = np.asarray(pairs, np.int32).reshape(-1, 2).T
        ends = np.minimum(a, b)[a != b], np.maximum(a, b)[a != b]
        upper = sparse.csr_array((np.ones(len(ends[0]), bool), ends), (units, units))
        both = upper + upper.T
        both.sort_indices()
        self._start, self._neighbour = indices(both.indptr), indices(both.indices)
        digest = hashlib.sha256(self._start.data)
        digest.update(self._neighbour.data)
        self.N, self.key, self._plane = units, f"links {units} {digest.hexdigest()}", plane

    @property
    def map(self) -> Points | None:
        return self._plane

    @property
    def degrees(self) -> Indices:
        return np.diff(self._start)

    @property
    def pairs(self) -> Indices:
        own = np.repeat(np.arange(self.N, dtype=np.uint32), self.degrees)
        return np.column_stack([own, self._neighbour])[own < self._neighbour]

    @property
    def spacing(self) -> float:
        return 1.0

    @cached_property
    def extent(self) -> float:  # type: ignore[override]
        """No shortest path is longer, and some is at least half as long."""
        search = self._search()
        _find_net(search, self.N, np.empty(self.N, np.uint32))
        return max(1.0, 2.0 * int(search.hops.max()))

    def weights(
        self, units: Indices, weighting: Weighting, region_of: Indices, regions: int
    ) -> Sparse:
        closed = weighting.shape == Shape.DIAMOND
        depth = math.floor(weighting.radius) if closed else self._depth(weighting.radius)
        search = self._search()

        def scan(first: int, sums: Floats, found: Rows) -> int:
            return _scan(search, units[first:], depth, weighting, region_of, sums, found)

        return collect(len(units), regions, scan)

    def net(self, ell: float) -> Indices:
        cluster = np.empty(self.N, np.uint32)
        _find_net(self._search(), self._depth(ell), cluster)
        return cluster

    def typical_neighbours(self, radius: float) -> float:
        return _typical(self, self._depth(radius))[0]

    def search_steps(self, radius: float) -> float:
        return _typical(self, self._depth(radius))[1]

    def share_with_neighbours(self, radius: float) -> float:
        return float(np.mean(self.degrees > 0)) if radius > 1 else 0.0

    def check_radius(self, key: str, what: str, radius: float) -> None:
        if (held := self.N * self.typical_neighbours(radius)) > MOST_IN_BALLS:
            most, usual = int(self.degrees.max()), max(1.0, float(np.median(self.degrees)))
            hub = ""
            if most > 100 * usual:
                hub = f", or `exclude` the hub, which has {count(most, 'link')}"
            raise ParameterError(
                key,
                f"{what} takes in about {held / self.N:,.0f} units around each of {self.N:,}, "
                f"{held:,.0f} in all; the limit on links is {MOST_IN_BALLS:,}. Lengths count "
                f"links, so 2 is a unit and its direct neighbours. Use a shorter one{hub}.",
            )

    def length_range(self, name: str, reach: float) -> tuple[float, float]:
        if name == "ell":
            return 2.0, max(self.extent / 2, 4.0)
        # Balls can grow many times over with each link, and one of half the units is never exposed.
        r, most = 2, min(self.N / 2, MOST_IN_BALLS / self.N)
        wide = min(max(4, reach + 1 if reach < math.inf else 0), self.extent)
        while r < wide and self.typical_neighbours(r + 1) <= most:
            r += 1
        return 1.0, float(r)

    def _depth(self, radius: float) -> int:
        """The most links between the centre of an open ball and a unit in it."""
        return max(0, math.ceil(min(radius, self.N)) - 1)

    def _search(self) -> _Walk:
        # Arrays from another process may be read-only, for which numba would compile again.
        graph = (np.require(each, requirements="W") for each in (self._start, self._neighbour))
        return _Walk(next(graph), next(graph), np.full(self.N, _FAR), np.empty(self.N, np.uint32))

    def _saved(self) -> Saved:
        return {"N": self.N}, {"links": self.pairs} | ({"xy": self.map.xy} if self.map else {})

    @classmethod
    def restored(cls, metadata: dict[str, Any], arrays: dict[str, np.ndarray]) -> Self:
        return cls(metadata["N"], arrays["links"], Points(arrays["xy"]) if "xy" in arrays else None)


@lru_cache(maxsize=64)
def _typical(layout: Linked, depth: int) -> tuple[float, float]:
    """The mean size of a ball, and the mean number of steps to find it."""
    degrees = layout.degrees
    if depth < 2:
        size = 1 + depth * float(degrees.mean())
        return size, size
    units = indices(np.argsort(uniforms(stream_key("balls"), layout.N))[:_SAMPLE])
    searched, held, steps = _measure(layout._search(), units, depth)
    # A sample may miss a hub, all of whose neighbours are in each other's balls.
    around_hub = float(degrees.max()) ** 2 / layout.N
    return max(held / searched, around_hub), max(steps / searched, around_hub)


@inlined
def _spread(search: _Walk, source: int, depth: int) -> int:
    """Lowers `hops` to the distance from `source`, up to `depth`. Returns how many it lowered."""
    start, neighbour, hops, queue = search
    hops[source], queue[0] = 0, source
    done, reached = 0, 1
    while done < reached < len(queue) and hops[queue[done]] < depth:
        unit = queue[done]
        further = hops[unit] + np.uint32(1)
        for entry in range(start[unit], start[unit + np.uint32(1)]):
            if hops[neighbour[entry]] > further:
                hops[neighbour[entry]], queue[reached] = further, neighbour[entry]
                reached += 1
        done += 1
    return reached


@kernel
def _scan(
    search: _Walk,
    units: Indices,
    depth: int,
    weighting: Weighting,
    region_of: Indices,
    sums: Floats,
    found: Rows,
) -> int:
    used = 0
    for row in range(len(units)):
        if used + len(sums) > len(found.column):
            return row
        centre = units[row]
        if depth == 1 and weight_at(weighting, 1.0, 1.0) == 1:
            # The commonest ball needs no search, whose marks would miss the cache on many units.
            used = add_weight(found, used, sums, region_of[centre], 1.0)
            for entry in range(search.start[centre], search.start[centre + 1]):
                used = add_weight(found, used, sums, region_of[search.neighbour[entry]], 1.0)
        else:
            for place in range(_spread(search, centre, depth)):
                unit = search.queue[place]
                distance = float(search.hops[unit])
                search.hops[unit] = _FAR
                weight = weight_at(weighting, distance, distance)
                if weight > 0:
                    used = add_weight(found, used, sums, region_of[unit], weight)
        finish_row(found, used, sums, row)
    return len(units)


@kernel
def _find_net(search: _Walk, depth: int, cluster: Indices) -> None:
    # A new centre takes only the units to which it is nearer, so the earliest wins among equals.
    centres = 0
    for centre in range(len(cluster)):
        if search.hops[centre] == _FAR:
            for unit in search.queue[: _spread(search, centre, depth)]:
                cluster[unit] = centres
            centres += 1


@kernel
def _measure(search: _Walk, units: Indices, depth: int) -> tuple[int, int, int]:
    """How many of the balls it had time for, the units in them, and the steps to find them."""
    searched = held = steps = 0
    while searched < len(units) and steps < _SAMPLE_STEPS:
        for unit in search.queue[: _spread(search, units[searched], depth)]:
            if search.hops[unit] < depth:
                steps += int(search.start[unit + 1] - search.start[unit])
            search.hops[unit] = _FAR
            held += 1
        searched += 1
    return searched, held, steps + held
