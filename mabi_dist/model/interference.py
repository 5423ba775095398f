"""The interference matrix W: how much of a unit's reward follows each other unit's arm.

Unless the user gives it, W is never held whole. The engine needs only its sums over regions, which
are exact for every kind.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from mabi_dist.kernels.arrays import Floats, Indices, Integers, Sparse, one_per_row
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.geometry.neighbours import Shape, Weighting, ball
from mabi_dist.model.geometry.plane import Plane
from mabi_dist.model.parameters import require
from mabi_dist.model.weights import Weights, scaled_to_one

MOST_PAIRS = 1e10
"""Of units whose distance is looked at, once for each geometry: a few minutes' work."""
_BLOCK = 1 << 21
"""Entries of W, or of its sums, that are worked out at a time."""


def _in_balls(layout: Layout, units: Indices, r: float, region_of: Indices, regions: int) -> Sparse:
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
            weights, inside = abs(rows), _in_balls(layout, units, r, everyone, layout.N)
            worst = max(worst, (weights - weights.multiply(inside)).sum(axis=1).max())
        return float(worst)

    def opposing(self, layout: Layout) -> Floats:
        """Minus the sum of the negative weights of each row (on a lattice, each distinct row)."""
        return np.zeros(1) if 0 <= self.direct <= 1 else _opposing(self, layout)

    def _row_length(self, layout: Layout) -> float:
        return max(1.0, layout.typical_neighbours(self.radius))

    def _rows(self, layout: Layout) -> Iterator[tuple[Indices, Sparse]]:
        """W in blocks of rows. Of a lattice's like units, one stands for all."""
        units = layout.groups(lambda axis: np.zeros(len(axis), np.int64), 1, self.farthest).first
        step = max(1, int(_BLOCK / self._row_length(layout)))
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


@dataclass(frozen=True, kw_only=True)
class _ByDistance(Interference):
    @property
    @abstractmethod
    def weighting(self) -> Weighting: ...

    @property
    def farthest(self) -> float:
        return self.weighting.radius

    @property
    def nearby(self) -> float:
        return self.radius

    def _spill(self, layout: Layout, units: Indices, region_of: Indices, regions: int) -> Sparse:
        return scaled_to_one(layout.weights(units, self.weighting, region_of, regions))


@dataclass(frozen=True, kw_only=True)
class FivePoint(_ByDistance):
    kind = "five-point"

    @property
    def weighting(self) -> Weighting:
        return Weighting(int(Shape.DIAMOND), 1.0)

    @property
    def radius(self) -> float:
        return math.nextafter(1.0, 2.0)


@dataclass(frozen=True, kw_only=True)
class Neighborhood(_ByDistance):
    kind = "neighborhood"
    kappa: float

    def __post_init__(self) -> None:
        require(self.kappa > 0, "kappa", f"must be above 0, not {self.kappa:g}")

    @property
    def weighting(self) -> Weighting:
        return ball(self.kappa)


@dataclass(frozen=True, kw_only=True)
class PowerLaw(_ByDistance):
    kind = "power-law"
    c: float
    length: float = 1.0
    reach: float | None = None
    """Units at this distance or more get no weight. Without it every pair counts."""

    def __post_init__(self) -> None:
        for key, value in (("c", self.c), ("length", self.length), ("reach", self.reach)):
            require(value is None or value > 0, key, f"must be above 0, not {value}")

    @property
    def weighting(self) -> Weighting:
        return ball(self.reach or math.inf)._replace(length=self.length, exponent=self.c + 2.0)

    @property
    def nearby(self) -> float:
        """Where a unit's weight has fallen to a thousandth."""
        return min(self.farthest, self.length * 1000 ** (1 / (self.c + 2)))


