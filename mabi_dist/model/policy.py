"""A policy: a design, an estimator and a learner, with the paper's rates and presets."""

import math
from dataclasses import dataclass
from typing import Literal

from mabi_dist.model.designs import Design
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.parameters import require
from mabi_dist.model.plugins import Plugin

MOST_SQUARES = 1e9
"""Along an axis, counted from the origin: squares are numbered in 64 bits."""


@dataclass(frozen=True, kw_only=True)
class Policy:
    design: str
    ell: float | None = None
    r: float | None = None
    estimator: str = "gain"
    learner: str = "exp3"
    eta: float
    beta: float
    mix: float = 0.0
    decay: Literal["none", "sqrt"] = "none"
    plugin: Plugin | None = None
    """The learner, when it is the user's own."""

    def __post_init__(self) -> None:
        require(self.eta > 0, "eta", f"must be above 0, not {self.eta:g}")
        cause = f"must be at least 0 and below 1/2, not {self.beta:g}"
        require(0 <= self.beta < 0.5, "beta", cause)
        require(0 <= self.mix <= 1, "mix", f"must be between 0 and 1, not {self.mix:g}")

    @property
    def clustering(self) -> Design:
        return Design(self.design, self.ell, self.r)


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


def auto_eta(learner: str, k: int, horizon: int) -> float:
    return 2.0 if learner == "tsallis-inf" else math.sqrt(math.log(k) / (k * horizon))


def auto_beta(k: int, m: int, horizon: int, delta: float) -> float:
    return min(math.sqrt(-math.log(delta) / (k * m * horizon)), 0.499)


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
