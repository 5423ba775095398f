"""A family that the user wrote: any reward function of the whole assignment."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mabi_dist.errors import MabiError
from mabi_dist.model.arrays import Arms, Floats
from mabi_dist.model.families.family import check_bounds
from mabi_dist.model.families.placed import Placed
from mabi_dist.model.instance import Instance, UnitInstance
from mabi_dist.model.plugins import Plugin

OFFERED = ("xy", "N", "T", "k", "rng")
"""The arguments that a family may ask for by name."""


@dataclass(frozen=True, kw_only=True)
class Custom(Placed):
    kind = "plug-in"
    plugin: Plugin
    bounds: tuple[float, ...] = (0.0, 1.0)

    def __post_init__(self) -> None:
        check_bounds(self.bounds)

    def instance(self, number: int, key: np.uint64) -> UnitInstance:
        rng = np.random.default_rng(int(key))
        with self.plugin.blamed():
            reward = self.plugin(xy=self.layout.xy, N=self.N, T=self.T, k=self.k, rng=rng)
        if not callable(reward):
            raise MabiError(f"the plug-in {self.plugin.name} must return a function reward(t, z)")
        drawn = rng.bit_generator.state

        def rewards(t: int, z: Arms) -> Floats:
            earned = np.empty(z.shape[::-1])
            for row, assignment in zip(earned, z.T.astype(np.int64, order="C"), strict=True):
                with self.plugin.blamed():
                    values = np.asarray(reward(t, assignment), dtype=np.float64)
                if values.shape != row.shape:
                    raise MabiError(
                        f"the plug-in {self.plugin.name} must return one reward for each of the "
                        f"{self.N} units, not the shape {values.shape}"
                    )
                row[:] = values
            if rng.bit_generator.state != drawn:
                raise MabiError(
                    f"the plug-in {self.plugin.name} draws from rng inside its reward function. An "
                    "instance is fixed in advance: draw before returning the function"
                )
            return earned.T

        return UnitInstance(rewards, (self.bounds[0], self.bounds[1]))

    def psi(self, r: float, instances: Iterable[Instance]) -> float:
        """Nothing is known of it, so this is the bound that always holds."""
        return 1.0
