"""A design that the user wrote: one partition of the units, or a mixture of several.

Each period uses one of the partitions, uniformly and independently. The mixture *is* the design, so
Q stays exact: the mean over the partitions of P^j, for a ball that meets j clusters.
"""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mabi_dist.errors import MabiError
from mabi_dist.kernels.arrays import Indices, indices
from mabi_dist.kernels.streams import stream_key
from mabi_dist.model.designs.design import FixedClusters, Partition, positions_in_a_row
from mabi_dist.model.designs.draws import Clusters
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.parameters import require
from mabi_dist.model.plugins import Plugin

OFFERED = ("xy", "N", "link_pairs", "unit_districts", "rng", "ell", "r")
"""The arguments that a design may ask for by name."""
RANDOM_PARTITIONS = 32
"""The default of `partitions` for a design that takes `rng`."""
MOST_PARTITIONS, MOST_LABELS = 1024, 10**8


@dataclass(frozen=True)
class Partitions:
    """What a plug-in returned. It is called once, as the spec is read, and workers get these."""

    plugin: Plugin = field(repr=False)
    digest: str
    """Of the labels, so that an id changes with whatever the plug-in imports or opens."""
    labels: Indices = field(compare=False, repr=False)
    """[partitions, N]: each partition's clusters, from 0 in the order of their first units."""

    def __len__(self) -> int:
        return len(self.labels)


def draw_partitions(
    plugin: Plugin, layout: Layout, lengths: dict[str, float], count: int, master_seed: int
) -> Partitions:
    """Partition n has a stream of its own, so more partitions include fewer."""
    most = min(MOST_PARTITIONS, MOST_LABELS // layout.N)
    cause = f"must be from 1 to {most:,} for {layout.N:,} units, not {count:,}"
    require(1 <= count <= most, "partitions", cause)

    def draw(number: int) -> Indices:
        offered = layout.for_plugins() | lengths
        rng = np.random.default_rng(int(stream_key("partition", master_seed, number)))
        with plugin.blamed():
            labels = np.asarray(plugin(**offered, rng=rng))
        return _numbered(plugin, labels, layout.N)

    labels = np.array([draw(number) for number in range(count)])
    if not np.array_equal(labels[0], draw(0)):
        raise MabiError(
            f"the plug-in {plugin.name} gives other clusters when it is called again. For a random "
            "design, take the argument `rng` and draw only from that"
        )
    return Partitions(plugin, hashlib.sha256(labels.data).hexdigest(), labels)


def _numbered(plugin: Plugin, labels: Any, units: int) -> Indices:
    wanted = f"the plug-in {plugin.name} must return a whole number for each of the {units:,} units"
    if labels.shape != (units,):
        raise MabiError(f"{wanted}, not the shape {labels.shape}")
    if labels.dtype.kind not in "biuf":
        raise MabiError(f"{wanted}, not values such as {labels.tolist()[0]!r}")
    if len(wrong := np.flatnonzero(~np.isfinite(labels) | (np.floor(labels) != labels))):
        raise MabiError(f"{wanted}, and unit {wrong[0]} has {labels[wrong[0]]}")
    _, first, cluster = np.unique(labels, return_index=True, return_inverse=True)
    return indices(first.argsort().argsort()[cluster])


@dataclass(frozen=True, kw_only=True)
class OwnDesign(FixedClusters):
    """Its `m` and its clusters' sizes are those of the first partition."""

    kind = "plug-in"
    partitions: Partitions

    @classmethod
    def needs(cls, layout: Layout) -> tuple[str, ...]:
        return ()

    def cluster_of(self, layout: Layout, units: Indices) -> Indices:
        return self.partitions.labels[0, units]

    def partition(self, layout: Layout, units: Indices) -> Partition:
        """In a mixture, a region is the units that share a cluster in every partition."""
        if len(self.partitions) == 1:
            return super().partition(layout, units)
        labels = self.partitions.labels[:, units].T
        by_partition, region = np.unique(labels, axis=0, return_inverse=True)
        clusters = Clusters(positions_in_a_row(labels), by_partition=indices(by_partition))
        return Partition(clusters, indices(len(clusters.position) + region))

    def region_count(self, layout: Layout) -> int:
        return layout.N if len(self.partitions) > 1 else super().region_count(layout)
