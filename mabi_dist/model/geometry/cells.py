"""Cells: the units whose balls meet the same regions, and so share their exposure and its Q."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import (
    Arms,
    Floats,
    Indices,
    Integers,
    Sparse,
    Words,
    indices,
    one_per_row,
)
from mabi_dist.kernels.jit import inlined
from mabi_dist.model.designs.design import Design, Partition
from mabi_dist.model.exposure import Polynomials, exposure_polynomials
from mabi_dist.model.geometry.layout import Groups, Layout
from mabi_dist.model.geometry.neighbours import ball
from mabi_dist.model.geometry.overlaps import Overlaps, find_overlaps
from mabi_dist.model.geometry.sets import distinct_rows


class Cells(NamedTuple):
    """In the order of their polynomials, and then of their balls' sizes."""

    size: Floats  # [cells]: units
    ball: Indices  # [cells, 4]: the regions that its balls meet, the last repeated to make four
    rest_start: Indices  # [cells + 1], into `rest`; empty when no ball meets more than four
    rest: Indices  # the regions after the fourth
    polynomials: Polynomials
    polynomial_start: Indices  # [polynomials + 1], into the cells


@dataclass(frozen=True)
class Geometry:
    """A design laid over a layout."""

    layout: Layout
    groups: Groups
    partition: Partition  # its `region` is per group
    cells: Cells
    balls: Sparse  # [cells, regions]
    cell: Integers  # [groups]
    region_of_unit: Indices  # [N]

    @cached_property
    def cell_of_unit(self) -> Indices:
        return self.groups.per_unit(self.cell)

    @property
    def polynomial_of_unit(self) -> Integers:
        return np.searchsorted(self.cells.polynomial_start, self.cell_of_unit, "right") - 1

    def by_region(self, arms: Arms) -> Arms:
        """Each region's arm, given each unit's. A region without units is in no ball."""
        by_region = np.zeros(self.partition.regions, arms.dtype)
        by_region[self.region_of_unit] = arms
        return by_region

    @cached_property
    def overlaps(self) -> Overlaps:
        return find_overlaps(self.balls, self.partition.slabs)

    @cached_property
    def units_in_cells(self) -> Sparse:
        """[cells, N]"""
        return one_per_row(self.cell_of_unit, len(self.cells.size)).T


def lay_out(
    layout: Layout, design: Design, reach: float = 0.0, alone: tuple[int, ...] = ()
) -> Geometry:
    """`reach` is how far the interference goes, where the groups are to respect it.

    The units in `alone` get a cell each. They must be groups of their own, as users' units are.
    """
    groups = design.groups(layout, reach)
    partition = design.partition(layout, groups.first)
    region_of = groups.per_unit(partition.region)
    if design.r is None or partition.regions == 1:
        balls = one_per_row(partition.region, partition.regions)
    else:
        balls = layout.weights(groups.first, ball(design.r), region_of, partition.regions)

    distinct, ball_of = distinct_rows(balls)
    if alone and partition.regions > 1:
        ball_of[list(alone)] = len(distinct) + np.arange(len(alone))
        _, distinct, ball_of = np.unique(ball_of, return_index=True, return_inverse=True)
    balls = balls[distinct]
    polynomials, polynomial = exposure_polynomials(partition, balls)
    # Runs of balls of one size keep the inner loop's branches predictable.
    order = np.lexsort((distinct, np.diff(balls.indptr), polynomial))
    balls, cell = balls[order], np.argsort(order)[ball_of]
    cells = Cells(
        np.bincount(cell, groups.sizes()).astype(np.float64),
        *_four_and_the_rest(balls),
        polynomials,
        indices(np.append(0, np.cumsum(np.bincount(polynomial)))),
    )
    return Geometry(layout, groups, partition, cells, balls, cell, region_of)


def _four_and_the_rest(balls: Sparse) -> tuple[Indices, Indices, Indices]:
    start, size = balls.indptr[:-1], np.diff(balls.indptr)
    four = balls.indices[start[:, None] + np.minimum(np.arange(4), size[:, None] - 1)]
    rest = balls.indices[np.arange(balls.nnz) - np.repeat(start, size) >= 4]
    rest_start = np.append(0, np.cumsum(np.maximum(size - 4, 0)))
    return indices(four), indices(rest_start if len(rest) else []), indices(rest)


@inlined
def all_or_none(cells: Cells, cell: int, has_arm: Words) -> tuple[np.uint64, np.uint64]:
    """The lanes in which all regions that the cell's balls meet have the arm, and in which none."""
    a, b = has_arm[cells.ball[cell, 0]], has_arm[cells.ball[cell, 1]]
    c, d = has_arm[cells.ball[cell, 2]], has_arm[cells.ball[cell, 3]]
    every, none = a & b & c & d, ~(a | b | c | d)
    if len(cells.rest_start):
        for entry in range(cells.rest_start[cell], cells.rest_start[cell + 1]):
            lanes = has_arm[cells.rest[entry]]
            every, none = every & lanes, none & ~lanes
            if not every | none:
                break
    return every, none
