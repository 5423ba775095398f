"""Every unit is a cluster."""

import numpy as np

from mabi_dist.kernels.arrays import Indices, Integers
from mabi_dist.model.designs.design import FixedClusters
from mabi_dist.model.geometry.layout import Layout


class UnitByUnit(FixedClusters):
    kind = "unit"
    in_theorem = True

    def cluster_of(self, layout: Layout, units: Indices) -> Indices:
        return units

    def cluster_sizes(self, layout: Layout) -> tuple[Integers, Integers]:
        return np.array([1]), np.array([layout.N])
