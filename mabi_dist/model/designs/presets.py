"""The paper's three corollaries, and what any design needs of its lengths."""

import math

from mabi_dist.model.designs.design import Design
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.parameters import require

MOST_SQUARES = 1e9
"""Along an axis, counted from the origin: squares are numbered in 64 bits."""


def check_design(design: Design, layout: Layout) -> None:
    ell, r = design.ell, design.r
    require(r is None or r > 0, "r", f"must be above 0, not {r}")
    if ell is None or r is None:
        return
    require(ell > 0, "ell", f"must be above 0, not {ell:g}")
    least = float(max(-layout.low.min(), layout.high.max())) / MOST_SQUARES
    require(
        ell >= least, "ell", f"{ell:g} is too small for these coordinates; use {least:g} or more"
    )
    cause = f"rrp needs 2r < ell, but r = {r:g} and ell = {ell:g}"
    require(design.kind != "rrp" or 2 * r < ell, "r", cause)


def no_interference(layout: Layout, horizon: int) -> Design:
    return Design("unit", None, layout.least_distance())


def neighborhood(layout: Layout, horizon: int, kappa: float) -> Design:
    require(kappa > 0, "kappa", f"must be above 0, not {kappa:g}")
    return Design("rrp", kappa * math.sqrt(horizon), kappa)


def power_law(layout: Layout, horizon: int, c: float) -> Design:
    require(c > 0, "c", f"must be above 0, not {c:g}")
    n, steep = layout.N, 1 - 1 / (2 * c + 1)
    m = min((n / horizon) ** ((2 + c) / (3 + c)), n**steep * horizon ** (1 - 2 * steep))
    ell = layout.extent / math.sqrt(m)
    return Design("rrp", ell, ell / math.sqrt(horizon))


PRESETS = {
    "no-interference": (no_interference, ()),
    "neighborhood": (neighborhood, ("kappa",)),
    "power-law": (power_law, ("c",)),
}
"""The paper's three corollaries, with the keys that each needs."""
