"""Values per round and unit (`base`, `scale`), summed over units a few rounds at a time."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Floats, Rows, Sparse
from mabi_dist.kernels.jit import kernel
from mabi_dist.kernels.streams import GAMMA, scramble
from mabi_dist.kernels.vectors import full, load, store, to_floats
from mabi_dist.model.geometry.layout import Groups

TILE = 16
"""Rounds that are summed together, as one vector."""
_FEW_ROUNDS, _MANY_GROUPS = 3, 1 << 14
"""So few rounds of so many groups are summed one by one, which gives the same bits: whole tiles
would be mostly wasted, and would not fit in the cache."""
_HALF = TILE // 2
_STEPS = np.arange(1, _HALF + 1, dtype=np.uint64) * GAMMA


class Projection(NamedTuple):
    """Weighted sums over groups of units."""

    rows: Rows  # [sums, groups]
    mass: Floats  # [sums]: what a value of 1 at every unit gives

    @classmethod
    def of(cls, matrix: Sparse, groups: Groups) -> "Projection":
        return cls(Rows.of(matrix), matrix @ groups.sizes())


class Field(ABC):
    @abstractmethod
    def sums(self, groups: Groups, rounds: range, onto: Sequence[Projection]) -> list[Floats]:
        """[rounds, sums] for each projection. A round's sums do not depend on `rounds`."""

    @abstractmethod
    def largest(self) -> Floats:
        """[T]: no unit's absolute value is greater."""

    def is_same(self, other: "Field") -> bool:
        """Whether it is known at a glance to have the other's values."""
        return False


@dataclass(frozen=True)
class Flat(Field):
    """The same for all units."""

    level: Floats  # [T]

    def sums(self, groups: Groups, rounds: range, onto: Sequence[Projection]) -> list[Floats]:
        level = self.level[rounds.start : rounds.stop, None]
        return [level * projection.mass for projection in onto]

    def largest(self) -> Floats:
        return np.abs(self.level)


def constant(value: float, horizon: int) -> Flat:
    return Flat(np.broadcast_to(np.float64(value), horizon))


