"""An instance: every reward function, fixed in advance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mabi_dist.kernels.arrays import Arms, Floats, one_per_row
from mabi_dist.model.fields import Field, Projection
from mabi_dist.model.geometry.layout import Groups

_MOST_SAMPLED = 1 << 20


@dataclass(frozen=True)
class LinearInstance:
    """Y_ut(z) = base[t, u] + scale[t, u] · Σ_v W[u, v] · effect[t, z_v]; W is the family's."""

    base: Field
    scale: Field
    effect: Floats  # [T, k]
    bounds: tuple[float, float]
    past: Floats | None = None  # [rounds, N]: the rewards before round 0, all under arm 0

    def control_rewards(self, units: int) -> Iterator[Floats]:
        """The rewards had all units arm 0, a few rounds at a time. A large instance is sampled."""
        horizon = len(self.effect)
        chosen = np.arange(0, units, -(-units * horizon // _MOST_SAMPLED), dtype=np.uint32)
        groups = Groups.singles(len(chosen))._replace(first=chosen)
        each = [Projection.of(one_per_row(np.arange(len(chosen)), len(chosen)), groups)]
        for start in range(0, horizon, _MOST_SAMPLED):
            rounds = range(start, min(start + _MOST_SAMPLED, horizon))
            (base,), (scale,) = (f.sums(groups, rounds, each) for f in (self.base, self.scale))
            yield base + scale * self.effect[rounds.start : rounds.stop, :1]

    def swing(self) -> float:
        """The most that a unit's y changes for each unit of weight that changes arm."""
        low, high = self.bounds
        return float((self.scale.largest() * np.ptp(self.effect, axis=1)).max()) / (high - low)


@dataclass(frozen=True)
class UnitInstance:
    """Any function of the whole assignment."""

    rewards: Callable[[int, Arms], Floats]
    """(t, z) → Y, where both are [N, assignments]."""
    bounds: tuple[float, float]


Instance: TypeAlias = LinearInstance | UnitInstance
