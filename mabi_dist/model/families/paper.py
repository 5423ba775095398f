"""The paper's experiment: Y = (2ρ − 1) c, where ρ is the treated share of five neighbours."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mabi_dist.kernels.streams import stream_key, uniforms
from mabi_dist.model.families.linear import LinearFamily, piecewise
from mabi_dist.model.fields import Noise, constant
from mabi_dist.model.instance import LinearInstance
from mabi_dist.model.interference import FivePoint, Interference

_PIECES = 8


@dataclass(frozen=True, kw_only=True)
class Paper(LinearFamily):
    kind = "paper"
    interference: Interference = field(default=FivePoint())
    drift: Literal["signed", "positive"] = "signed"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_two_arms()

    def _draw(self, number: int, key: np.uint64) -> LinearInstance:
        drift = piecewise(uniforms(stream_key(int(key), "drift"), _PIECES), self.T)
        c = Noise(drift - 1, 1.0, key) if self.drift == "signed" else Noise(drift / 2, 0.5, key)
        effect = np.broadcast_to([-1.0, 1.0], (self.T, 2))
        return LinearInstance(constant(0, self.T), c, effect, self._widened(-1.0, 1.0))
