"""The ε-net of Ugander, Karrer, Backstrom and Kleinberg (2013), on a map or on links.

In the units' order, each one that is ℓ or more from every centre so far becomes a centre. Every
unit then joins its nearest centre, the earliest among equals.
"""

import math
from functools import lru_cache

from mabi_dist.kernels.arrays import Indices
from mabi_dist.model.designs.design import FixedClusters
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.parameters import require

MOST_UNITS = 10**7
"""Its clusters are found unit by unit as the spec is read, even on a lattice."""


class Net(FixedClusters):
    kind = "net"
    lengths = ("ell", "r")
    ell: float

    @classmethod
    def lacks(cls, layout: Layout) -> str | None:
        return None if layout.has_distances else "positions or `links`"

    def check(self, layout: Layout) -> None:
        super().check(layout)
        cause = f"net takes at most {MOST_UNITS:,} units, not {layout.N:,}"
        require(layout.N <= MOST_UNITS, "design", cause)

    def cluster_of(self, layout: Layout, units: Indices) -> Indices:
        return _net(layout, self.ell)[units]

    def regions_within(self, layout: Layout, radius: float) -> float:
        if layout.whole_lengths:
            return math.inf
        # On a map the centres are ℓ apart, and each is within ℓ of all its units.
        return (2 + 2 * min(radius / self.ell, layout.N)) ** 2


@lru_cache(maxsize=4)
def _net(layout: Layout, ell: float) -> Indices:
    return layout.net(ell)
