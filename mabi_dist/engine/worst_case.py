"""The worst regret that a design allows on a linear instance."""

import numpy as np

from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.fields import Projection
from mabi_dist.model.geometry.cells import lay_out
from mabi_dist.model.instance import LinearInstance
from mabi_dist.model.policy import Policy
from mabi_dist.model.scenario import Scenario

_VALUES_AT_ONCE = 1 << 20


def worst_regret(scenario: Scenario, policy: Policy, number: int) -> float:
    """That of the worst arm for each region and period. No run has more.

    Under `rrp` a strip must follow one of its squares, so no run may have as much.
    """
    family, instance = scenario.family, scenario.instance(number)
    assert isinstance(family, LinearFamily) and isinstance(instance, LinearInstance)
    geometry = lay_out(family.layout, policy.clustering, family.interference.farthest)
    groups, regions = geometry.groups, geometry.partition.regions
    spill = family.interference.spill(family.layout, groups.first, geometry.region_of_unit, regions)
    onto = [Projection.of(spill.T.tocsr(), groups)]
    weights = np.divide(family.carry_over or [1], sum(family.carry_over or [1]))

    # What each arm gains over arm 0, by the period and the region in which it is played.
    gains = np.zeros((-(-family.T // policy.hold), regions, family.k))
    step = max(_VALUES_AT_ONCE // len(groups.first), 1)
    for start in range(0, family.T, step):
        rounds = range(start, min(start + step, family.T))
        (influence,) = instance.scale.sums(groups, rounds, onto)
        effect = instance.effect[rounds.start : rounds.stop]
        gain = influence[:, :, None] * (effect - effect[:, :1])[:, None, :]
        for lag, weight in enumerate(weights):
            played = np.array(rounds) - lag
            np.add.at(gains, played[played >= 0] // policy.hold, weight * gain[played >= 0])
    gains *= family.sign / family.N
    return float(gains.sum(axis=(0, 1)).max() - gains.min(axis=2).sum())
