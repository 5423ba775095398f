"""The paper's square lattice, whose like units are worked out once for all of them."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from mabi_dist.kernels.arrays import Floats, Integers, indices
from mabi_dist.model.geometry.layout import Groups, Saved
from mabi_dist.model.geometry.neighbours import Weighting
from mabi_dist.model.geometry.plane import Bands, Plane


def lattice_side(asked: float) -> int:
    return round(math.sqrt(asked))


class Lattice(Plane):
    """Unit `i * side + j` is at `(i + ½, j + ½)`."""

    kind = "lattice"

    def __init__(self, asked: float) -> None:
        self.side = lattice_side(asked)
        self.N, self.key, self.extent = self.side**2, f"lattice {self.side}", float(self.side)

    @property
    def low(self) -> Floats:
        return np.full(2, 0.5)

    @property
    def high(self) -> Floats:
        return np.full(2, self.side - 0.5)

    @property
    def _axis(self) -> Floats:
        return np.arange(0.5, self.side, dtype=np.float64)

    def positions(self, units: Any) -> Floats:
        return np.column_stack(np.divmod(units, self.side)) + 0.5

    def index(self) -> Bands:
        axis, side = self._axis, self.side
        start, unit = indices(np.arange(side + 1) * side), np.arange(self.N, dtype=np.uint32)
        return Bands(start, axis, axis, np.repeat(axis, side), np.tile(axis, side), unit)

    def known_weights(self, weighting: Weighting) -> Floats:
        steps = min(math.floor(min(weighting.radius, self.side)) + 1, self.side)
        return np.full((steps, steps), np.nan)

    def groups(self, slab: Callable[[Floats], Integers], r: float, reach: float) -> Groups:
        side, slabs = self.side, slab(self._axis)
        ball, window = math.ceil(min(r, side)) - 1, math.floor(min(reach, side))
        if self.euclidean:  # Whether a round ball meets a corner depends on where it is in a slab.
            window = max(window, ball)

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

    def group_count(self, regions: float, r: float, reach: float) -> float:
        if self.euclidean:
            reach = max(reach, math.ceil(min(r, self.side)) - 1)
        across = 2 * min(reach, self.N) + (1 if r <= reach + 1 else 3)
        return min(self.N, int(regions * across**2))

    def square_sizes(self, ell: float) -> tuple[Integers, Integers]:
        _, widths = np.unique(np.floor(self._axis / ell), return_counts=True)
        width, count = np.unique(widths, return_counts=True)
        return np.outer(width, width).ravel(), np.outer(count, count).ravel()

    def share_with_neighbours(self, radius: float) -> float:
        return float(radius > 1 and self.side > 1)

    def typical_neighbours(self, radius: float) -> float:
        square = min(2 * math.ceil(min(radius, self.side)) - 1, self.side) ** 2
        if not self.euclidean:
            return square
        return min(square, max(1.0, math.pi * min(radius, self.diameter) ** 2))

    def _saved(self) -> Saved:
        return {"N": self.N}, {}

    @classmethod
    def restored(cls, metadata: dict[str, Any], arrays: dict[str, np.ndarray]) -> Self:
        return cls(metadata["N"])
