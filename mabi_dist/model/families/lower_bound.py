"""The instance behind the paper's lower bound, on which no policy can learn anything."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mabi_dist.model.arrays import Arms, Floats
from mabi_dist.model.families.family import Family
from mabi_dist.model.instance import Instance, UnitInstance
from mabi_dist.model.parameters import require
from mabi_dist.model.streams import uniforms


@dataclass(frozen=True, kw_only=True)
class LowerBound(Family):
    kind = "lower-bound"

    def __post_init__(self) -> None:
        self._require_two_arms()
        require(self.N >= 16, "N", f"lower-bound needs at least 4 × 4 units, not {self.N}")

    @property
    def _margin(self) -> int:
        """M"""
        return math.isqrt(self.N) // 4

    def instance(self, number: int, key: np.uint64) -> UnitInstance:
        side, margin = math.isqrt(self.N), self._margin
        coins = uniforms(key, self.T) < 0.5

        def rewards(t: int, z: Arms) -> Floats:
            # r* counts the balls B(u, 1), …, B(u, M) that are all treated. Each is the last one
            # eroded by a unit, which also trims one line from every edge.
            treated = z.reshape(side, side, -1)[1:-1, 1:-1]
            radius = np.zeros((side - 2 * margin,) * 2 + (z.shape[1],), np.uint16)
            for trim in range(margin - 1, -1, -1):
                radius += treated[trim : len(treated) - trim, trim : len(treated) - trim]
                if not trim or not treated.any():
                    break
                treated = treated[:-2] & treated[1:-1] & treated[2:]
                treated = treated[:, :-2] & treated[:, 1:-1] & treated[:, 2:]
            earned = np.zeros((side, side, z.shape[1]))
            earned[margin:-margin, margin:-margin] = 0.5 + (coins[t] - 0.5) / margin * radius
            return earned.reshape(z.shape)

        return UnitInstance(rewards, (0.0, 1.0))

    def psi(self, r: float, instances: Iterable[Instance]) -> float:
        return max(0, self._margin - math.ceil(r)) / (2 * self._margin)
