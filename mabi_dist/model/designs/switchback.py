"""One cluster: every unit gets the same arm."""

import numpy as np

from mabi_dist.kernels.arrays import Indices, Integers
from mabi_dist.model.designs.design import FixedClusters
from mabi_dist.model.geometry.layout import Groups, Layout


class Switchback(FixedClusters):
    kind = "switchback"
    lengths = ()
    one_cluster = True
    in_theorem = True

    def cluster_of(self, layout: Layout, units: Indices) -> Indices:
        return np.zeros_like(units)

    def groups(self, layout: Layout, reach: float) -> Groups:
        return layout.groups(lambda axis: np.zeros(len(axis), np.int64), 1.0, 0.0)

    def cluster_sizes(self, layout: Layout) -> tuple[Integers, Integers]:
        return np.array([layout.N]), np.array([1])

    def group_count(self, layout: Layout, reach: float) -> float:
        return layout.group_count(1, 1.0, 0.0)
