"""The paper's three corollaries, each a design with its lengths."""

import math

from mabi_dist.model.designs.design import Design
from mabi_dist.model.designs.rrp import RobustPartition
from mabi_dist.model.designs.unit import UnitByUnit
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.parameters import require


def no_interference(layout: Layout, horizon: int) -> Design:
    return UnitByUnit(None, layout.least_distance() if layout.has_distances else None)


def neighborhood(layout: Layout, horizon: int, kappa: float) -> Design:
    require(kappa > 0, "kappa", f"must be above 0, not {kappa:g}")
    return RobustPartition(kappa * math.sqrt(horizon), kappa)


def power_law(layout: Layout, horizon: int, c: float) -> Design:
    require(c > 0, "c", f"must be above 0, not {c:g}")
    n, steep = layout.N, 1 - 1 / (2 * c + 1)
    m = min((n / horizon) ** ((2 + c) / (3 + c)), n**steep * horizon ** (1 - 2 * steep))
    ell = layout.extent / math.sqrt(m)
    return RobustPartition(ell, ell / math.sqrt(horizon))


PRESETS = {
    "no-interference": (no_interference, ()),
    "neighborhood": (neighborhood, ("kappa",)),
    "power-law": (power_law, ("c",)),
}
"""The paper's three corollaries, with the keys that each needs."""
