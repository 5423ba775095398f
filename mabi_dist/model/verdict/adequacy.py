"""Whether a design has enough clusters and draws for a verdict, and for one that can be trusted.

The thresholds come from `python -m benchmarks.promise` and tests/engine/test_promise.py.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mabi_dist.kernels.arrays import Floats
from mabi_dist.model.families.arrays import Arrays
from mabi_dist.model.families.data import Data
from mabi_dist.model.families.family import Family
from mabi_dist.model.policy import Policy
from mabi_dist.model.verdict.boundaries import Schedule, boundary_constant

DOMINANT_SHARE = 0.25
LEAST_DRAWS = 5
"""Of the rarest arm, for a cluster with more than `DOMINANT_SHARE` of the total. The test cannot
know how that cluster responds to an arm that it never had."""
LEAST_CLUSTER_DRAWS = 8
"""Of the rarest arm, over all clusters. With fewer, some that respond alike hide the spread."""
MOST_NEVER = 0.03
UNUSUAL_PULL = 0.02
"""Where a cluster's own response moves the lift by more than this share of it, the chance that it
never gets an arm must be at most `MOST_NEVER`, and no arm may be rare."""
_MOST_SKEW = 0.04
"""Of k times the squared skewness of the number of times that a cluster gets the rarest arm."""
LARGE_SHARE = 0.05
"""Of the total. It is worth saying that a cluster this large may seldom get an arm."""
_LEAST_OF_LEARNER = 0.2
"""A learner that locks in gives an arm about this part of an even share, over a whole test."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Adequacy:
    periods: int
    """That count for the verdict, by the planned end."""
    rarest: float
    """The least share of the traffic that an arm is planned to get. A learner starts even."""
    clusters: int
    effective_clusters: float
    """As many clusters of equal size would carry the same information."""
    largest_share: float
    largest_units: tuple[int, ...]
    """The units of the largest cluster, where their sizes are known."""
    k: int
    leanest: float
    """As `rarest`, but once a learner has come to lean on one arm."""
    floor: float
    """As `rarest`, but the least that a learner can come to give an arm."""
    pull: float
    """The most that one cluster's unusual response moves the lift, as a share of that."""

    @property
    def never(self) -> float:
        """The chance that a cluster has not had an arm by the planned end."""
        chance = self.leanest if self.periods > 1 else self.rarest
        return (1 - chance) ** self.periods

    @property
    def is_unusual(self) -> bool:
        """Whether the scenario has a cluster that responds unlike the rest, and may not show it."""
        return self.pull > UNUSUAL_PULL and self._may_hide_response

    @property
    def has_rare_arm(self) -> bool:
        """Whether the number of times that one cluster gets an arm is far from normal.

        A cluster that gets it less than its due hides its response from the estimate and from the
        variance at once, and every further arm is another chance of that.
        """
        p = self.floor
        return self.k * (1 - 2 * p) ** 2 > _MOST_SKEW * self.periods * p * (1 - p) + _ROUNDING

    @property
    def may_leave_untried(self) -> bool:
        """Whether a large cluster may well get an arm seldom or never, however it responds."""
        return self.largest_share >= LARGE_SHARE - _ROUNDING and self._may_hide_response

    @property
    def _may_hide_response(self) -> bool:
        return self.clusters > 1 and (self.never > MOST_NEVER or self.has_rare_arm)

    @property
    def draws(self) -> float:
        """How often a cluster can expect the rarest arm."""
        return self.periods * self.rarest

    @property
    def is_dominated(self) -> bool:
        return self.clusters > 1 and is_dominant(self.largest_share, self.draws)

    @property
    def is_small(self) -> bool:
        is_few = self.draws * self.effective_clusters < LEAST_CLUSTER_DRAWS - _ROUNDING
        return self.clusters > 1 and is_few

    @property
    def is_doubtful(self) -> bool:
        """Whether the intervals may miss more often than they promise."""
        return self.is_dominated or self.is_small or self.is_unusual

    def needed_draws(self, alpha: float) -> float:
        """The effective clusters times periods below which there is hardly ever an interval.

        However large the lift, z² cannot pass their number, under an even split of two arms.
        """
        limit = boundary_constant(max(self.periods, 1), alpha / (self.k - 1))
        return limit * limit / min(2 * self.rarest, 1) * (2 if self.clusters == 1 else 1)

    def is_hopeless(self, alpha: float) -> bool:
        return self.periods * self.effective_clusters <= self.needed_draws(alpha)


