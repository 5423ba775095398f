"""Sums a weight over each unit's neighbours, region by region, without listing the pairs."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Floats, Rows, Sparse
from mabi_dist.kernels.jit import inlined


class Shape(IntEnum):
    BALL = 0
    """distance < radius"""
    DIAMOND = 1
    """L1 distance ≤ radius"""


class Weighting(NamedTuple):
    """Within the shape, a unit at the distance d weighs max(1, d/length)^−exponent."""

    shape: int
    radius: float
    length: float = np.inf
    exponent: float = 0.0


def ball(radius: float) -> Weighting:
    return Weighting(int(Shape.BALL), float(radius))


@inlined
def weight_at(weighting: Weighting, distance: float, walked: float) -> float:
    """`walked` is the L1 distance."""
    if weighting.shape == Shape.DIAMOND:
        return 1.0 if walked <= weighting.radius else 0.0
    if distance >= weighting.radius:
        return 0.0
    if distance <= weighting.length:
        return 1.0
    return (distance / weighting.length) ** -weighting.exponent


@inlined
def add_weight(found: Rows, used: int, sums: Floats, region: int, weight: float) -> int:
    """Adds to the row that is being filled. Returns how many entries of `found` are used."""
    if sums[region] == 0:
        found.column[used] = region
        used += 1
    sums[region] += weight
    return used


@inlined
def finish_row(found: Rows, used: int, sums: Floats, row: int) -> None:
    for entry in range(found.start[row], used):
        found.weight[entry] = sums[found.column[entry]]
        sums[found.column[entry]] = 0
    found.start[row + 1] = used


def collect(count: int, regions: int, scan: Callable[[int, Floats, Rows], int]) -> Sparse:
    """[count, regions], from a kernel that cannot allocate.

    `scan(first, sums, found)` fills rows of `found` from row `first` on, while it has room for
    another, and returns how many. `sums` is its scratch, [regions] of zeros.
    """
    from scipy import sparse

    sums, done = np.zeros(regions), 0
    parts: list[Sparse] = []
    while done < count:
        room = regions + min(1 << 22, 4 * count << len(parts))
        start = np.zeros(count - done + 1, np.uint32)
        found = Rows(start, np.empty(room, np.uint32), np.empty(room))
        rows = scan(done, sums, found)
        used = start[rows]
        entries = found.weight[:used], found.column[:used].view(np.int32), start[: rows + 1]
        parts.append(sparse.csr_array((*entries[:2], entries[2].view(np.int32)), (rows, regions)))
        done += rows
    return parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")
