"""The paper's robust randomized partition: squares whose borders are dealt out each round."""

import numpy as np

from mabi_dist.kernels.arrays import Floats, Integers
from mabi_dist.model.designs.grid import Grid
from mabi_dist.model.geometry.plane import Plane


class RobustPartition(Grid):
    kind = "rrp"
    least_ratio = 2.0
    regions_per_cluster = 4  # an interior, two strips and a quad
    in_theorem = True

    def slab(self, plane: Plane, x: Floats, axis: int = 0) -> Integers:
        square, slab = np.floor(x / self.ell), super().slab(plane, x, axis)
        first, last = np.floor(plane.low[axis] / self.ell), np.floor(plane.high[axis] / self.ell)
        slab -= (square > first) & (x < square * self.ell + self.r)
        slab += (square < last) & (x >= (square + 1) * self.ell - self.r)
        return slab
