"""Units that have positions, and whose distance is the sup norm or the Euclidean one."""

import math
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
    @property
    @abstractmethod
    def low(self) -> Floats:
        """The least x and y of any unit."""

    @property
    @abstractmethod
    def high(self) -> Floats:
        """The greatest x and y of any unit."""

    @property
    def map(self) -> "Plane":
        return self

    @property
    def xy(self) -> Floats:
        return self.positions(np.arange(self.N))

    def weights(
        self, units: Indices, weighting: Weighting, region_of: Indices, regions: int
    ) -> Sparse:
        bands, centres, known = _bands(self), self.positions(units), self.known_weights(weighting)

        def scan(first: int, sums: Floats, found: Rows) -> int:
            rest = centres[first:]
            return _scan(bands, self.euclidean, rest, weighting, known, region_of, sums, found)

        return collect(len(units), regions, scan)

    def known_weights(self, weighting: Weighting) -> Floats:
        """Where units are whole steps apart, room for the weight at each |dx| and |dy|, all NaN."""
        return np.empty((0, 0))

    def net(self, ell: float) -> Indices:
        cluster, nearest = np.empty(self.N, np.uint32), np.full(self.N, float(ell))
        _find_net(_bands(self), self.euclidean, self.xy, float(ell), nearest, cluster)
        return cluster

    def between(self, units: Any, others: Any) -> Floats:
        """The distance from each unit to its partner, rounded just as it is for a ball."""
        dx, dy = np.abs(self.positions(units) - self.positions(others)).T
        return np.sqrt(dx * dx + dy * dy) if self.euclidean else np.maximum(dx, dy)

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
def _distance(euclidean: bool, dx: float, dy: float) -> float:
    return math.sqrt(dx * dx + dy * dy) if euclidean else max(dx, dy)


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


@inlined
def _bands_near(bands: Bands, x: float, radius: float) -> tuple[int, int]:
    first = stop = _first_within(bands.greatest_x, 0, len(bands.least_x), x, radius)
    while stop < len(bands.least_x) and bands.least_x[stop] - x <= radius:
        stop += 1
    return first, stop


@inlined
def _places_near(bands: Bands, band: int, y: float, radius: float) -> tuple[int, int]:
    start, end = np.int64(bands.start[band]), np.int64(bands.start[band + 1])
    first = stop = _first_within(bands.y, int(start), int(end), y, radius)
    while stop < end and bands.y[stop] - y <= radius:
        stop += 1
    return first, stop


@kernel
def _scan(
    bands: Bands,
    euclidean: bool,
    centres: Floats,
    weighting: Weighting,
    known: Floats,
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
        for band in range(*_bands_near(bands, x, radius)):
            for at in range(*_places_near(bands, band, y, radius)):
                dx, dy = abs(bands.x[at] - x), abs(bands.y[at] - y)
                weight = known[np.uint32(dx), np.uint32(dy)] if len(known) else np.nan
                if np.isnan(weight):
                    weight = weight_at(weighting, _distance(euclidean, dx, dy), dx + dy)
                    if len(known):
                        known[np.uint32(dx), np.uint32(dy)] = weight
                if weight > 0:
                    used = add_weight(found, used, sums, region_of[bands.unit[at]], weight)
        finish_row(found, used, sums, row)
    return len(centres)


@kernel
def _find_net(
    bands: Bands, euclidean: bool, xy: Floats, ell: float, nearest: Floats, cluster: Indices
) -> None:
    """`nearest` is each unit's distance to a centre, and ℓ until one is nearer than that."""
    centres = 0
    for centre in range(len(xy)):
        if nearest[centre] < ell:
            continue
        x, y = xy[centre, 0], xy[centre, 1]
        for band in range(*_bands_near(bands, x, ell)):
            for at in range(*_places_near(bands, band, y, ell)):
                dx, dy = abs(bands.x[at] - x), abs(bands.y[at] - y)
                unit, distance = bands.unit[at], _distance(euclidean, dx, dy)
                if distance < nearest[unit]:
                    nearest[unit], cluster[unit] = distance, centres
        centres += 1
