"""An instance: every reward function, fixed in advance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from mabi_dist.kernels.arrays import Arms, Floats, one_per_row
from mabi_dist.model.fields import Field, Projection
from mabi_dist.model.geometry.layout import Groups

_MOST_SAMPLED = 1 << 20


@lru_cache(maxsize=2)
def _each_unit(units: int, step: int) -> tuple[Groups, Projection]:
    chosen = np.arange(0, units, step, dtype=np.uint32)
    groups = Groups.singles(len(chosen))._replace(first=chosen)
    return groups, Projection.of(one_per_row(np.arange(len(chosen)), len(chosen)), groups)


@dataclass(frozen=True)
class LinearInstance:
    """Y_ut(z) = base[t, u] + scale[t, u] · Σ_v W[u, v] · effect[t, z_v]; W is the family's."""

    base: Field
    scale: Field
    effect: Floats  # [T, k]
    bounds: tuple[float, float]
    past: Floats | None = None  # [rounds, N]: the rewards before round 0, all under arm 0

    def base_and_scale(self, rounds: range, units: int, step: int = 1) -> tuple[Floats, Floats]:
        """[rounds, units] each, for every `step`-th of the units."""
        groups, each = _each_unit(units, step)
        (base,), (scale,) = (f.sums(groups, rounds, [each]) for f in (self.base, self.scale))
        return base, scale

    def control_rewards(self, units: int) -> Iterator[Floats]:
        """The rewards had all units arm 0, a few rounds at a time. A large instance is sampled."""
        horizon = len(self.effect)
        step = -(-units * horizon // _MOST_SAMPLED)
        for start in range(0, horizon, _MOST_SAMPLED):
            rounds = range(start, min(start + _MOST_SAMPLED, horizon))
            base, scale = self.base_and_scale(rounds, units, step)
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
