"""The units that share a label are a cluster."""

from mabi_dist.kernels.arrays import Indices
from mabi_dist.model.designs.design import FixedClusters
from mabi_dist.model.geometry.layout import Layout


class Districts(FixedClusters):
    kind = "districts"

    @classmethod
    def lacks(cls, layout: Layout) -> str | None:
        return "a `district` column under `units`" if layout.districts is None else None

    @classmethod
    def needs(cls, layout: Layout) -> tuple[str, ...]:
        return ()

    def cluster_of(self, layout: Layout, units: Indices) -> Indices:
        assert layout.districts is not None
        return layout.districts[units]
