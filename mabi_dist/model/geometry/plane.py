"""Units that have positions, and whose distance is the sup norm."""

from abc import abstractmethod
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Floats, Indices, Integers, Rows, Sparse
from mabi_dist.kernels.jit import inlined, kernel
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.geometry.neighbours import (
    Weighting,
    add_weight,
    collect,
    finish_row,
    weight_at,
)


class Bands(NamedTuple):
    """A spatial index: the units in bands of rising x, and within a band by rising y."""

    start: Indices  # [bands + 1]
    least_x: Floats  # [bands]
    greatest_x: Floats  # [bands]
    x: Floats  # [N]
    y: Floats  # [N]
    unit: Indices  # [N]


class Plane(Layout):
    low: Floats
    high: Floats
    """The least and the greatest x and y of any unit."""

    @property
    def map(self) -> "Plane":
        return self

    @property
    def xy(self) -> Floats:
        return self.positions(np.arange(self.N))

    def weights(
        self, units: Indices, weighting: Weighting, region_of: Indices, regions: int
    ) -> Sparse:
        centres = self.positions(units)

        def scan(first: int, sums: Floats, found: Rows) -> int:
            return _scan(_bands(self), centres[first:], weighting, region_of, sums, found)

        return collect(len(units), regions, scan)

    @abstractmethod
    def positions(self, units: Any) -> Floats:
        """[units, 2]"""

    @abstractmethod
    def index(self) -> Bands: ...

    @abstractmethod
    def square_sizes(self, ell: float) -> tuple[Integers, Integers]:
        """Numbers of units that occupied squares hold, and how many squares hold each."""


@lru_cache(maxsize=2)
def _bands(layout: Plane) -> Bands:
    return layout.index()


@inlined
def _first_within(values: Floats, start: int, stop: int, centre: float, radius: float) -> int:
    # Compares differences, as the distance does: `centre - radius` rounds another way.
    while start < stop:
        middle = (start + stop) >> 1
        if values[middle] - centre < -radius:
            start = middle + 1
        else:
            stop = middle
    return start


@kernel
def _scan(
    bands: Bands,
    centres: Floats,
    weighting: Weighting,
    region_of: Indices,
    sums: Floats,
    found: Rows,
) -> int:
    """Fills rows of `found` while it has room for another, and returns how many."""
    radius, used = weighting.radius, 0
    for row in range(len(centres)):
        if used + len(sums) > len(found.column):
            return row
        x, y = centres[row, 0], centres[row, 1]
        count = len(bands.least_x)
        for band in range(_first_within(bands.greatest_x, 0, count, x, radius), count):
            if bands.least_x[band] - x > radius:
                break
            start, stop = np.int64(bands.start[band]), np.int64(bands.start[band + 1])
            for at in range(_first_within(bands.y, int(start), int(stop), y, radius), stop):
                if bands.y[at] - y > radius:
                    break
                dx, dy = abs(bands.x[at] - x), abs(bands.y[at] - y)
                weight = weight_at(weighting, max(dx, dy), dx + dy)
                if weight > 0:
                    used = add_weight(found, used, sums, region_of[bands.unit[at]], weight)
        finish_row(found, used, sums, row)
    return len(centres)
