"""What the runs of a job must keep track of, and how much memory that takes."""

from dataclasses import dataclass
from functools import cached_property

from mabi_dist.kernels.lanes import LANES
from mabi_dist.model.estimators import BASELINES
from mabi_dist.model.periods import Clock
from mabi_dist.model.plugins import Plugin
from mabi_dist.model.policy import Policy
from mabi_dist.model.tallies import Baseline
from mabi_dist.model.verdict import ALPHA


def may_cover(policy: Policy, carried_rounds: int) -> bool:
    """Whether the estimator needs only what cells earn when exposed, if their balls cover W."""
    is_constant = BASELINES.get(policy.estimator, Baseline.UNUSED) <= Baseline.ONE
    return is_constant and policy.burn_in >= carried_rounds


@dataclass(frozen=True)
class StateLayout:
    """Which parts of the loop's state a job needs. It is known without the job's geometry."""

    policy: Policy
    k: int
    horizon: int
    alpha: float | None = None
    carried_rounds: int = 0
    before: int = 0
    covered: bool = False
    """Whether `Observed.by_arm` is enough for the estimator."""
    keeps_estimates: bool = False
    """Whether every period's estimates are wanted, even under `uniform`, which has no use for them.
    Metrics may read them, and a live log shows them."""

    @cached_property
    def clock(self) -> Clock:
        return Clock.of(self.policy, self.horizon)

    @cached_property
    def alphas(self) -> list[float]:
        asked = [self.alpha, ALPHA if self.policy.ship else None]
        return [alpha for alpha in dict.fromkeys(asked) if alpha is not None]

    @property
    def _estimates(self) -> bool:
        return self.policy.learner != "uniform" or self.keeps_estimates

    @property
    def own_estimator(self) -> Plugin | None:
        """The policy's, if there is a use for its estimates."""
        return self.policy.own_estimator if self._estimates else None

    @property
    def baseline(self) -> Baseline:
        """Of the loop's own estimator, which a plug-in replaces."""
        is_used = self._estimates and not self.policy.own_estimator
        return BASELINES[self.policy.estimator] if is_used else Baseline.UNUSED

    @property
    def by_lane(self) -> bool:
        return not self.covered or bool(self.alphas)

    @property
    def places(self) -> int:
        """How many sums of the past the estimator keeps."""
        if self.baseline == Baseline.SEASON:
            return min(self.clock.places, self.clock.periods + self.before // self.clock.hold)
        return int(self.baseline == Baseline.SHARE)

    @property
    def periods_kept(self) -> int:
        """How many periods' estimates are kept."""
        return self.clock.periods if self.keeps_estimates else self.clock.periods_pending

    @property
    def season(self) -> int:
        """For the verdict's forecast. A season that never comes round again is none."""
        return self.policy.season if self.policy.season < self.before + self.horizon else 1

    def word_bytes(self, units: int, regions: float, cells: float, stops: int = 1) -> float:
        """What each 64 seeds take."""
        k, clock = self.k, self.clock
        by_cell = self.places + (self.by_lane and clock.hold > 1)
        rows = by_cell * cells + k * (self.periods_kept + 2) + stops * (k + 1)
        if self.alphas:
            rows += (1 + self.season + (clock.hold > 1)) * (cells + 1) + 21 * k
        if self.own_estimator:
            rows += 4 * (k + 1) * units  # its arguments, and room for what it makes of them
        words = k * (regions * clock.periods_carried(self.carried_rounds) + cells)
        return 8 * (LANES * rows + words)
