"""Where the units are: a lattice, or any points in the plane."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Floats, Indices, Integers, indices
from mabi_dist.kernels.jit import kernel
from mabi_dist.kernels.streams import stream_key, uniforms


class Groups(NamedTuple):
    """Units that no design or interference tells apart, so that the first stands for them all.

    A group holds the units `first + i * stride + j`, for `i < rows` and `j < columns`.
    """

    first: Indices  # [groups]
    rows: Indices  # [groups]
    columns: Indices  # [groups]
    stride: int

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


class Bands(NamedTuple):
    """A spatial index: the units in bands of rising x, and within a band by rising y."""

    start: Indices  # [bands + 1]
    least_x: Floats  # [bands]
    greatest_x: Floats  # [bands]
    x: Floats  # [N]
    y: Floats  # [N]
    unit: Indices  # [N]


class Layout(ABC):
    """Two layouts are equal when their `key` is."""

    N: int
    key: str
    extent: float
    """The paper's L: the side of the box that holds the units."""
    low: Floats
    high: Floats
    """The least and the greatest x and y of any unit."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and other.key == self.key

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def spacing(self) -> float:
        """L/√N: the length that the paper takes as 1."""
        return self.extent / math.sqrt(self.N)

    @property
    def xy(self) -> Floats:
        return self.positions(np.arange(self.N))

    @property
    def bands(self) -> Bands:
        return _bands(self)

    @abstractmethod
    def positions(self, units: Any) -> Floats:
        """[units, 2]"""

    @abstractmethod
    def index(self) -> Bands: ...

    @abstractmethod
    def groups(self, slab: Callable[[Floats], Integers], r: float, reach: float) -> Groups:
        """Groups whose units have the same region, ball and weight on each region.

        `slab` numbers the regions along an axis, and W has no weight beyond the distance `reach`.
        """

    @abstractmethod
    def square_sizes(self, ell: float) -> tuple[Integers, Integers]:
        """Numbers of units that occupied squares hold, and how many squares hold each."""

    @abstractmethod
    def least_distance(self) -> float:
        """The least positive distance between two units, or 1 when there is none."""

    @abstractmethod
    def typical_distance(self) -> float:
        """The median distance from a position to the nearest other one."""

    @abstractmethod
    def typical_neighbours(self, radius: float) -> float:
        """About how many units a ball holds."""


@lru_cache(maxsize=2)
def _bands(layout: Layout) -> Bands:
    return layout.index()


def lattice_side(asked: float) -> int:
    return round(math.sqrt(asked))


class Lattice(Layout):
    """Unit `i * side + j` is at `(i + ½, j + ½)`."""

    def __init__(self, asked: float) -> None:
        self.side = lattice_side(asked)
        self.N, self.key, self.extent = self.side**2, f"lattice {self.side}", float(self.side)
        self.low, self.high = np.full(2, 0.5), np.full(2, self.side - 0.5)

    @property
    def _axis(self) -> Floats:
        return np.arange(0.5, self.side, dtype=np.float64)

    def positions(self, units: Any) -> Floats:
        return np.column_stack(np.divmod(units, self.side)) + 0.5

    def index(self) -> Bands:
        axis, side = self._axis, self.side
        start, unit = indices(np.arange(side + 1) * side), np.arange(self.N, dtype=np.uint32)
        return Bands(start, axis, axis, np.repeat(axis, side), np.tile(axis, side), unit)

    def groups(self, slab: Callable[[Floats], Integers], r: float, reach: float) -> Groups:
        side, slabs = self.side, slab(self._axis)
        ball, window = math.ceil(min(r, side)) - 1, math.floor(min(reach, side))

        def slab_at(offset: int) -> Integers:
            return slabs[np.clip(np.arange(side) + offset, 0, side - 1)]

        # Line i + 1 is like line i when both balls end in the same slabs, and when the windows of
        # both lie in one slab, clear of the lattice's edges.
        alike = (np.diff(slab_at(-ball)) == 0) & (np.diff(slab_at(ball)) == 0)
        alike &= slab_at(-window)[:-1] == slab_at(window)[1:]
        alike[:window] = alike[max(side - 1 - window, 0) :] = False
        starts = np.flatnonzero(np.concatenate([[True], ~alike]))
        lengths = np.diff(starts, append=side)
        return Groups(
            indices(np.add.outer(starts * side, starts).ravel()),
            indices(np.repeat(lengths, len(starts))),
            indices(np.tile(lengths, len(starts))),
            side,
        )

    def square_sizes(self, ell: float) -> tuple[Integers, Integers]:
        _, widths = np.unique(np.floor(self._axis / ell), return_counts=True)
        width, count = np.unique(widths, return_counts=True)
        return np.outer(width, width).ravel(), np.outer(count, count).ravel()

    def least_distance(self) -> float:
        return 1.0

    def typical_distance(self) -> float:
        return 1.0

    def typical_neighbours(self, radius: float) -> float:
        return min(2 * math.ceil(min(radius, self.side)) - 1, self.side) ** 2


class Points(Layout):
    """Units anywhere; they may share a position."""

    def __init__(self, xy: Floats, extent: float | None = None) -> None:
        self._xy = np.array(xy, dtype=np.float64, order="C") + 0.0  # −0 hashes as 0
        self.N, self.key = len(xy), f"points {hashlib.sha256(self._xy.data).hexdigest()}"
        self.low, self.high = self._xy.min(axis=0), self._xy.max(axis=0)
        self.extent = extent or float((self.high - self.low).max()) or 1.0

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

    def groups(self, slab: Callable[[Floats], Integers], r: float, reach: float) -> Groups:
        ones = np.ones(self.N, np.uint32)
        return Groups(np.arange(self.N, dtype=np.uint32), ones, ones, 0)

    def square_sizes(self, ell: float) -> tuple[Integers, Integers]:
        _, sizes = np.unique(np.floor(self._xy / ell).view(np.complex128), return_counts=True)
        return np.unique(sizes, return_counts=True)

    @cached_property
    def nearest_distances(self) -> Floats:
        """From each distinct position to the nearest other one."""
        from scipy.spatial import KDTree

        distinct = np.unique(self._xy, axis=0)
        if len(distinct) == 1:
            return np.ones(1)
        return KDTree(distinct).query(distinct, k=2, p=np.inf)[0][:, 1]

    def least_distance(self) -> float:
        return float(self.nearest_distances.min())

    def typical_distance(self) -> float:
        return float(np.median(self.nearest_distances))

    def typical_neighbours(self, radius: float) -> float:
        return 1 + (self.N - 1) * float(np.mean(self._sampled_distances < radius))

    @cached_property
    def _sampled_distances(self) -> Floats:
        """Between pairs of different units."""
        u, step = uniforms(stream_key("pairs"), 2, min(self.N**2, 100_000))
        units = (u * self.N).astype(np.int64)
        others = (units + 1 + (step * (self.N - 1)).astype(np.int64)) % self.N
        return np.abs(self._xy[units] - self._xy[others]).max(axis=1)


@lru_cache(maxsize=4)
def scattered(count: int, seed: int) -> Points:
    """Uniform points in [0, √N]²."""
    side = math.sqrt(count)
    return Points(side * uniforms(stream_key("layout", seed), count, 2), side)
