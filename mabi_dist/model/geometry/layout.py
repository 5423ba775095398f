"""What a layout is: the units, and how far each is from the others. It need not have a map."""

import copy
import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from mabi_dist.kernels.arrays import Floats, Indices, Integers, Sparse, indices
from mabi_dist.kernels.jit import kernel
from mabi_dist.model.geometry.neighbours import Weighting

Saved = tuple[dict[str, Any], dict[str, np.ndarray]]
"""Metadata that JSON can hold, and arrays."""


class Groups(NamedTuple):
    """Units that no design or interference tells apart, so that the first stands for them all.

    A group holds the units `first + i * stride + j`, for `i < rows` and `j < columns`.
    """

    first: Indices  # [groups]
    rows: Indices  # [groups]
    columns: Indices  # [groups]
    stride: int

    @classmethod
    def singles(cls, count: int) -> "Groups":
        ones = np.ones(count, np.uint32)
        return cls(np.arange(count, dtype=np.uint32), ones, ones, 0)

    def sizes(self) -> Floats:
        return self.rows.astype(np.float64) * self.columns

    def per_unit(self, labels: Any) -> Indices:
        """Each unit's label, given each group's."""
        painted = np.empty(int(self.sizes().sum()), np.uint32)
        _paint(self, indices(labels), painted)
        return painted


@kernel
def _paint(groups: Groups, labels: Indices, painted: Indices) -> None:
    for group in range(len(labels)):
        for row in range(groups.rows[group]):
            start = groups.first[group] + row * groups.stride
            for unit in range(start, start + groups.columns[group]):
                painted[unit] = labels[group]


class Map(Protocol):
    """The units' positions. Beside links, they set no distance."""

    key: str

    @property
    def xy(self) -> Floats:
        """[N, 2]"""

    def positions(self, units: Any) -> Floats:
        """[units, 2]"""


class Layout(ABC):
    """Two layouts are equal when their `key` is. The key is part of a scenario's id."""

    kind: ClassVar[str]
    has_distances: ClassVar[bool] = True
    """Without them, no length makes a difference."""
    whole_lengths: ClassVar[bool] = False
    """Whether lengths count steps, so that 1.2 and 2 are the same radius."""
    euclidean: bool = False
    """Whether the distance on a map is the straight line's, and not the sup norm."""
    N: int
    key: str
    extent: float
    """The paper's L: the side of the box that holds the units."""
    districts: Indices | None = None
    """[N]: numbered from 0, in the order of their first units."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and other.key == self.key

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def spacing(self) -> float:
        """L/√N: the length that the paper takes as 1."""
        return self.extent / math.sqrt(self.N)

    @property
    def diameter(self) -> float:
        """A distance that no two units are farther apart than, unless they are infinitely far."""
        return self.extent * (math.sqrt(2) if self.euclidean else 1)

    @property
    def map(self) -> Map | None:
        """Where to draw the units."""
        return None

    @property
    def pairs(self) -> Indices | None:
        """[links, 2]: each link once, with its lower unit first."""
        return None

    def in_districts(self, labels: Any) -> Self:
        """The same units with a label each. The key says which share one, and not what it is."""
        numbers: dict[Any, int] = {}
        labelled = copy.copy(self)
        labelled.districts = indices([numbers.setdefault(each, len(numbers)) for each in labels])
        labelled.key += f" districts {hashlib.sha256(labelled.districts.data).hexdigest()}"
        return labelled

    def with_euclidean_distance(self) -> Self:
        """The same units with round balls. Only units on a map can have them."""
        changed = copy.copy(self)
        changed.euclidean, changed.key = True, f"{self.key} euclidean"
        return changed

    def parts(self) -> dict[str, Any]:
        """The arrays that `layout_of` takes."""
        xy = self.map.xy if self.map else None
        return {"xy": xy, "links": self.pairs, "districts": self.districts}

    def for_plugins(self) -> dict[str, Any]:
        """What a plug-in may ask about the units, in arrays of its own."""
        xy, links, districts = (
            None if part is None else part.astype(np.float64 if name == "xy" else np.int64)
            for name, part in self.parts().items()
        )
        return {"N": self.N, "xy": xy, "link_pairs": links, "unit_districts": districts}

    def saved(self) -> Saved:
        """All that `restore_layout` needs to make it again."""
        metadata, arrays = self._saved()
        labels = {} if self.districts is None else {"districts": self.districts}
        distance = {"euclidean": True} if self.euclidean else {}
        return {"kind": self.kind} | metadata | distance, arrays | labels

    def groups(self, slab: Callable[[Floats], Integers], r: float, reach: float) -> Groups:
        """Groups whose units have the same region, ball and weight on each region.

        `slab` numbers the regions along an axis, and W has no weight beyond the distance `reach`.
        """
        return Groups.singles(self.N)

    def group_count(self, regions: float, r: float, reach: float) -> float:
        """About how many `groups` there are, when squares cut the units into so many regions."""
        return self.N

    def length_range(self, name: str, reach: float) -> tuple[float, float]:
        """The values of `ell` or `r` that are worth trying, when W goes as far as `reach`."""
        # On a clumped map, neighbours are much nearer than the map's size suggests.
        near = min(self.spacing, self.typical_distance())
        if name == "ell":
            return 2 * near, max(self.extent, 4 * self.spacing)
        wide = max(4 * self.spacing, 1.5 * reach if reach < math.inf else 0)
        return near / 2, max(min(wide, self.extent / 2), self.spacing)

    def least_distance(self) -> float:
        """The least positive distance between two units, or 1 when there is none."""
        return 1.0

    def typical_distance(self) -> float:
        """The median distance from a position to the nearest other one."""
        return 1.0

    def search_steps(self, radius: float) -> float:
        """About how many steps it takes to find a ball's units."""
        return self.typical_neighbours(radius)

    def check_radius(self, key: str, what: str, radius: float) -> None:  # noqa: B027
        """Refuses balls past a limit of the layout's own. `what` names them in the message."""

    @abstractmethod
    def weights(
        self, units: Indices, weighting: Weighting, region_of: Indices, regions: int
    ) -> Sparse:
        """[units, regions]: the weight that each of the given units has in each region."""

    @abstractmethod
    def net(self, ell: float) -> Indices:
        """[N]: each unit's cluster under the design `net`."""

    @abstractmethod
    def share_with_neighbours(self, radius: float) -> float:
        """The share of the units whose ball holds a unit that is somewhere else."""

    @abstractmethod
    def typical_neighbours(self, radius: float) -> float:
        """About how many units a ball holds."""

    @abstractmethod
    def _saved(self) -> Saved:
        """What `restored` takes."""

    @classmethod
    @abstractmethod
    def restored(cls, metadata: dict[str, Any], arrays: dict[str, np.ndarray]) -> Self: ...
