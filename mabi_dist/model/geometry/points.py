"""Any points in the plane."""

import hashlib
import math
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from mabi_dist.kernels.arrays import Floats, Integers, indices
from mabi_dist.kernels.streams import stream_key, uniforms
from mabi_dist.model.geometry.layout import Saved
from mabi_dist.model.geometry.plane import Bands, Plane


class Points(Plane):
    """Units anywhere; they may share a position."""

    kind = "points"

    def __init__(self, xy: Floats, extent: float | None = None) -> None:
        self._given = np.array(xy, dtype=np.float64, order="C") + 0.0  # −0 hashes as 0
        self.N, self.key = len(xy), f"points {hashlib.sha256(self._xy.data).hexdigest()}"
        self.extent = extent or float((self.high - self.low).max()) or 1.0

    @property
    def _xy(self) -> Floats:
        return self._given

    @cached_property
    def low(self) -> Floats:
        return self._xy.min(axis=0)

    @cached_property
    def high(self) -> Floats:
        return self._xy.max(axis=0)

    def positions(self, units: Any) -> Floats:
        return self._xy[units]

    def index(self) -> Bands:
        # Bands of equal count, not of equal width, so that clumps are no slower.
        x, y = self._xy.T
        size = math.isqrt(self.N)
        by_x = np.argsort(x, kind="stable")
        start = np.append(np.arange(0, self.N, size), self.N)
        unit = by_x[np.lexsort((y[by_x], np.arange(self.N) // size))]
        least, greatest = x[by_x[start[:-1]]], x[by_x[start[1:] - 1]]
        return Bands(indices(start), least, greatest, x[unit], y[unit], indices(unit))

    def square_sizes(self, ell: float) -> tuple[Integers, Integers]:
        _, sizes = np.unique(np.floor(self._xy / ell).view(np.complex128), return_counts=True)
        return np.unique(sizes, return_counts=True)

    @cached_property
    def _nearest_distances(self) -> Floats:
        """From each distinct position to the nearest other one."""
        from scipy.spatial import KDTree

        distinct = np.unique(self._xy, axis=0)
        if len(distinct) == 1:
            return np.ones(1)
        return KDTree(distinct).query(distinct, k=2, p=2 if self.euclidean else np.inf)[0][:, 1]

    def least_distance(self) -> float:
        return float(self._nearest_distances.min())

    def typical_distance(self) -> float:
        return float(np.median(self._nearest_distances))

    def share_with_neighbours(self, radius: float) -> float:
        return float(np.mean(self._nearest_distances < radius))

    def typical_neighbours(self, radius: float) -> float:
        return 1 + (self.N - 1) * float(np.mean(self._sampled_distances < radius))

    @cached_property
    def _sampled_distances(self) -> Floats:
        """Between pairs of different units."""
        u, step = uniforms(stream_key("pairs"), 2, min(self.N**2, 100_000))
        units = (u * self.N).astype(np.int64)
        others = (units + 1 + (step * (self.N - 1)).astype(np.int64)) % self.N
        return self.between(units, others)

    def with_euclidean_distance(self) -> Self:
        changed = super().with_euclidean_distance()
        for cached in ("_nearest_distances", "_sampled_distances"):
            vars(changed).pop(cached, None)
        return changed

    def _saved(self) -> Saved:
        return {"extent": self.extent}, {"xy": self._xy}

    @classmethod
    def restored(cls, metadata: dict[str, Any], arrays: dict[str, np.ndarray]) -> Self:
        return cls(arrays["xy"], metadata["extent"])


class Scattered(Points):
    """Uniform points in [0, √N]². They are drawn when needed, so a spec holds none of them."""

    def __init__(self, count: int, seed: int) -> None:
        self.N, self.key, self.extent = count, f"scattered {count} {seed}", math.sqrt(count)
        self._seed = seed

    @property
    def _xy(self) -> Floats:
        return _uniform_points(self.N, self._seed)

    def typical_neighbours(self, radius: float) -> float:
        # A round ball holds about as many as a square one of the same area.
        share = min(1.0, radius / self.extent * (math.sqrt(math.pi) / 2 if self.euclidean else 1))
        return 1 + (self.N - 1) * (share * (2 - share)) ** 2


@lru_cache(maxsize=2)
def _uniform_points(count: int, seed: int) -> Floats:
    return math.sqrt(count) * uniforms(stream_key("layout", seed), count, 2)
