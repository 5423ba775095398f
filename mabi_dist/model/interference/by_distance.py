"""The kinds of interference that go by the distance between units."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mabi_dist.kernels.arrays import Indices, Sparse, one_per_row
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.geometry.neighbours import Shape, Weighting, ball
from mabi_dist.model.interference.base import BLOCK, Interference
from mabi_dist.model.parameters import require
from mabi_dist.model.weights import scaled_to_one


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
        step = max(1, BLOCK // layout.N)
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
