"""What a design is: which units share an arm, and how far a unit's ball goes.

A *region* is a set of units that always share an arm. Region `c` is the part of cluster `c` that
never leaves it: all of it, or under `rrp` its interior. The strips and quads are numbered after
the clusters, and join one of theirs afresh each round. So are all regions of a mixture.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Indices, Integers, Words, indices
from mabi_dist.model.designs.draws import Clusters
from mabi_dist.model.geometry.layout import Groups, Layout
from mabi_dist.model.parameters import require


class Partition(NamedTuple):
    clusters: Clusters
    region: Indices  # [units asked for]
    slabs: Integers = np.empty((0, 2), np.int64)  # [regions, 2] where the clusters are squares

    @property
    def regions(self) -> int:
        return sum(len(of_kind) for of_kind in self.clusters)


@dataclass(frozen=True)
class Design(ABC):
    kind: ClassVar[str]
    lengths: ClassVar[tuple[str, ...]] = ("r",)
    """Those of `ell` and `r` that it has a use for."""
    least_ratio: ClassVar[float] = 0.0
    """`ell` must be more than this many times `r`."""
    one_cluster: ClassVar[bool] = False
    regions_per_cluster: ClassVar[int] = 1
    in_theorem: ClassVar[bool] = False
    """Whether the paper's theorem speaks of it."""

    ell: float | None = None
    r: float | None = None

    @classmethod
    def lacks(cls, layout: Layout) -> str | None:
        """What the units would need in order to have this design, if they cannot."""
        return None

    @classmethod
    def uses(cls, layout: Layout) -> tuple[str, ...]:
        """The lengths that make a difference on these units."""
        return cls.lengths if layout.has_distances else ()

    @classmethod
    def needs(cls, layout: Layout) -> tuple[str, ...]:
        """The lengths that a policy must give."""
        return cls.uses(layout)

    @property
    def radius(self) -> float:
        """How far the ball goes. At 0 it holds its own unit alone."""
        return math.inf if self.one_cluster else self.r or 0.0

    def check(self, layout: Layout) -> None:
        """Refuses lengths that it cannot have."""
        ell, r = self.ell, self.r
        require(r is None or r > 0, "r", f"must be above 0, not {r}")
        if ell is None or r is None:
            return
        require(ell > 0, "ell", f"must be above 0, not {ell:g}")
        cause = f"{self.kind} needs {self.least_ratio:g}r < ell, but r = {r:g} and ell = {ell:g}"
        require(self.least_ratio * r < ell, "r", cause)

    def groups(self, layout: Layout, reach: float) -> Groups:
        """Units that it treats alike, when the interference goes as far as `reach`."""
        return Groups.singles(layout.N)

    @abstractmethod
    def partition(self, layout: Layout, units: Indices) -> Partition:
        """The regions, given at least one unit of each, in rising order."""

    @abstractmethod
    def cluster_sizes(self, layout: Layout) -> tuple[Integers, Integers]:
        """Numbers of units that clusters hold before any strip moves, and how many hold each."""

    def cluster_count(self, layout: Layout) -> int:
        """The paper's m."""
        return int(self.cluster_sizes(layout)[1].sum())

    def region_count(self, layout: Layout) -> int:
        """At most about how many regions there are, without making them."""
        return min(layout.N, self.cluster_count(layout) * self.regions_per_cluster)

    def group_count(self, layout: Layout, reach: float) -> float:
        """About how many `groups` there are, without making them."""
        return layout.N

    def regions_within(self, layout: Layout, radius: float) -> float:
        """At most about this many regions lie within `radius` of a unit."""
        return math.inf

    def theorem_lengths(self, layout: Layout) -> tuple[float, float]:
        """ℓ and r in unit spacings. As in the paper, fixed clusters are an RRP with r → 0."""
        return math.sqrt(layout.N / self.cluster_count(layout)), 0.0


def positions_in_a_row(cluster: Indices) -> Words:
    """The places of a row of squares in a stream, which is how stored runs of `unit` were drawn."""
    return 2 * np.arange(int(cluster.max()) + 1, dtype=np.uint64)


class FixedClusters(Design):
    """A design whose clusters never change. It needs only a `kind` and `cluster_of`."""

    @abstractmethod
    def cluster_of(self, layout: Layout, units: Indices) -> Indices:
        """The cluster of each of these units. All clusters are numbered from 0, without a gap."""

    def partition(self, layout: Layout, units: Indices) -> Partition:
        cluster = indices(self.cluster_of(layout, units))
        return Partition(Clusters(positions_in_a_row(cluster)), cluster)

    def cluster_sizes(self, layout: Layout) -> tuple[Integers, Integers]:
        everyone = np.arange(layout.N, dtype=np.uint32)
        return np.unique(np.bincount(self.cluster_of(layout, everyone)), return_counts=True)
