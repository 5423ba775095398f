"""Families that take any layout: a lattice, uniform points, or the user's units."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from mabi_dist.model.families.family import MOST_UNITS, Family, check_size
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.geometry.points import Scattered
from mabi_dist.model.parameters import require

MOST_POINTS = 42_000_000
"""Unlike a lattice's units, each has a place of its own in a worker, which these would fill."""


@dataclass(frozen=True, kw_only=True)
class Placed(Family):
    arrangement: Literal["lattice", "uniform"] = field(
        default="lattice", metadata={"key": "layout"}
    )
    layout_seed: int = 0
    units: Layout | None = None

    @classmethod
    def size(cls, name: str, given: Callable[[str], Any]) -> int:
        if name == "N" and given("units") is not None:
            require(given("layout") == "lattice", "layout", "give `layout` or `units`, not both")
            return int(given("units").N)
        if name == "N" and given("layout") == "uniform":
            check_size("N", given("N"))
            cause = f"{given('N'):,.12g} uniform points are past the limit of {MOST_POINTS:,}. "
            require(given("N") <= MOST_POINTS, "N", f"{cause}A lattice may have {MOST_UNITS:,}.")
            return round(given("N"))
        return super().size(name, given)

    def _place_units(self) -> Layout:
        if self.units is not None:
            return self.units
        if self.arrangement == "uniform":
            return Scattered(self.N, self.layout_seed)
        return Lattice(self.N)
