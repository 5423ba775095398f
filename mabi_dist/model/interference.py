"""The interference matrix W: how much of a unit's reward follows each other unit's arm.

W is never held whole. The engine needs only its sums over regions, which are exact for every kind.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from mabi_dist.kernels.arrays import Floats, Indices, Sparse
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.geometry.neighbours import Shape, Weighting, ball
from mabi_dist.model.parameters import require

_BLOCK = 1 << 21
"""Entries of W, or of its sums, that are worked out at a time."""


def one_per_row(columns: Any, width: int) -> Sparse:
    """The 0/1 matrix that has row i's 1 in `columns[i]`."""
    from scipy import sparse

    start = np.arange(len(columns) + 1, dtype=np.int32)
    entries = np.ones(len(columns)), np.asarray(columns).astype(np.int32), start
    return sparse.csr_array(entries, (len(columns), width))


def _scaled_to_one(matrix: Sparse) -> Sparse:
    matrix.data /= np.repeat(
        np.add.reduceat(matrix.data, matrix.indptr[:-1]), np.diff(matrix.indptr)
    )
    return matrix


@dataclass(frozen=True, kw_only=True)
class Interference(ABC):
    kind: ClassVar[str]
    direct: float = 0.0

    @property
    @abstractmethod
    def farthest(self) -> float:
        """A distance beyond which W has no weight."""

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
        """max over u of Σ |W[u, v]| over the v outside B(u, r)."""
        if r > self.farthest:
            return 0.0
        worst, everyone = 0.0, np.arange(layout.N, dtype=np.uint32)
        for units, rows in self._rows(layout):
            weights, inside = abs(rows), layout.weights(units, ball(r), everyone, layout.N)
            worst = max(worst, (weights - weights.multiply(inside)).sum(axis=1).max())
        return float(worst)

    def opposing(self, layout: Layout) -> Floats:
        """Minus the sum of the negative weights of each row (on a lattice, each distinct row)."""
        return np.zeros(1) if 0 <= self.direct <= 1 else _opposing(self, layout)

    def _rows(self, layout: Layout) -> Iterator[tuple[Indices, Sparse]]:
        """W in blocks of rows. Of a lattice's like units, one stands for all."""
        units = layout.groups(lambda axis: np.zeros(len(axis), np.int64), 1, self.farthest).first
        step = max(1, int(_BLOCK / layout.typical_neighbours(self.farthest + layout.spacing)))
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

    def _spill(self, layout: Layout, units: Indices, region_of: Indices, regions: int) -> Sparse:
        return _scaled_to_one(layout.weights(units, self.weighting, region_of, regions))


@dataclass(frozen=True, kw_only=True)
class FivePoint(_ByDistance):
    kind = "five-point"

    @property
    def weighting(self) -> Weighting:
        return Weighting(int(Shape.DIAMOND), 1.0)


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
    system = sparse.eye_array(layout.N) - rho * _scaled_to_one(near)
    return splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A")


KINDS: dict[str, type[Interference]] = {
    kind.kind: kind for kind in (NoInterference, FivePoint, Neighborhood, PowerLaw, CliffOrd)
}