@dataclass(frozen=True, kw_only=True)
class CliffOrd(Interference):
    """W = (1 − ρ)(I − ρA)⁻¹, by one sparse LU factorisation."""

    kind = "cliff-ord"
    rho: float
    kappa: float

    def __post_init__(self) -> None:
        cause = f"must be at least 0 and below 1, not {self.rho:g}"
        require(0 <= self.rho < 1, "rho", f"{cause}; `direct` gives spillovers of the other sign")
        require(self.kappa > 0, "kappa", f"must be above 0, not {self.kappa:g}")

    @property
    def farthest(self) -> float:
        return math.inf

    @property
    def nearby(self) -> float:
        return self.kappa

    def _spill(self, layout: Layout, units: Indices, region_of: Indices, regions: int) -> Sparse:
        from scipy import sparse

        factors = _factorised(self.rho, self.kappa, layout)
        step = max(1, _BLOCK // layout.N)
        rows, columns = one_per_row(units, layout.N), one_per_row(region_of, regions).T.tocsr()
        # Solve for the rows or for the columns, whichever are fewer.
        by_row = len(units) < regions
        few, many = (rows, columns) if by_row else (columns, rows)
        parts = []
        for start in range(0, few.shape[0], step):
            solved = factors.solve(few[start : start + step].toarray().T, "T" if by_row else "N")
            parts.append(sparse.csr_array((1 - self.rho) * (many @ solved).T))
        whole = sparse.vstack(parts, format="csr")
        return whole if by_row else whole.T.tocsr()


@lru_cache(maxsize=1)
def _factorised(rho: float, kappa: float, layout: Layout) -> Any:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    everyone = np.arange(layout.N, dtype=np.uint32)
    near = layout.weights(everyone, ball(kappa), everyone, layout.N)
    near.setdiag(np.diff(near.indptr) == 1)
    system = sparse.eye_array(layout.N) - rho * scaled_to_one(near)
    return splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A")


@dataclass(frozen=True, kw_only=True)
class District(Interference):
    """Each unit of u's district weighs the same, wherever it is."""

    kind = "district"

    @property
    def farthest(self) -> float:
        return math.inf

    def check(self, layout: Layout) -> None:
        cause = "district needs a `district` column under `units`, and these units have none"
        require(layout.districts is not None, "interference", cause)

    def shares(self, layout: Layout, region_of: Indices, regions: int) -> Sparse:
        """[districts, regions]: the share of each district's units that each region holds."""
        district, sizes = _districts(layout)
        members = one_per_row(district, len(sizes)).T.tocsr()
        return scaled_to_one(members @ one_per_row(region_of, regions))

    def _spill(self, layout: Layout, units: Indices, region_of: Indices, regions: int) -> Sparse:
        return self.shares(layout, region_of, regions)[_districts(layout)[0][units]]

    # A district's rows of W are dense and all alike, so these two never list them.

    def tail(self, layout: Layout, r: float) -> float:
        district, sizes = _districts(layout)
        everyone = np.arange(layout.N, dtype=np.uint32)
        inside = _in_balls(layout, everyone, r, district, len(sizes))[everyone, district]
        return abs(1 - self.direct) * float((1 - inside / sizes[district]).max())

    def opposing(self, layout: Layout) -> Floats:
        district, sizes = _districts(layout)
        size = sizes[district].astype(np.float64)
        each = (1 - self.direct) / size
        return np.maximum(0, -each) * (size - 1) + np.maximum(0, -self.direct - each)


def _districts(layout: Layout) -> tuple[Indices, Integers]:
    """Each unit's district, and each district's size."""
    assert layout.districts is not None
    return layout.districts, np.bincount(layout.districts)


@dataclass(frozen=True, kw_only=True)
class Weighted(Interference):
    """The user's own W: the weights of links, or an array."""

    kind = "links"
    weights: Weights = field(metadata={"in_spec": False})
    longest: float = field(default=math.inf, compare=False, metadata={"in_spec": False})
    """The greatest distance that a weight spans, once `on` has measured it."""

    def on(self, layout: Layout) -> Self:
        return replace(self, longest=_longest(self.weights, layout))

    @property
    def farthest(self) -> float:
        return self.longest

    @property
    def radius(self) -> float:
        return math.nextafter(self.longest, math.inf)

    def opposing(self, layout: Layout) -> Floats:
        has_negative = self.weights.rows.data.min() < 0
        return _opposing(self, layout) if has_negative else super().opposing(layout)

    def _spill(self, layout: Layout, units: Indices, region_of: Indices, regions: int) -> Sparse:
        return self.weights.rows[units] @ one_per_row(region_of, regions)


@lru_cache(maxsize=4)
def _longest(weights: Weights, layout: Layout) -> float:
    units, others = weights.rows.tocoo(copy=False).coords
    if not isinstance(layout, Plane):
        return float((units != others).any())  # Off a map, only links have weights.
    blocks = (slice(start, start + _BLOCK) for start in range(0, len(units), _BLOCK))
    return max(float(layout.between(units[block], others[block]).max()) for block in blocks)


KINDS: dict[str, type[Interference]] = {
    kind.kind: kind
    for kind in (NoInterference, FivePoint, Neighborhood, PowerLaw, CliffOrd, District, Weighted)
}
