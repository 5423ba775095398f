"""What a family is. Its dataclass fields are its keys in a spec."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from mabi_dist.errors import ParameterError
from mabi_dist.model.geometry.lattice import Lattice, lattice_side
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.instance import Instance
from mabi_dist.model.parameters import identity, require

MOST_UNITS = 10**8
MOST_ROUNDS = 10**8
MOST_ARMS = 256


def check_size(name: str, value: float | None) -> None:
    if value is None:
        raise ParameterError(name, f"the key {name!r} is missing")
    least, most = {"N": (1, MOST_UNITS), "T": (1, MOST_ROUNDS), "k": (2, MOST_ARMS)}[name]
    require(value >= least, name, f"must be at least {least}, not {value:g}")
    require(value <= most, name, f"{value:,.12g} is past the limit of {most:,}")


def check_bounds(bounds: Any, key: str = "bounds") -> None:
    ordered = np.shape(bounds) == (2,) and 1e-100 < float(bounds[1]) - float(bounds[0]) < 1e100
    require(ordered, key, f"bounds must be [low, high] with low < high, not {np.ravel(bounds)[:9]}")


@dataclass(frozen=True, kw_only=True)
class Family(ABC):
    kind: ClassVar[str]
    N: int
    T: int
    k: int = 2
    better: Literal["higher", "lower"] | None = None
    """It is kept as None unless it is "lower", so that the default changes no id."""
    distance: Literal["sup", "euclidean"] | None = None
    """It is kept as None unless it is "euclidean", for the same reason."""
    instance_seed: int | None = None
    """Families that share one draw their instances from the same random numbers."""

    def __post_init__(self) -> None:
        if self.better == "higher":
            object.__setattr__(self, "better", None)
        if self.distance == "sup":
            object.__setattr__(self, "distance", None)

    @property
    def sign(self) -> int:
        """1 where higher rewards are better, and −1 where they are costs."""
        return -1 if self.better == "lower" else 1

    @classmethod
    def size(cls, name: str, given: Callable[[str], Any]) -> int:
        """N, T or k, from the spec's keys. Expressions need these before the family exists."""
        check_size(name, given(name))
        return lattice_side(given("N")) ** 2 if name == "N" else given(name)

    @cached_property
    def layout(self) -> Layout:
        """The same for all instances."""
        layout = self._place_units()
        if self.distance != "euclidean":
            return layout
        lacking = "`links` replace them" if layout.map else "these units have no positions"
        cause = f"euclidean needs distances on a map, and {lacking}"
        require(layout.map is layout, "distance", cause)
        return layout.with_euclidean_distance()

    def _place_units(self) -> Layout:
        """The layout, before `distance`."""
        return Lattice(self.N)

    @property
    def distinct_instances(self) -> int | None:
        """How many different instances there are, unless each is drawn at random."""
        return None

    @property
    def held_bytes(self) -> int:
        """Of the user's arrays."""
        return 0

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(identity(self), sort_keys=True).encode()).hexdigest()

    @abstractmethod
    def instance(self, number: int, key: np.uint64) -> Instance:
        """`key` is the instance's own random stream."""

    @abstractmethod
    def psi(self, r: float, instances: Iterable[Instance]) -> float:
        """The most that a unit's y changes when arms change outside B(u, r) only."""

    def _require_two_arms(self) -> None:
        require(self.k == 2, "k", f"{self.kind} has 2 arms, not {self.k}; `spatial` takes any k")
