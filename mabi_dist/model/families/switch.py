"""A market in which the better arm changes once."""

from dataclasses import dataclass, field

import numpy as np

from mabi_dist.model.families.linear import LinearFamily, reversed_from
from mabi_dist.model.fields import constant
from mabi_dist.model.instance import LinearInstance
from mabi_dist.model.interference import FivePoint, Interference
from mabi_dist.model.parameters import require


@dataclass(frozen=True, kw_only=True)
class Switch(LinearFamily):
    kind = "switch"
    interference: Interference = field(default=FivePoint())
    gap: float = 0.2
    at: float = 0.25

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_two_arms()
        require(0 <= self.gap <= 1, "gap", f"must be between 0 and 1, not {self.gap:g}")
        require(0 <= self.at <= 1, "at", f"must be between 0 and 1, not {self.at:g}")

    @property
    def distinct_instances(self) -> int:
        return 1

    def _draw(self, number: int, key: np.uint64) -> LinearInstance:
        half = self.gap / 2
        effect = reversed_from(np.broadcast_to([half, -half], (self.T, 2)), self.at)
        low, high = self._widened(-half, half)
        bounds = min(0.0, 0.5 + low), max(1.0, 0.5 + high)
        return LinearInstance(constant(0.5, self.T), constant(1, self.T), effect, bounds)
