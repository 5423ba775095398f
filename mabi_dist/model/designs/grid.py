"""The squares of side ℓ."""

import math
from functools import lru_cache
from typing import cast

import numpy as np

from mabi_dist.kernels.arrays import Floats, Indices, Integers, indices
from mabi_dist.model.designs.design import Design, Partition
from mabi_dist.model.designs.draws import Clusters
from mabi_dist.model.geometry.layout import Groups, Layout
from mabi_dist.model.geometry.plane import Plane
from mabi_dist.model.parameters import require

MOST_SQUARES = 1e9
"""Along an axis, counted from the origin: squares are numbered in 64 bits."""


class Grid(Design):
    kind = "grid"
    lengths = ("ell", "r")
    ell: float
    r: float

    @classmethod
    def lacks(cls, layout: Layout) -> str | None:
        if isinstance(layout, Plane):
            return None
        return "distances on a map, and `links` replace them" if layout.map else "positions"

    def check(self, layout: Layout) -> None:
        super().check(layout)
        plane = cast(Plane, layout)
        least = float(max(-plane.low.min(), plane.high.max())) / MOST_SQUARES
        cause = f"{self.ell:g} is too small for these coordinates; use {least:g} or more"
        require(self.ell >= least, "ell", cause)

    def slab(self, plane: Plane, x: Floats, axis: int = 0) -> Integers:
        """Numbers the stretches of an axis: 2i is square i, and 2i + 1 the band that follows it."""
        return 2 * (np.floor(x / self.ell) - np.floor(plane.low[axis] / self.ell)).astype(np.int64)

    def groups(self, layout: Layout, reach: float) -> Groups:
        return layout.groups(lambda x: self.slab(cast(Plane, layout), x), self.r, reach)

    def partition(self, layout: Layout, units: Indices) -> Partition:
        plane = cast(Plane, layout)
        xy = plane.positions(units)
        x, y = self.slab(plane, xy[:, 0], 0), self.slab(plane, xy[:, 1], 1)
        height = (int(self.slab(plane, plane.high[1:], 1)[0]) + 1) // 2 + 2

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

    def cluster_sizes(self, layout: Layout) -> tuple[Integers, Integers]:
        return _square_sizes(layout, self.ell)

    def group_count(self, layout: Layout, reach: float) -> float:
        return layout.group_count(self.region_count(layout), self.r, reach)

    def regions_within(self, layout: Layout, radius: float) -> float:
        slabs = math.sqrt(self.regions_per_cluster)
        return (1 + 2 * slabs * min(radius / self.ell, layout.N)) ** 2

    def theorem_lengths(self, layout: Layout) -> tuple[float, float]:
        return self.ell / layout.spacing, self.r / layout.spacing


@lru_cache(maxsize=1024)
def _square_sizes(plane: Plane, ell: float) -> tuple[Integers, Integers]:
    return plane.square_sizes(ell)
