"""Interference within districts."""

import math
from dataclasses import dataclass

import numpy as np

from mabi_dist.kernels.arrays import Floats, Indices, Integers, Sparse, one_per_row
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.interference.base import Interference, in_balls
from mabi_dist.model.parameters import require
from mabi_dist.model.weights import scaled_to_one


@dataclass(frozen=True, kw_only=True)
class District(Interference):
    """Each unit of u's district weighs the same, wherever it is."""

    kind = "district"

    @property
    def farthest(self) -> float:
        return math.inf

    def check(self, layout: Layout) -> None:
        cause = "district needs a `district` column under `units`, and these units have none"
        require(layout.districts is not None, "interference", cause)

    def shares(self, layout: Layout, region_of: Indices, regions: int) -> Sparse:
        """[districts, regions]: the share of each district's units that each region holds."""
        district, sizes = _districts(layout)
        members = one_per_row(district, len(sizes)).T.tocsr()
        return scaled_to_one(members @ one_per_row(region_of, regions))

    def _spill(self, layout: Layout, units: Indices, region_of: Indices, regions: int) -> Sparse:
        return self.shares(layout, region_of, regions)[_districts(layout)[0][units]]

    # A district's rows of W are dense and all alike, so these two never list them.

    def tail(self, layout: Layout, r: float) -> float:
        district, sizes = _districts(layout)
        everyone = np.arange(layout.N, dtype=np.uint32)
        inside = in_balls(layout, everyone, r, district, len(sizes))[everyone, district]
        return abs(1 - self.direct) * float((1 - inside / sizes[district]).max())

    def opposing(self, layout: Layout) -> Floats:
        district, sizes = _districts(layout)
        size = sizes[district].astype(np.float64)
        each = (1 - self.direct) / size
        return np.maximum(0, -each) * (size - 1) + np.maximum(0, -self.direct - each)


def _districts(layout: Layout) -> tuple[Indices, Integers]:
    """Each unit's district, and each district's size."""
    assert layout.districts is not None
    return layout.districts, np.bincount(layout.districts)
