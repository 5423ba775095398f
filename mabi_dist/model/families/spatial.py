"""Any number of arms, any layout and any interference, with effects that drift piecewise."""

from dataclasses import dataclass, field

import numpy as np

from mabi_dist.kernels.streams import stream_key, uniforms
from mabi_dist.model.families.linear import LinearFamily, piecewise
from mabi_dist.model.families.placed import Placed
from mabi_dist.model.fields import Noise, constant
from mabi_dist.model.instance import LinearInstance
from mabi_dist.model.interference import FivePoint, Interference
from mabi_dist.model.parameters import require


@dataclass(frozen=True, kw_only=True)
class Spatial(Placed, LinearFamily):
    """scale ~ U(1 − noise, 1), and effect = (1 − volatility) · U_arm + volatility · U_piece,arm."""

    kind = "spatial"
    interference: Interference = field(default=FivePoint())
    pieces: int = 4
    volatility: float = 0.5
    noise: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        cause = f"must be between 1 and 100,000, not {self.pieces}"
        require(1 <= self.pieces <= 100_000, "pieces", cause)
        for key, value in (("volatility", self.volatility), ("noise", self.noise)):
            require(0 <= value <= 1, key, f"must be between 0 and 1, not {value:g}")

    def _draw(self, number: int, key: np.uint64) -> LinearInstance:
        draws = uniforms(stream_key(int(key), "effects"), 1 + self.pieces, self.k)
        effect = piecewise((1 - self.volatility) * draws[0] + self.volatility * draws[1:], self.T)
        scale = Noise(constant(1 - self.noise, self.T).level, self.noise, key)
        return LinearInstance(constant(0, self.T), scale, effect, self._widened(0.0, 1.0))
