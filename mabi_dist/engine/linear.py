"""Sums a linear instance over cells and regions, once for all seeds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mabi_dist.engine.rewards import Sums
from mabi_dist.kernels.arrays import Arms, Floats, Indices, Sparse, indices, one_per_row
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.fields import TILE, Field, Projection
from mabi_dist.model.geometry.cells import Geometry
from mabi_dist.model.instance import LinearInstance
from mabi_dist.model.interference import Interference

_CACHED_VALUES = 1 << 18
"""The sums of one stretch of rounds should stay in the cache."""
_MOST_VALUES = 1 << 24
"""Past this, a stretch is even shorter than a tile."""


@dataclass
class Terms:
    """What turns an instance's fields into `Sums`, for one geometry and interference."""

    geometry: Geometry
    interference: Interference
    covered: bool
    """Whether `Observed.by_arm` is enough for the estimator."""
    cells: Projection
    everyone: Projection
    by_scale: dict[str, Projection]
    """For each field of `Sums` that is made from the instance's scale, and is needed."""
    term_start: Indices
    term_region: Indices
    _latest: tuple[Any, list[Floats]] = None, []

    @property
    def rounds_at_once(self) -> int:
        """How many rounds to sum at a time."""
        widths = sum(len(onto.mass) for onto in (self.cells, *self.by_scale.values()))
        widths += len(self.geometry.groups.first)
        return _CACHED_VALUES // widths // TILE * TILE or min(TILE, _MOST_VALUES // widths) or 1

    @cached_property
    def dense(self) -> bool:
        """Whether many cells all have terms for the same regions, as under `power-law`."""
        counts = np.diff(self.term_start)
        if len(counts) < 6 or counts.min() < counts.max():
            return False
        by_cell = self.term_region.reshape(len(counts), -1)
        return bool((by_cell == by_cell[0]).all())

    @cached_property
    def spill(self) -> Sparse:
        """[groups, regions]: W. Only a plug-in estimator needs it to be kept."""
        return _spill(self.geometry, self.interference)

    def sums(self, instance: LinearInstance, rounds: range, carried: Floats) -> Sums:
        base, base_total, reach, *by_scale = self._project(instance.base, instance.scale, rounds)
        effect = np.array(instance.effect[rounds.start : rounds.stop], order="C")
        return Sums(
            rounds.start,
            base_total + reach * effect,
            effect,
            carried,
            base,
            term_start=self.term_start,
            term_region=self.term_region,
            dense=self.dense,
            **dict(zip(self.by_scale, by_scale, strict=True)),
        )

    def _project(self, base: Field, scale: Field, rounds: range) -> list[Floats]:
        """Instances that differ only in their effects, such as drawn lifts, share these sums."""
        asked = rounds, base, scale
        before, found = self._latest
        if before and before[0] == rounds and base.is_same(before[1]) and scale.is_same(before[2]):
            return found
        groups, of_base = self.geometry.groups, [self.cells, self.everyone]
        of_scale = [self.everyone, *self.by_scale.values()]
        if base is scale:
            found = base.sums(groups, rounds, of_base + of_scale)
        else:
            found = base.sums(groups, rounds, of_base) + scale.sums(groups, rounds, of_scale)
        self._latest = asked, found
        return found


class LinearRounds:
    """One instance's sums, a block of rounds at a time."""

    def __init__(self, instance: LinearInstance, family: LinearFamily, terms: Terms) -> None:
        self._instance, self._terms, self.horizon = instance, terms, family.T
        weights = np.cumsum([0, *(family.carry_over or [1])], dtype=np.float64)
        self._carried = weights / weights[-1]
        self._only_block: Sums | None = None

    def blocks(self) -> Iterator[tuple[Sums, range]]:
        size = self._terms.rounds_at_once
        for start in range(0, self.horizon, size):
            rounds = range(start, min(start + size, self.horizon))
            sums = self._only_block or self._terms.sums(self._instance, rounds, self._carried)
            if len(rounds) == self.horizon:
                self._only_block = sums
            yield sums, rounds

    def fixed_arms(self, sums: Sums, rounds: range) -> Floats:
        """[rounds, k]: each round's total had all units one arm. They start from arm 0 too."""
        if rounds.start >= len(self._carried) - 2:
            return sums.steady
        weight = self._carried.take(np.arange(rounds.start, rounds.stop)[:, None] + 1, mode="clip")
        return weight * sums.steady + (1 - weight) * sums.steady[:, :1]

    def unit_rewards(self, t: int, region_arms: Callable[[int], Arms]) -> Floats:
        """[N, seeds]: Y of round t, given each round's arms as [regions, seeds]."""
        instance, groups = self._instance, self._terms.geometry.groups
        effects = sum(
            weight * instance.effect[t][region_arms(t - lag) if lag <= t else 0]
            for lag, weight in enumerate(np.diff(self._carried))
        )
        group_of_unit = groups.per_unit(np.arange(len(groups.first)))
        base, scale = instance.base_and_scale(range(t, t + 1), len(group_of_unit))
        return base.T + scale.T * (self._terms.spill @ effects)[group_of_unit]

    def fixed_rewards(self) -> Floats:
        """[T + 1, k]: the fixed arms' totals after each count of rounds."""
        each = np.concatenate([self.fixed_arms(*block) for block in self.blocks()])
        return np.concatenate([np.zeros_like(each[:1]), each]).cumsum(axis=0)


def find_terms(
    geometry: Geometry, interference: Interference, *, may_cover: bool, by_lane: bool
) -> Terms:
    """`may_cover` says that the estimator needs only the rewards of the cells that are exposed.

    `by_lane` asks for every cell's reward all the same.
    """
    from scipy import sparse

    groups, cells, regions = geometry.groups, geometry.cells, geometry.partition.regions
    count = len(cells.size)
    spill = _spill(geometry, interference)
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

    covered, by_scale = may_cover and _inside_balls(terms, geometry.balls), {}
    term_start = term_region = indices([])
    if covered:
        by_scale = {"cell_scale": onto_cells, "influence": Projection.of(by_region, groups)}
    if by_lane or not covered:
        runs = columns.data, group, np.append(start, np.int32(len(group)))
        by_term = sparse.csr_array(runs, (len(start), len(groups.first)))[terms.data - 1]
        by_scale["term_scale"] = Projection.of(by_term, groups)
        term_start, term_region = indices(terms.indptr), indices(terms.indices)
    return Terms(
        geometry, interference, covered, onto_cells, everyone, by_scale, term_start, term_region
    )


def _spill(geometry: Geometry, interference: Interference) -> Sparse:
    units, regions = geometry.groups.first, geometry.partition.regions
    return interference.spill(geometry.layout, units, geometry.region_of_unit, regions)


def _inside_balls(terms: Sparse, balls: Sparse) -> bool:
    return bool(terms.nnz <= balls.nnz and terms.astype(bool).multiply(balls).nnz == terms.nnz)
