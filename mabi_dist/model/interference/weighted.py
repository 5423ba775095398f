"""Interference by weights that the user gives."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

from mabi_dist.kernels.arrays import Indices, Sparse, one_per_row
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.geometry.plane import Plane
from mabi_dist.model.interference.base import BLOCK, Interference
from mabi_dist.model.weights import Weights


@dataclass(frozen=True, kw_only=True)
class Weighted(Interference):
    """The user's own W: the weights of links, or an array."""

    kind = "links"
    weights: Weights = field(metadata={"in_spec": False})
    longest: float = field(default=math.inf, compare=False, metadata={"in_spec": False})
    """The greatest distance that a weight spans, once `on` has measured it."""

    def on(self, layout: Layout) -> Self:
        return replace(self, longest=_longest(self.weights, layout))

    @property
    def farthest(self) -> float:
        return self.longest

    @property
    def radius(self) -> float:
        return math.nextafter(self.longest, math.inf)

    @property
    def _may_be_negative(self) -> bool:
        return super()._may_be_negative or self.weights.rows.data.min() < 0

    def _spill(self, layout: Layout, units: Indices, region_of: Indices, regions: int) -> Sparse:
        return self.weights.rows[units] @ one_per_row(region_of, regions)


@lru_cache(maxsize=4)
def _longest(weights: Weights, layout: Layout) -> float:
    units, others = weights.rows.tocoo(copy=False).coords
    if not isinstance(layout, Plane):
        return float((units != others).any())  # Off a map, only links have weights.
    blocks = (slice(start, start + BLOCK) for start in range(0, len(units), BLOCK))
    return max(float(layout.between(units[block], others[block]).max()) for block in blocks)
