"""The designs: which units share an arm, and how a round's arms are drawn.

A *region* is a set of units that always share an arm. Region `c` is the part of cluster `c` that
never leaves it: all of it, or under `rrp` its interior. The strips and quads are numbered after
the clusters, and join one of theirs afresh each round.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Arms, Floats, Indices, Integers, Words, indices
from mabi_dist.kernels.jit import inlined, kernel
from mabi_dist.kernels.streams import output
from mabi_dist.kernels.vectors import LANES, below, bits_as_floats, full, load, store
from mabi_dist.model.geometry.layout import Layout

DESIGNS = {"switchback": (), "unit": ("r",), "grid": ("ell", "r"), "rrp": ("ell", "r")}
"""The lengths that each design needs."""

_ONE = np.uint64(0x3FF0000000000000)
_EVERY_LANE = ~np.uint64(0)


class Clusters(NamedTuple):
    position: Words  # [clusters]: its place in a round's stream; grid and rrp agree on it
    choices: Indices  # [strips and quads, 4]: its clusters; a strip lists each of its two twice


class Partition(NamedTuple):
    clusters: Clusters
    region: Indices  # [units asked for]
    slabs: Integers  # [regions, 2]

    @property
    def regions(self) -> int:
        return len(self.slabs)


@dataclass(frozen=True)
class Design:
    kind: str
    ell: float | None = None
    r: float | None = None

    def cluster_sizes(self, layout: Layout) -> tuple[Integers, Integers]:
        """Numbers of units that clusters hold before any strip moves, and how many hold each."""
        if self.ell is not None:
            return _square_sizes(layout, self.ell)
        size = 1 if self.kind == "unit" else layout.N
        return np.array([size]), np.array([layout.N // size])

    def cluster_count(self, layout: Layout) -> int:
        """The paper's m."""
        return int(self.cluster_sizes(layout)[1].sum())

    def slab(self, layout: Layout, x: Floats, axis: int = 0) -> Integers:
        """Numbers the stretches of an axis: 2i is square i, and 2i + 1 the band that follows it."""
        if self.ell is None:
            return np.arange(len(x)) * (2 if self.kind == "unit" else 0)
        square = np.floor(x / self.ell)
        first, last = np.floor(layout.low[axis] / self.ell), np.floor(layout.high[axis] / self.ell)
        slab = 2 * (square - first).astype(np.int64)
        if self.kind == "rrp" and self.r is not None:
            slab -= (square > first) & (x < square * self.ell + self.r)
            slab += (square < last) & (x >= (square + 1) * self.ell - self.r)
        return slab

    def partition(self, layout: Layout, units: Indices) -> Partition:
        """The regions, given at least one unit of each, in rising order."""
        xy = layout.positions(units)
        x = self.slab(layout, xy[:, 0], 0)
        y = self.slab(layout, xy[:, 1], 1) if self.ell else np.zeros_like(x)
        height = (int(self.slab(layout, layout.high[1:], 1)[0]) + 1) // 2 + 2

        occupied, region = np.unique(x * 2 * height + y, return_inverse=True)
        x, y = np.divmod(occupied, 2 * height)
        squares = [(x + dx) // 2 * height + (y + dy) // 2 for dy in (0, 1) for dx in (0, 1)]
        position, choices = np.unique(np.column_stack(squares), return_inverse=True)
        mobile = (x | y) & 1 == 1
        number = np.where(mobile, len(position) + np.cumsum(mobile) - 1, choices[:, 0])
        interiors = 2 * np.column_stack(np.divmod(position, height))
        return Partition(
            Clusters(position.astype(np.uint64), indices(choices[mobile])),
            indices(number[region]),
            np.concatenate([interiors, np.column_stack([x, y])[mobile]]),
        )


@lru_cache(maxsize=1024)
def _square_sizes(layout: Layout, ell: float) -> tuple[Integers, Integers]:
    return layout.square_sizes(ell)


class Draws(NamedTuple):
    """The streams of 64 consecutive seeds, and the arms of their current round."""

    arm_keys: Words  # [LANES]: a stream per seed
    coin_key: np.uint64  # one stream for all: seed s takes bit s % 64 of each output
    arms: Words  # [k, regions]: the lanes in which the region has the arm
    thresholds: Floats  # [k, LANES], scratch
    coins: Words  # [2 × strips and quads], scratch


@inlined
def draw_arms(clusters: Clusters, probabilities: Floats, t: int, draws: Draws) -> None:
    """Each cluster draws an arm from P, and each strip and quad picks one of its clusters."""
    arms, last = draws.arms, len(draws.arms) - 1
    cumulative = full(0.0, LANES)
    for arm in range(last):
        cumulative = cumulative + load(probabilities, arm, LANES)
        store(draws.thresholds, arm, 1.0 + cumulative)

    keys = output(load(draws.arm_keys, 0, LANES), np.uint64(t))
    for cluster in range(len(clusters.position)):
        # 52 random bits under the exponent of 1 make a U(1, 2) draw.
        draw = bits_as_floats((output(keys, clusters.position[cluster]) >> np.uint64(12)) ^ _ONE)
        taken = np.uint64(0)
        for arm in range(last):
            reached = below(draw, load(draws.thresholds, arm, LANES))
            arms[arm, cluster] = reached ^ taken
            taken = reached
        arms[last, cluster] = taken ^ _EVERY_LANE

    key, coins = output(draws.coin_key, np.uint64(t)), draws.coins
    for n in range(len(coins)):
        coins[n] = output(key, np.uint64(n))
    choices, fixed = clusters.choices, len(clusters.position)
    for arm in range(len(arms)):
        has = arms[arm]
        for n in range(len(choices)):
            right, upper = coins[np.uint64(2 * n)], coins[np.uint64(2 * n + 1)]
            low = _pick(right, has[choices[n, 1]], has[choices[n, 0]])
            high = _pick(right, has[choices[n, 3]], has[choices[n, 2]])
            has[np.uint64(fixed + n)] = _pick(upper, high, low)


@inlined
def _pick(lanes: np.uint64, inside: np.uint64, outside: np.uint64) -> np.uint64:
    return outside ^ (lanes & (inside ^ outside))


@kernel
def unpack_arms(arms: Words, first_lane: int, numbers: Arms) -> None:
    """Writes each region's arm as a number: `numbers` is [regions, lanes], and starts as 0."""
    for arm in range(1, len(arms)):
        for region in range(len(numbers)):
            lanes = arms[arm, region] >> np.uint64(first_lane)
            for lane in range(numbers.shape[1]):
                numbers[region, lane] += arm * np.uint8((lanes >> np.uint64(lane)) & np.uint64(1))
