"""A linear instance's rewards from sums that all seeds share, never unit by unit.

A cell earns Σ base + Σ_j S[t, cell, j] · effect[t, arm of region j]. Each (cell, j) is a *term*.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Floats, Indices, Sparse, Words, indices
from mabi_dist.kernels.jit import inlined
from mabi_dist.kernels.vectors import LANES, add_where, full, load, store, where
from mabi_dist.model.estimators import Observed
from mabi_dist.model.fields import TILE, Projection
from mabi_dist.model.geometry.cells import Geometry
from mabi_dist.model.instance import LinearInstance
from mabi_dist.model.interference import Interference, one_per_row

_CACHED_VALUES = 1 << 18
"""The sums of one stretch of rounds should stay in the cache."""
_MOST_VALUES = 1 << 24
"""Past this, a stretch is even shorter than a tile."""


class Sums(NamedTuple):
    """A stretch of rounds of one instance."""

    first_round: int
    effect: Floats  # [rounds, k]
    base: Floats  # [rounds, cells]
    base_total: Floats  # [rounds, 1]
    scale: Floats  # [rounds, terms]; when covered, [rounds, cells]
    scale_total: Floats  # [rounds, 1]
    influence: Floats  # [rounds, regions] when covered: Σ scale · W over the units it reaches
    term_start: Indices  # [cells + 1]
    term_region: Indices  # [terms]
    region_effects: Floats  # [regions, LANES], scratch


_NONE = np.empty((0, 0))
NO_SUMS = Sums(0, _NONE, _NONE, _NONE, _NONE, _NONE, _NONE, indices([]), indices([]), _NONE)


@dataclass(frozen=True)
class Terms:
    """What turns an instance's fields into `Sums`, for one geometry and interference."""

    geometry: Geometry
    covered: bool
    """Whether `Observed.by_arm` is enough."""
    cells: Projection
    everyone: Projection
    scale: Projection
    influence: Projection
    term_start: Indices
    term_region: Indices

    @property
    def stretch(self) -> int:
        """How many rounds to sum at a time."""
        widths = len(self.cells.mass) + len(self.scale.mass) + len(self.geometry.groups.first)
        return _CACHED_VALUES // widths // TILE * TILE or min(TILE, _MOST_VALUES // widths) or 1

    def sums(self, instance: LinearInstance, rounds: range) -> Sums:
        groups = self.geometry.groups
        base = instance.base.sums(groups, rounds, (self.cells, self.everyone))
        scale = instance.scale.sums(groups, rounds, (self.scale, self.everyone, self.influence))
        return Sums(
            rounds.start,
            np.array(instance.effect[rounds.start : rounds.stop], order="C"),
            base[0],
            base[1],
            scale[0],
            scale[1],
            scale[2],
            self.term_start,
            self.term_region,
            aligned(0 if self.covered else self.geometry.partition.regions),
        )


def aligned(rows: int) -> Floats:
    """[rows, LANES] of zeros that starts on a cache line, so that no vector straddles two."""
    room = np.zeros(rows * LANES + 8)
    start = -room.__array_interface__["data"][0] % 64 // 8
    return room[start : start + rows * LANES].reshape(rows, LANES)


def find_terms(geometry: Geometry, interference: Interference, every_cell: bool) -> Terms:
    """`every_cell` asks for the rewards of cells that are not exposed too."""
    from scipy import sparse

    groups, cells, regions = geometry.groups, geometry.cells, geometry.partition.regions
    count = len(cells.size)
    spill = interference.spill(geometry.layout, groups.first, geometry.region_of_unit, regions)
    members = one_per_row(geometry.cell, count).T.tocsr()
    onto_cells = Projection.of(members, groups)
    everyone = Projection.of(one_per_row(np.zeros(len(groups.first)), 1).T.tocsr(), groups)

    # With the groups in the order of their cells, each term is a run in a region's column.
    columns = spill[members.indices].tocsc()
    del spill
    group = members.indices[columns.indices]
    by_region = sparse.csr_array((columns.data, group, columns.indptr), columns.shape[::-1])
    cell = geometry.cell.astype(np.int32)[group]
    new = np.append(True, cell[1:] != cell[:-1])
    new[columns.indptr[:-1][np.diff(columns.indptr) > 0]] = True
    start = np.flatnonzero(new).astype(np.int32)
    region_start = np.searchsorted(start, columns.indptr).astype(np.int32)
    number = np.arange(1, len(start) + 1, dtype=np.int32)
    terms = sparse.csc_array((number, cell[start], region_start), (count, regions)).tocsr()

    if not every_cell and _inside_balls(terms, geometry.balls):
        influence, none = Projection.of(by_region, groups), indices([])
        return Terms(geometry, True, onto_cells, everyone, onto_cells, influence, none, none)
    runs = columns.data, group, np.append(start, np.int32(len(group)))
    scale = Projection.of(
        sparse.csr_array(runs, (len(start), len(groups.first)))[terms.data - 1], groups
    )
    nothing = Projection.of(by_region[:0], groups)
    places = indices(terms.indptr), indices(terms.indices)
    return Terms(geometry, False, onto_cells, everyone, scale, nothing, *places)


def _inside_balls(terms: Sparse, balls: Sparse) -> bool:
    return bool(terms.nnz <= balls.nnz and terms.astype(bool).multiply(balls).nnz == terms.nnz)


@inlined
def earn(sums: Sums, t: int, arms: Words, observed: Observed, arm_totals: Floats) -> None:
    """Fills `observed`, and adds to `arm_totals` what each arm would have earned on all units."""
    t -= sums.first_round
    effect, base, scale = sums.effect[t], sums.base[t], sums.scale[t]
    everywhere, reach = sums.base_total[t, 0], sums.scale_total[t, 0]
    for arm in range(len(arms)):
        arm_totals[arm] += everywhere + reach * effect[arm]

    if len(observed.by_arm):
        # Start from arm 0 everywhere, and add what each region changes by having another.
        total, influence = full(everywhere + reach * effect[0], LANES), sums.influence[t]
        for arm in range(1, len(arms)):
            reached, has_arm = full(0.0, LANES), arms[arm]
            for region in range(len(influence)):
                reached = add_where(has_arm[region], reached, influence[region])
            total = total + reached * (effect[arm] - effect[0])
        for arm in range(len(arms)):
            value = effect[arm]
            for cell in range(len(base)):
                observed.by_arm[arm, cell] = base[cell] + scale[cell] * value
    else:
        for region in range(arms.shape[1]):
            effects = full(effect[0], LANES)
            for arm in range(1, len(arms)):
                effects = where(arms[arm, region], effect[arm], effects)
            store(sums.region_effects, region, effects)
        total = full(0.0, LANES)
        for cell in range(len(base)):
            earned = full(base[cell], LANES)
            for term in range(sums.term_start[cell], sums.term_start[cell + 1]):
                effects = load(sums.region_effects, sums.term_region[term], LANES)
                earned = earned + scale[term] * effects
            store(observed.by_lane, cell, earned)
            total = total + earned
    store(observed.total, 0, total)
