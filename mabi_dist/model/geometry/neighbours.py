"""Sums a weight over each unit's neighbours, region by region, without listing the pairs."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Floats, Indices, Rows, Sparse
from mabi_dist.kernels.jit import inlined, kernel
from mabi_dist.model.geometry.layout import Bands, Layout


class Shape(IntEnum):
    BALL = 0
    """sup distance < radius"""
    DIAMOND = 1
    """L1 distance ≤ radius"""


class Weighting(NamedTuple):
    """Within the shape, a unit at sup distance d weighs max(1, d/length)^−exponent."""

    shape: int
    radius: float
    length: float = np.inf
    exponent: float = 0.0


def ball(radius: float) -> Weighting:
    return Weighting(int(Shape.BALL), float(radius))


def neighbour_weights(
    layout: Layout, units: Indices, weighting: Weighting, region_of: Indices, regions: int
) -> Sparse:
    """[units, regions]: the weight that each of the given units has in each region."""
    from scipy import sparse

    centres = layout.positions(units)
    sums, done = np.zeros(regions), 0
    parts: list[Sparse] = []
    while done < len(units):
        room = regions + min(1 << 22, 4 * len(units) << len(parts))
        start = np.zeros(len(units) - done + 1, np.uint32)
        found = Rows(start, np.empty(room, np.uint32), np.empty(room))
        rows = _scan(layout.bands, centres[done:], weighting, region_of, sums, found)
        used = start[rows]
        entries = found.weight[:used], found.column[:used].view(np.int32), start[: rows + 1]
        parts.append(sparse.csr_array((*entries[:2], entries[2].view(np.int32)), (rows, regions)))
        done += rows
    return parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")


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
def _weight(weighting: Weighting, dx: float, dy: float) -> float:
    distance = max(dx, dy)
    if weighting.shape == Shape.DIAMOND:
        return 1.0 if dx + dy <= weighting.radius else 0.0
    if distance >= weighting.radius:
        return 0.0
    if distance <= weighting.length:
        return 1.0
    return (distance / weighting.length) ** -weighting.exponent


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
                weight = _weight(weighting, abs(bands.x[at] - x), abs(bands.y[at] - y))
                if weight > 0:
                    region = region_of[bands.unit[at]]
                    if sums[region] == 0:
                        found.column[used] = region
                        used += 1
                    sums[region] += weight
        for entry in range(found.start[row], used):
            found.weight[entry] = sums[found.column[entry]]
            sums[found.column[entry]] = 0
        found.start[row + 1] = used
    return len(centres)
