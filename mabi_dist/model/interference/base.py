"""The interference matrix W: how much of a unit's reward follows each other unit's arm.

Unless the user gives it, W is never held whole. The engine needs only its sums over regions, which
are exact for every kind.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np

from mabi_dist.kernels.arrays import Floats, Indices, Sparse, one_per_row
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.geometry.neighbours import ball
from mabi_dist.model.parameters import require

MOST_PAIRS = 1e10
"""Of units whose distance is looked at, once for each geometry: a few minutes' work."""
BLOCK = 1 << 21
"""Entries of W, or of its sums, that are worked out at a time."""


def in_balls(layout: Layout, units: Indices, r: float, region_of: Indices, regions: int) -> Sparse:
    """[units, regions]: how many units of each ball are in each region."""
    if r == 0:
        return one_per_row(region_of[units], regions)
    return layout.weights(units, ball(r), region_of, regions)


@dataclass(frozen=True, kw_only=True)
class Interference(ABC):
    kind: ClassVar[str]
    direct: float = 0.0

    @property
    @abstractmethod
    def farthest(self) -> float:
        """A distance beyond which W has no weight."""

    @property
    def radius(self) -> float:
        """The least r whose ball, which is open, holds all of W's weight."""
        return self.farthest

    @property
    def nearby(self) -> float | None:
        """If it goes by distance: a unit with no other nearer than this feels next to nothing."""
        return None

    def on(self, layout: Layout) -> Self:
        """The same interference, with what it must know of these units."""
        return self

    def check(self, layout: Layout) -> None:
        """Refuses units that cannot have it."""
        if not 0 <= self.direct <= 1:
            # `opposing` looks at every weight of W, under any design.
            weights = layout.group_count(1, 1, self.farthest) * self._row_length(layout)
            cause = (
                f"`direct` outside 0 to 1 needs each of about {weights:.0e} weights, to work out "
                f"the bounds; the limit is {MOST_PAIRS:.0e}. Use fewer units or a shorter reach."
            )
            require(weights <= MOST_PAIRS, "interference", cause)

    @abstractmethod
    def _spill(self, layout: Layout, units: Indices, region_of: Indices, regions: int) -> Sparse:
        """`spill`, before `direct`."""

    def spill(self, layout: Layout, units: Indices, region_of: Indices, regions: int) -> Sparse:
        """[units, regions]: the given units' rows of W, summed over each region."""
        own = one_per_row(region_of[units], regions)
        if regions == 1:
            return own
        spill = self._spill(layout, units, region_of, regions)
        return self.direct * own + (1 - self.direct) * spill if self.direct else spill

    def tail(self, layout: Layout, r: float) -> float:
        """max over u of Σ |W[u, v]| over the v outside B(u, r), which at r = 0 is u alone."""
        if r >= self.radius:
            return 0.0
        worst, everyone = 0.0, np.arange(layout.N, dtype=np.uint32)
        for units, rows in self._rows(layout):
            weights, inside = abs(rows), in_balls(layout, units, r, everyone, layout.N)
            worst = max(worst, (weights - weights.multiply(inside)).sum(axis=1).max())
        return float(worst)

    def opposing(self, layout: Layout) -> Floats:
        """Minus the sum of the negative weights of each row (on a lattice, each distinct row)."""
        return _opposing(self, layout) if self._may_be_negative else np.zeros(1)

    @property
    def _may_be_negative(self) -> bool:
        return not 0 <= self.direct <= 1

    def _row_length(self, layout: Layout) -> float:
        return max(1.0, layout.typical_neighbours(self.radius))

    def _rows(self, layout: Layout) -> Iterator[tuple[Indices, Sparse]]:
        """W in blocks of rows. Of a lattice's like units, one stands for all."""
        units = layout.groups(lambda axis: np.zeros(len(axis), np.int64), 1, self.farthest).first
        step = max(1, int(BLOCK / self._row_length(layout)))
        everyone = np.arange(layout.N, dtype=np.uint32)
        for start in range(0, len(units), step):
            block = units[start : start + step]
            yield block, self.spill(layout, block, everyone, layout.N)


@lru_cache(maxsize=16)
def _opposing(interference: Interference, layout: Layout) -> Floats:
    blocks = interference._rows(layout)
    return np.concatenate([-rows.minimum(0).sum(axis=1) for _, rows in blocks])


@dataclass(frozen=True, kw_only=True)
class NoInterference(Interference):
    kind = "none"

    @property
    def farthest(self) -> float:
        return 0.0

    def _spill(self, layout: Layout, units: Indices, region_of: Indices, regions: int) -> Sparse:
        return one_per_row(region_of[units], regions)