def is_dominant(share: float, draws: float) -> bool:
    """Whether a cluster's share of the total is too large for so few draws of the rarest arm."""
    return share > DOMINANT_SHARE + _ROUNDING and draws < LEAST_DRAWS - _ROUNDING


def adequacy(family: Family, policy: Policy, without: Sequence[int] = ()) -> Adequacy:
    """`without` are units to leave out of their clusters, where their sizes are known."""
    design, layout, sizes = policy.clustering, family.layout, _unit_sizes(family)
    largest: tuple[int, ...] = ()
    pull = 0.0
    if sizes is None:
        totals, counts = design.cluster_sizes(layout)
    else:
        kept = ~np.isin(np.arange(layout.N), without)
        # A strip or a quad counts for each of its clusters in equal parts.
        partition = design.partition(layout, np.arange(layout.N, dtype=np.uint32))
        own = np.arange(len(partition.clusters.position)).repeat(4)
        choices = np.append(own, partition.clusters.choices).reshape(-1, 4)
        joined = choices[partition.region]
        totals = np.bincount(joined.ravel(), (sizes * kept).repeat(4))
        if not totals.any():  # units that never earn anything are all alike
            totals = np.bincount(joined.ravel(), kept.repeat(4))
        counts = (totals > 0).astype(np.int64)
        largest = tuple(np.flatnonzero((joined == totals.argmax()).any(axis=1) & kept).tolist())
        gains = _unit_gains(family) * kept
        by_cluster = np.bincount(joined.ravel(), gains.repeat(4))
        if by_cluster.any():
            unusual = by_cluster - totals * by_cluster.sum() / totals.sum()
            pull = float(abs(unusual).max() / abs(by_cluster).sum())
    shares = totals / (totals @ counts)
    has_past = isinstance(family, Data) and bool(family.before)
    even, by_shares = 1 / family.k, min(policy.split(family.k))
    is_split = policy.learner == "uniform"
    rarest = by_shares if is_split else even + policy.mix * (by_shares - even)
    return Adequacy(
        periods=Schedule.of(policy, family.T, has_past).looks if policy.hold <= family.T else 0,
        rarest=rarest,
        clusters=int(counts.sum()),
        effective_clusters=float(1 / (shares**2 @ counts)),
        largest_share=float(shares.max()),
        largest_units=largest,
        k=family.k,
        leanest=rarest if is_split else max(policy.mix * by_shares, _LEAST_OF_LEARNER * even),
        floor=rarest if is_split else policy.mix * by_shares,
        pull=pull,
    )


def _unit_sizes(family: Family) -> Floats | None:
    """[N]: each unit's mean absolute reward, unless all are alike."""
    if isinstance(family, Data):
        return family.unit_sizes
    if isinstance(family, Arrays):
        sizes = np.broadcast_to(np.abs(family.tables.base).mean(axis=0), family.N)
        return sizes if sizes.any() else None
    return None


def _unit_gains(family: Family) -> Floats:
    """[N]: what each unit gains from the same effect, for a family that has `_unit_sizes`."""
    if isinstance(family, Arrays):
        return np.broadcast_to(family.tables.scale.mean(axis=0), family.N)
    assert isinstance(family, Data)
    return family.unit_sizes * (1 if family.response is None else family.response)
