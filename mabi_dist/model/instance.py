"""An instance: every reward function, fixed in advance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mabi_dist.kernels.arrays import Arms, Floats
from mabi_dist.model.fields import Field


@dataclass(frozen=True)
class LinearInstance:
    """Y_ut(z) = base[t, u] + scale[t, u] · Σ_v W[u, v] · effect[t, z_v]; W is the family's."""

    base: Field
    scale: Field
    effect: Floats  # [T, k]
    bounds: tuple[float, float]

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
