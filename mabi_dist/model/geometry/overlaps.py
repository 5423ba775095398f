"""Which cells are *near* each other: those whose balls can meet a common cluster.

Cells that are not near have independent arms. Sums over all near pairs would be slow, so nearness
is written as weighted sets of cells: the weights of the sets that hold two cells add up to 1 if the
two are near, and to 0 if not. A sum over pairs then takes one pass over the sets.
"""

from typing import NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Floats, Indices, Integers, Rows, Sparse
from mabi_dist.model.geometry.sets import distinct_rows

_MOST_PAIRS = 5e7
"""Past this, all cells count as near. That is always valid, and makes intervals wider."""


class Overlaps(NamedTuple):
    weight: Floats  # [sets]
    cell_start: Indices  # [sets + 1], into `cells`
    cells: Indices  # each set's
    set_start: Indices  # [cells + 1], into `sets`
    sets: Indices  # each cell's


def find_overlaps(balls: Sparse, slabs: Integers) -> Overlaps:
    """`balls` is [cells, regions], and `slabs` is the partition's."""
    members, weight = _rectangles(balls, slabs) if len(slabs) else _pairs(balls)
    # Sets of the same cells are one set. Where the units are sparse, many cancel.
    first, match = distinct_rows(members)
    weight = np.bincount(match, weight).astype(np.float64)
    kept = np.flatnonzero(weight)
    kept = kept[np.lexsort((first[kept], np.diff(members.indptr)[first[kept]]))]
    members = members[first[kept]]
    by_set, by_cell = Rows.of(members), Rows.of(members.T.tocsr())
    return Overlaps(weight[kept], by_set.start, by_set.column, by_cell.start, by_cell.column)


def _rectangles(balls: Sparse, slabs: Integers) -> tuple[Sparse, Floats]:
    """Where clusters are squares, a cell reaches the whole rectangle around those that it can meet.

    What two rectangles share is a rectangle or nothing, so its squares, less its inner edges, plus
    its inner corners, come to 1 or 0. As in `slabs`, even numbers are squares and odd ones edges.
    """
    met, start = slabs[balls.indices], balls.indptr[:-1]
    low = np.minimum.reduceat(met, start) & ~1
    width, height = (((np.maximum.reduceat(met, start) + 1) & ~1) - low + 1).T
    if (width * height.astype(float)).sum() > _MOST_PAIRS:
        return _all_cells(len(start))
    cell = np.repeat(np.arange(len(start)), width * height)
    number = np.arange(len(cell)) - np.searchsorted(cell, cell)
    places = low[cell] + np.column_stack(np.divmod(number, height[cell]))
    distinct, which = np.unique(places, axis=0, return_inverse=True)
    return _sets(which, cell, len(start)), 1.0 - 2 * (distinct.sum(axis=1) % 2)


def _pairs(balls: Sparse) -> tuple[Sparse, Floats]:
    """A set for each near pair, and one for each cell, which makes up its weight with itself."""
    from scipy import sparse

    cells = balls.shape[0]
    if (np.bincount(balls.indices).astype(float) ** 2).sum() > _MOST_PAIRS:
        return _all_cells(cells)
    one, other = sparse.triu(balls.astype(bool) @ balls.astype(bool).T, 1).nonzero()
    alone, pair = np.arange(cells), cells + np.arange(len(one))
    members = _sets(np.concatenate([alone, pair, pair]), np.concatenate([alone, one, other]), cells)
    partners = np.bincount(np.append(one, other), minlength=cells)
    return members, np.append(1.0 - partners, np.ones(len(one)))


def _all_cells(cells: int) -> tuple[Sparse, Floats]:
    return _sets(np.zeros(cells, np.int64), np.arange(cells), cells), np.ones(1)


def _sets(which: Integers, cell: Integers, cells: int) -> Sparse:
    """[sets, cells]"""
    from scipy import sparse

    return sparse.csr_array((np.ones(len(cell)), (which, cell)), (int(which.max()) + 1, cells))
