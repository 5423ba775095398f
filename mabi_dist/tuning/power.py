"""`require: {power: 0.8}`: how often a policy's verdict must name the right arm.

Among many trials near the required power, the one with the lowest regret is likely to be one whose
power was lucky. So the search only ranks the candidates, and fresh runs validate one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mabi_dist.model.verdict import ALPHA
from mabi_dist.spec import Job
from mabi_dist.spec.section import Section
from mabi_dist.stats import Estimate, share
from mabi_dist.stats.critical import Z

POWER_RUNS = 4096
"""The runs of each scenario, wherever a power is validated or reported."""
_MARGIN = math.sqrt(2)
"""Half-widths of the interval. A second measurement has an error of its own, of the same size."""


@dataclass(frozen=True)
class Requirement:
    power: float
    alpha: float
    aggregate: str
    """How the scenarios' powers are combined: by their "mean" or their "worst"."""

    @property
    def aim(self) -> float:
        """The power that a validation is likely to accept."""
        return min(self.power + _MARGIN * Z * self.error(POWER_RUNS), 1.0)

    def error(self, runs: int) -> float:
        """The standard error of a share near the required one."""
        return math.sqrt(self.power * (1 - self.power) / runs)

    def estimate(self, correct: Sequence[np.ndarray]) -> Estimate:
        """The power, from each scenario's [instances, seeds], true where a verdict was right."""
        each = np.array([share(runs) for runs in correct])
        return Estimate(*(each.min if self.aggregate == "worst" else each.mean)(axis=0).tolist())

    def is_met(self, measured: Estimate) -> bool:
        return measured.value - _MARGIN * (measured.value - measured.lo) >= self.power


def read_requirement(block: Section, untuned: Sequence[Job], aggregate: str) -> Requirement | None:
    if "require" not in block.values:
        return None
    section = block.nested("require", block.get("require"))
    section.allow(["power"])
    if not 0 < (power := section.number("power")) < 1:
        raise section.error("power", f"must be above 0 and below 1, such as 0.8, not {power:g}")
    return Requirement(power, untuned[0].alpha or ALPHA, aggregate)
