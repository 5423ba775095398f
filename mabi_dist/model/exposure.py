"""Exposure: whether all of a ball has an arm, and the exact probability Q that it does."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Floats, Indices, Integers, Sparse, indices, one_per_row
from mabi_dist.kernels.jit import inlined
from mabi_dist.kernels.vectors import WIDTH, Vector, full
from mabi_dist.model.designs.design import Partition

_WINDOW = 7
"""Under rrp a ball spans at most 3 slabs of an axis, so it fits a window of this many."""


class Polynomials(NamedTuple):
    """Q = P^lowest · Σ_j coefficients[j] · P^j, for each distinct polynomial."""

    lowest: Indices  # [polynomials]
    length: Indices  # [polynomials]
    coefficients: Floats  # [polynomials, longest]


def exposure_polynomials(partition: Partition, balls: Sparse) -> tuple[Polynomials, Integers]:
    """The distinct polynomials, and which one each ball (a row of regions) has."""
    if len(partition.clusters.choices):
        patterns, pattern_of = np.unique(_patterns(partition, balls), return_inverse=True)
        found = [_clusters_met(int(pattern)) for pattern in patterns]
    elif len(partition.clusters.by_partition):
        counts, pattern_of = np.unique(_met_in_each(partition, balls), axis=0, return_inverse=True)
        found = [_from_fewest(np.bincount(met) / len(met)) for met in counts]
    else:
        counts, pattern_of = np.unique(np.diff(balls.indptr), return_inverse=True)
        found = [(int(count), (1.0,)) for count in counts]
    number = {polynomial: n for n, polynomial in enumerate(sorted(set(found)))}
    length = [len(rest) for _, rest in number]
    coefficients = np.zeros((len(number), max(length)))
    for (_, rest), n in number.items():
        coefficients[n, : len(rest)] = rest
    polynomials = Polynomials(indices([low for low, _ in number]), indices(length), coefficients)
    return polynomials, np.array([number[polynomial] for polynomial in found])[pattern_of]


def _met_in_each(partition: Partition, balls: Sparse) -> Integers:
    """[balls, partitions], with rising rows: how many clusters a ball meets in each partition."""
    clusters = len(partition.clusters.position)
    regions = balls[:, clusters:]
    each = (regions @ one_per_row(of, clusters) for of in partition.clusters.by_partition.T)
    return np.sort(np.column_stack([np.diff(met.indptr) for met in each]), axis=1)


def _patterns(partition: Partition, balls: Sparse) -> Integers:
    """Each ball's regions as the bits of a window that starts at a square's interior."""
    slabs, start = partition.slabs[balls.indices], balls.indptr[:-1]
    corner = np.minimum.reduceat(slabs, start) & ~1
    x, y = (slabs - np.repeat(corner, np.diff(balls.indptr), axis=0)).T
    return np.add.reduceat(1 << (x * _WINDOW + y), start)


@cache
def _clusters_met(pattern: int) -> tuple[int, tuple[float, ...]]:
    """The fewest clusters that the regions can fall in, and the chances from that count up."""
    chances = {frozenset[tuple[int, int]](): 1.0}  # multiples of 2^−n, so the sums are exact
    for x, y in (divmod(bit, _WINDOW) for bit in range(_WINDOW**2) if pattern >> bit & 1):
        squares = {((x + dx) // 2, (y + dy) // 2) for dx in (0, 1) for dy in (0, 1)}
        before, chances = chances, defaultdict(float)
        for met, chance in before.items():
            for square in squares:
                chances[met | {square}] += chance / len(squares)
    return _from_fewest(np.bincount([len(met) for met in chances], list(chances.values())))


def _from_fewest(by_count: np.ndarray) -> tuple[int, tuple[float, ...]]:
    fewest = int(np.flatnonzero(by_count)[0])
    return fewest, tuple(by_count[fewest:].tolist())


@inlined
def exposure_probability(polynomials: Polynomials, number: int, p: Vector) -> Vector:
    length = np.int64(polynomials.length[number])
    q = full(polynomials.coefficients[number, length - 1], WIDTH)
    for j in range(length - 2, -1, -1):
        q = q * p + polynomials.coefficients[number, j]
    power = np.int64(polynomials.lowest[number])
    while True:
        if power & 1:
            q = q * p
        power >>= 1
        if power == 0:
            return q
        p = p * p
