"""Arms that pay 0 or 1. With one unit this is the classic bandit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mabi_dist.kernels.streams import uniforms
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.fields import constant
from mabi_dist.model.instance import LinearInstance
from mabi_dist.model.parameters import require


@dataclass(frozen=True, kw_only=True)
class Bernoulli(LinearFamily):
    kind = "bernoulli"
    N: int = 1
    means: tuple[float, ...]

    @classmethod
    def size(cls, name: str, given: Callable[[str], Any]) -> int:
        return len(given("means")) if name == "k" else super().size(name, given)

    def __post_init__(self) -> None:
        super().__post_init__()
        for mean in self.means:
            require(0 <= mean <= 1, "means", f"must be between 0 and 1, not {mean:g}")

    def _draw(self, number: int, key: np.uint64) -> LinearInstance:
        effect = (uniforms(key, self.T, self.k) < self.means).astype(np.float64)
        bounds = self._widened(0.0, 1.0)
        return LinearInstance(constant(0, self.T), constant(1, self.T), effect, bounds)
