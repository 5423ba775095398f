"""What a policy's verdicts must meet: intervals that hold, and the power of `require`.

Among many trials near the required power, the one with the lowest regret is likely to be one whose
power was lucky. So the search only ranks the candidates, and fresh runs validate one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from mabi_dist.model.verdict import ALPHA
from mabi_dist.spec import Job
from mabi_dist.spec.section import Section
from mabi_dist.stats import Estimate, share
from mabi_dist.stats.critical import Z
from mabi_dist.stats.power import ALLOWED_MISSES
from mabi_dist.sweep.driver.evaluator import Outcomes

POWER_RUNS = 4096
"""The runs of each scenario, wherever a power is validated or reported."""
_MARGIN = math.sqrt(2)
"""Half-widths of the interval. A second measurement has an error of its own, of the same size."""


class Verdicts(NamedTuple):
    """What a policy's runs show of its verdicts."""

    power: Estimate
    coverage: Estimate
    """In the scenario where it is lowest."""


@dataclass(frozen=True)
class Requirement:
    INVALID: ClassVar[float] = 1.0
    """The shortfall of intervals that do not hold. No lack of power comes to as much."""

    power: float
    """It is 0 where power is an objective, and only the coverage is required."""
    alpha: float
    aggregate: str
    """How the scenarios' powers are combined: by their "mean" or their "worst"."""

    @property
    def aim(self) -> float:
        """The power that a validation is likely to accept."""
        return min(self.power + _MARGIN * Z * self.error(POWER_RUNS), 1.0)

    @property
    def least_coverage(self) -> float:
        return round(1 - ALLOWED_MISSES * self.alpha, 12)

    def error(self, runs: int) -> float:
        """The standard error of a share near the required one."""
        return math.sqrt(self.power * (1 - self.power) / runs)

    def estimate(self, correct: Sequence[np.ndarray]) -> Estimate:
        """The power, from each scenario's [instances, seeds], true where a verdict was right."""
        each = np.array([share(runs) for runs in correct])
        return Estimate(*(each.min if self.aggregate == "worst" else each.mean)(axis=0).tolist())

    def measure(self, outcomes: Outcomes) -> Verdicts:
        return Verdicts(self.estimate(outcomes.correct), min(map(share, outcomes.covered)))

    def shortfall(self, verdicts: Verdicts) -> float:
        """How far a trial seems to be from passing a validation."""
        if verdicts.coverage.hi < self.least_coverage:
            return self.INVALID + 1 - verdicts.coverage.value
        return min(max(self.aim - verdicts.power.value, 0.0), 0.999)

    def rules_out(self, verdicts: Verdicts) -> bool:
        """Whether no more runs are needed to see that a trial will not pass."""
        return verdicts.power.hi < self.power or verdicts.coverage.hi < self.least_coverage

    def is_met(self, measured: Estimate) -> bool:
        return max(measured.value - _MARGIN * (measured.value - measured.lo), 0) >= self.power

    def covers(self, coverage: Estimate) -> bool:
        return coverage.value >= self.least_coverage

    def accepts(self, verdicts: Verdicts) -> bool:
        return self.covers(verdicts.coverage) and self.is_met(verdicts.power)


def read_requirement(
    block: Section, job: Job, aggregate: str, reads_power: bool
) -> Requirement | None:
    """`reads_power` says whether power is an objective. It means nothing without coverage."""
    alpha = job.alpha or ALPHA
    if "require" not in block.values:
        return Requirement(0.0, alpha, aggregate) if reads_power else None
    section = block.nested("require", block.get("require"))
    section.allow(["power"])
    if not 0 < (power := section.number("power")) < 1:
        raise section.error("power", f"must be above 0 and below 1, such as 0.8, not {power:g}")
    return Requirement(power, alpha, aggregate)
