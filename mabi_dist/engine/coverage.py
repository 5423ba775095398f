"""How much of the interference a design's balls leave out."""

from functools import lru_cache

import numpy as np

from mabi_dist.engine.cost import layout_steps
from mabi_dist.model.designs.design import Design
from mabi_dist.model.geometry.cells import lay_out
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.interference import Interference

_MOST_STEPS = 1e8
"""About a second's work."""


@lru_cache(maxsize=1024)
def share_outside(layout: Layout, design: Design, interference: Interference) -> float | None:
    """The share of a unit's |W| that is on regions that its ball does not meet, on average.

    An exposed unit has its arm on all of every region that its ball meets, so a small ball in a
    large cluster may cover everything. None means that it would take too long to work out.
    """
    if design.radius >= interference.radius or interference.direct == 1:
        return 0.0
    if layout_steps(layout, design, interference) > _MOST_STEPS:
        return None
    geometry = lay_out(layout, design, interference.farthest)
    groups, regions = geometry.groups, geometry.partition.regions
    spill = abs(interference.spill(layout, groups.first, geometry.region_of_unit, regions))
    inside = spill.multiply(geometry.balls[geometry.cell].astype(bool)).sum(axis=1)
    return float(np.average(1 - inside / spill.sum(axis=1), weights=groups.sizes()))
