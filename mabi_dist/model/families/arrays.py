"""A linear instance given as arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mabi_dist.kernels.arrays import Floats
from mabi_dist.model.families.linear import LinearFamily, check_within
from mabi_dist.model.fields import table
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.geometry.points import Points
from mabi_dist.model.instance import LinearInstance
from mabi_dist.model.parameters import require


@dataclass(frozen=True)
class ArrayFile:
    points: Points
    effect: Floats  # [T, k]
    base: Floats  # [T or 1, N or 1]
    scale: Floats  # [T or 1, N or 1]
    bounds: tuple[float, float]
    others: tuple[str, ...] = field(default=(), compare=False)
    """The names of the file's other arrays."""


@dataclass(frozen=True, kw_only=True)
class Arrays(LinearFamily):
    kind = "arrays"
    tables: ArrayFile = field(metadata={"key": "file"})

    @classmethod
    def size(cls, name: str, given: Callable[[str], Any]) -> int:
        tables = given("file")
        if name != "T":
            return int(tables.points.N if name == "N" else tables.effect.shape[1])
        rounds = len(tables.effect)
        asked = rounds if given("T") is None else given("T")
        require(asked <= rounds, "T", f"the file has only {rounds} rounds, not {asked}")
        return int(asked)

    def __post_init__(self) -> None:
        super().__post_init__()
        step = max(1, (1 << 20) // self.N)
        for start in range(0, self.T, step):
            rounds = slice(start, min(start + step, self.T))
            effect = self.tables.effect[rounds]
            base, scale = (
                values[rounds] if len(values) > 1 else values
                for values in (self.tables.base, self.tables.scale)
            )
            extremes = effect.min(axis=1, keepdims=True), effect.max(axis=1, keepdims=True)
            check_within(self.tables.bounds, *self._possible(base, scale, *extremes), "file", start)

    def _place_units(self) -> Layout:
        return self.tables.points

    @property
    def held_bytes(self) -> int:
        return self.tables.base.nbytes + self.tables.scale.nbytes

    @property
    def distinct_instances(self) -> int:
        return 1

    def _draw(self, number: int, key: np.uint64) -> LinearInstance:
        tables, horizon = self.tables, self.T
        base, scale = table(tables.base[:horizon], horizon), table(tables.scale[:horizon], horizon)
        return LinearInstance(base, scale, tables.effect[:horizon], tables.bounds)
