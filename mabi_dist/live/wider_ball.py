"""A design's own clusters, with a wider ball than it was planned with."""

import math
from dataclasses import dataclass, field

from mabi_dist.kernels.arrays import Indices, Integers
from mabi_dist.model.designs.design import Design, Partition
from mabi_dist.model.designs.rrp import RobustPartition
from mabi_dist.model.geometry.layout import Layout


@dataclass(frozen=True)
class WiderBall(Design):
    """Under `rrp`, r also sets the width of the strips, and those stay as they were drawn."""

    planned: Design = field(kw_only=True)

    def partition(self, layout: Layout, units: Indices) -> Partition:
        return self.planned.partition(layout, units)

    def cluster_sizes(self, layout: Layout) -> tuple[Integers, Integers]:
        return self.planned.cluster_sizes(layout)


def widest_ball(planned: Design) -> float:
    """Under `rrp`, Q is worked out for balls that can meet up to three squares along an axis."""
    if isinstance(planned, RobustPartition):
        return planned.ell - planned.r
    return math.inf