class _Varied(Field):
    @abstractmethod
    def _fill(self, groups: Groups, first_tile: int, tiles: Floats) -> None:
        """Sums over each group: `tiles` is [tiles, groups, TILE]."""

    def sums(self, groups: Groups, rounds: range, onto: Sequence[Projection]) -> list[Floats]:
        first_tile, skip = divmod(rounds.start, TILE)
        tiles = np.empty((-(-rounds.stop // TILE) - first_tile, len(groups.first), TILE))
        self._fill(groups, first_tile, tiles)
        sums = [np.empty((len(rounds), len(projection.mass))) for projection in onto]
        if len(rounds) <= _FEW_ROUNDS and len(groups.first) > _MANY_GROUPS:
            for row in range(len(rounds)):
                tile, at = divmod(skip + row, TILE)
                values = tiles[tile, :, at].copy()
                for projection, out in zip(onto, sums, strict=True):
                    _project_round(projection.rows, values, out[row])
            return sums
        for projection, out in zip(onto, sums, strict=True):
            _project(projection.rows, tiles, skip, np.empty(TILE), out)
        return sums


@dataclass(frozen=True)
class Tabulated(_Varied):
    values: Floats  # [T, N], or [1, N] when every round is the same

    def _fill(self, groups: Groups, first_tile: int, tiles: Floats) -> None:
        _sum_table(self.values, groups, first_tile, tiles)

    def is_same(self, other: Field) -> bool:
        memory = self.values.__array_interface__
        return isinstance(other, Tabulated) and other.values.__array_interface__ == memory

    def largest(self) -> Floats:
        return np.abs(self.values).max(axis=1)


def table(values: Floats, horizon: int) -> Field:
    """The field of a 2-D array that broadcasts to [T, N]."""
    if values.shape[1] == 1:
        return Flat(np.broadcast_to(values[:, 0], horizon))
    return Tabulated(np.require(values, np.float64, ["C", "W"]))


@dataclass(frozen=True)
class Noise(_Varied):
    """level[t] + amplitude · U(0, 1), drawn as it is summed and never stored.

    Output `8(u⌈T/16⌉ + ⌊t/16⌋) + t % 8` of the stream holds unit u's draw for round t: in its low
    32 bits when t % 16 < 8, else in its high ones. The bits b stand for (b + ½)/2³².
    """

    level: Floats  # [T]
    amplitude: float
    key: np.uint64

    def _fill(self, groups: Groups, first_tile: int, tiles: Floats) -> None:
        level = np.zeros((len(tiles), TILE))
        known = self.level[first_tile * TILE :][: level.size]
        level.ravel()[: len(known)] = known
        stream = _NoiseStream(self.key, -(-len(self.level) // TILE), self.amplitude * 2.0**-32)
        _sum_noise(stream, level, groups, first_tile, tiles)

    def largest(self) -> Floats:
        return np.maximum(np.abs(self.level), np.abs(self.level + self.amplitude))


class _NoiseStream(NamedTuple):
    key: np.uint64
    tiles_per_unit: int
    step: float


@kernel
def _sum_noise(
    stream: _NoiseStream, level: Floats, groups: Groups, first_tile: int, tiles: Floats
) -> None:
    per_unit = np.uint64(stream.tiles_per_unit * _HALF) * GAMMA
    for tile in range(len(tiles)):
        origin = load(_STEPS, 0, _HALF) + (
            stream.key + np.uint64((first_tile + tile) * _HALF) * GAMMA
        )
        early = load(level, (tile, 0), _HALF) + stream.step / 2
        late = load(level, (tile, _HALF), _HALF) + stream.step / 2
        for group in range(len(groups.first)):
            # Integer sums are exact. The low halves are what the high ones leave of the whole.
            whole = high = full(np.uint64(0), _HALF)
            for row in range(groups.rows[group]):
                state = origin + np.uint64(groups.first[group] + row * groups.stride) * per_unit
                for _ in range(groups.columns[group]):
                    bits = scramble(state)
                    whole = whole + bits
                    high = high + (bits >> np.uint64(32))
                    state = state + per_unit
            size = np.float64(groups.rows[group]) * groups.columns[group]
            low = whole - (high << np.uint64(32))
            store(tiles, (tile, group, 0), early * size + to_floats(low) * stream.step)
            store(tiles, (tile, group, _HALF), late * size + to_floats(high) * stream.step)


@kernel
def _sum_table(values: Floats, groups: Groups, first_tile: int, tiles: Floats) -> None:
    for tile in range(len(tiles)):
        for group in range(len(groups.first)):
            store(tiles, (tile, group), full(0.0, TILE))
            for row in range(groups.rows[group]):
                start = groups.first[group] + row * groups.stride
                for unit in range(start, start + groups.columns[group]):
                    for at in range(TILE):
                        t = min((first_tile + tile) * TILE + at, len(values) - 1)
                        tiles[tile, group, at] += values[t, unit]


@kernel
def _project_round(rows: Rows, values: Floats, out: Floats) -> None:
    for row in range(len(out)):
        total = 0.0
        for entry in range(rows.start[row], rows.start[row + 1]):
            total += rows.weight[entry] * values[rows.column[entry]]
        out[row] = total


@kernel
def _project(rows: Rows, tiles: Floats, skip: int, scratch: Floats, out: Floats) -> None:
    for tile in range(len(tiles)):
        offset = tile * TILE - skip
        first, stop = max(0, -offset), min(TILE, len(out) - offset)
        for row in range(out.shape[1]):
            total = full(0.0, TILE)
            for entry in range(rows.start[row], rows.start[row + 1]):
                total = total + rows.weight[entry] * load(tiles, (tile, rows.column[entry]), TILE)
            store(scratch, 0, total)
            for at in range(first, stop):
                out[np.uint64(offset + at), row] = scratch[np.uint64(at)]
