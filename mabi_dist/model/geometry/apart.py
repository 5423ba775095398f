"""Units with neither a map nor links: each is infinitely far from every other."""

import math
from typing import Any, Self

import numpy as np

from mabi_dist.kernels.arrays import Indices, Sparse, one_per_row
from mabi_dist.model.geometry.layout import Layout, Saved
from mabi_dist.model.geometry.neighbours import Weighting


class Apart(Layout):
    kind = "apart"
    has_distances = False

    def __init__(self, count: int) -> None:
        self.N, self.key, self.extent = count, f"apart {count}", math.sqrt(count)

    def weights(
        self, units: Indices, weighting: Weighting, region_of: Indices, regions: int
    ) -> Sparse:
        return one_per_row(region_of[units], regions)

    def net(self, ell: float) -> Indices:
        return np.arange(self.N, dtype=np.uint32)

    def typical_neighbours(self, radius: float) -> float:
        return 1.0

    def share_with_neighbours(self, radius: float) -> float:
        return 0.0

    def _saved(self) -> Saved:
        return {"N": self.N}, {}

    @classmethod
    def restored(cls, metadata: dict[str, Any], arrays: dict[str, np.ndarray]) -> Self:
        return cls(metadata["N"])
