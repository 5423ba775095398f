"""A family that the user wrote: any reward function of the whole assignment."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mabi_dist.errors import MabiError
from mabi_dist.kernels.arrays import Arms, Floats, Integers
from mabi_dist.model.families.family import check_bounds
from mabi_dist.model.families.linear import SLACK
from mabi_dist.model.families.placed import Placed
from mabi_dist.model.instance import Instance, UnitInstance
from mabi_dist.model.plugins import Plugin

OFFERED = ("xy", "link_pairs", "unit_districts", "N", "T", "k", "rng")
"""The arguments that a family may ask for by name."""
_APART = "A row's rewards may depend on that row of z alone: sum and average with `axis=-1`. "


@dataclass(frozen=True, kw_only=True)
class Custom(Placed):
    kind = "plug-in"
    plugin: Plugin = field(metadata={"in_spec": False})
    bounds: tuple[float, ...] = (0.0, 1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_bounds(self.bounds)

    @cached_property
    def digest(self) -> str:
        if self.plugin.code_digest:  # It would give other instances under each version of Python.
            return replace(self, plugin=replace(self.plugin, code_digest=None)).digest
        # Beside links, positions are only a map to the engine, but the plug-in may read them.
        plane = self.layout.map
        if plane is None or plane is self.layout:
            return super().digest
        return hashlib.sha256(f"{super().digest} {plane.key}".encode()).hexdigest()

    def instance(self, number: int, key: np.uint64) -> UnitInstance:
        # A second copy is asked fewer questions. Its answers differ if the code is not a function
        # of (rng, t, z), and then no two policies or workers would meet the same instance.
        reward, copy = self._draw(key), self._draw(key)

        batched = self.plugin.batched or getattr(reward, "batched", False) is True
        ask = self._ask if batched else self._ask_each
        apart = _APART if batched else ""
        slack = SLACK * (self.bounds[1] - self.bounds[0])

        def rewards(t: int, z: Arms) -> Floats:
            assignments = z.T.astype(np.int64, order="C")
            (again,) = ask(copy, t, assignments[-1:].copy()).copy()
            earned = ask(reward, t, assignments)
            if (earned[-1] != again).any() and not np.allclose(earned[-1], again, 0, slack, True):
                raise MabiError(
                    f"the plug-in {self.plugin.name} gives two answers for one round and "
                    f"assignment. {apart}An instance is fixed in advance: draw only "
                    "from the argument `rng`, never from np.random; do so before returning the "
                    "reward function; and keep no state between its calls"
                )
            return earned.T

        return UnitInstance(rewards, (self.bounds[0], self.bounds[1]))

    def _draw(self, key: np.uint64) -> Callable[..., Any]:
        rng = np.random.default_rng(int(key))
        with self.plugin.blamed():
            reward = self.plugin(**self.layout.for_plugins(), T=self.T, k=self.k, rng=rng)
        if not callable(reward):
            raise MabiError(f"the plug-in {self.plugin.name} must return a function reward(t, z)")
        return reward

    def _ask(self, reward: Callable[..., Any], t: int, z: Integers) -> Floats:
        """`z` is [N], or [seeds, N] for a batched plug-in."""
        with self.plugin.blamed():
            values = np.asarray(reward(t, z), dtype=np.float64)
        if values.shape != z.shape:
            rows = f" in each row of z, whose shape is {z.shape}" if z.ndim == 2 else ""
            raise MabiError(
                f"the plug-in {self.plugin.name} must return one reward for each of the "
                f"{self.N} units{rows}, not the shape {values.shape}"
            )
        return values

    def _ask_each(self, reward: Callable[..., Any], t: int, z: Integers) -> Floats:
        earned = np.empty(z.shape)
        for row, assignment in enumerate(z):
            earned[row] = self._ask(reward, t, assignment)
        return earned

    def psi(self, r: float, instances: Iterable[Instance]) -> float:
        """Nothing is known of it, so this is the bound that always holds."""
        return 1.0
