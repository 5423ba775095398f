"""The instance behind the paper's lower bound, on which no policy can learn anything."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mabi_dist.kernels.arrays import Arms, Floats
from mabi_dist.kernels.jit import kernel
from mabi_dist.kernels.streams import uniforms
from mabi_dist.model.families.family import Family
from mabi_dist.model.instance import Instance, UnitInstance
from mabi_dist.model.parameters import require


@dataclass(frozen=True, kw_only=True)
class LowerBound(Family):
    kind = "lower-bound"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_two_arms()
        require(self.N >= 16, "N", f"lower-bound needs at least 4 × 4 units, not {self.N}")
        require(self.distance is None, "distance", "lower-bound is defined by square balls")

    @property
    def _margin(self) -> int:
        """M"""
        return math.isqrt(self.N) // 4

    def instance(self, number: int, key: np.uint64) -> UnitInstance:
        side, margin = math.isqrt(self.N), self._margin
        coins = uniforms(key, self.T) < 0.5

        def rewards(t: int, z: Arms) -> Floats:
            radius = np.multiply(z, margin, dtype=np.uint16, order="C").reshape(side, side, -1)
            _distance_to_untreated(radius)
            earned = np.zeros(radius.shape)
            inner = np.s_[margin:-margin, margin:-margin]
            earned[inner] = 0.5 + (coins[t] - 0.5) / margin * radius[inner]
            return earned.reshape(z.shape)

        return UnitInstance(rewards, (0.0, 1.0))

    def psi(self, r: float, instances: Iterable[Instance]) -> float:
        return max(0, self._margin - math.ceil(r)) / (2 * self._margin)


@kernel
def _distance_to_untreated(distance: NDArray[np.uint16]) -> None:
    """Turns [side, side, assignments] of M (treated) and 0 into r*, except on the outermost lines.

    r* is the sup distance to the nearest untreated unit, up to M. One pass from each of two
    opposite corners finds it (Rosenfeld and Pfaltz, 1966).
    """
    last = len(distance) - 1
    for start, stop, step in ((1, last, 1), (last - 1, 0, -1)):
        for i in range(start, stop, step):
            for j in range(start, stop, step):
                here, beside, behind = distance[i, j], distance[i, j - step], distance[i - step]
                for n in range(len(here)):
                    nearest = min(beside[n], behind[j - 1, n], behind[j, n], behind[j + 1, n])
                    here[n] = min(here[n], nearest + 1)
