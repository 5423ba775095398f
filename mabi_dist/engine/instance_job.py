"""One instance under one policy: takes seeds through its rounds, by sums or unit by unit."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mabi_dist.engine.allocation import RewardScale
from mabi_dist.engine.linear import LinearRounds
from mabi_dist.engine.own_estimator import OwnEstimator
from mabi_dist.engine.round_errors import InRound
from mabi_dist.engine.runs import Runs
from mabi_dist.engine.state_layout import StateLayout
from mabi_dist.engine.trajectory import Trajectory
from mabi_dist.errors import MabiError
from mabi_dist.kernels.arrays import Arms, Floats, Integers
from mabi_dist.kernels.lanes import LANES
from mabi_dist.model.families.family import Family
from mabi_dist.model.families.linear import SLACK
from mabi_dist.model.geometry.cells import Geometry
from mabi_dist.model.instance import Instance, LinearInstance, UnitInstance
from mabi_dist.model.verdict.intervals import has_lift

_STATE_BYTES = 100e6
_MOST_WORDS = 64
_UNIT_BYTES = 64
"""For each unit and seed of a family that is not linear: its arms and rewards, and their copies."""


class InstanceJob(NamedTuple):
    """One instance under one policy, ready to be played."""

    instance: Instance
    rounds: LinearRounds | None  # if it is linear
    geometry: Geometry
    state_layout: StateLayout
    scale: RewardScale
    stream: np.uint64

    def runs(self, seeds: range, stops: Integers) -> Runs:
        runs = Runs(self.state_layout, self.geometry, self.stream, seeds, self.scale, stops)
        if plugin := self.state_layout.own_estimator:
            rewards = self.rounds.unit_rewards if self.rounds else self._unit_rewards
            runs.estimator = OwnEstimator(plugin, self.geometry, rewards)
        if isinstance(self.instance, LinearInstance) and self.instance.past is not None:
            runs.start_from(self.instance.past)
        return runs

    def play(self, seeds: range, stops: Integers) -> Iterator[tuple[Runs, Trajectory]]:
        """Plays the seeds to the end, as many at a time as memory allows."""
        together, sign = self._seeds_at_once(len(stops)), self.scale.sign
        for start in range(seeds.start - seeds.start % LANES, seeds.stop, together):
            part = range(max(start, seeds.start), min(start + together, seeds.stop))
            runs = self.runs(part, stops)
            if self.rounds is not None:
                fixed = _play_linear(self.rounds, runs, stops)
            else:
                assert isinstance(self.instance, UnitInstance)
                fixed = _play_by_unit(self.instance, self.state_layout.k, runs, stops)
            kept = runs.read(runs.state.recording.kept)
            reward = kept[:, 0] / self.geometry.layout.N
            regret = (sign * fixed).max(axis=1, keepdims=True) - sign * reward
            yield runs, Trajectory(reward, regret, kept[:, 1:], fixed)

    def _unit_rewards(self, t: int, region_arms: Callable[[int], Arms]) -> Floats:
        assert isinstance(self.instance, UnitInstance)
        return self.instance.rewards(t, region_arms(t)[self.geometry.region_of_unit])

    def _seeds_at_once(self, stops: int) -> int:
        """Seeds that advance together share the instance's sums."""
        regions, cells = self.geometry.partition.regions, len(self.geometry.cells.size)
        each = self.state_layout.word_bytes(self.geometry.layout.N, regions, cells, stops)
        if self.rounds is None:
            each += _UNIT_BYTES * LANES * self.geometry.layout.N
        return LANES * min(_MOST_WORDS, int(_STATE_BYTES // each) or 1)


def instance_has_lift(instance: Instance, family: Family) -> bool:
    if isinstance(instance, LinearInstance):
        parts = instance.control_rewards(family.N)
    else:
        rewards, control = _checked(instance), np.zeros((family.N, 1), np.uint8)
        parts = (rewards(t, control) for t in range(family.T))
    return has_lift(*sum((np.array([part.sum(), abs(part).sum()]) for part in parts), np.zeros(2)))


def _play_linear(instance: LinearRounds, runs: Runs, stops: Integers) -> Floats:
    """Returns what the fixed arms have earned at each stop, [stops, k]."""
    fixed, so_far = [], np.zeros((1, runs.state.observed.steady.shape[1]))
    for sums, rounds in instance.blocks():
        runs.play(sums, rounds)
        so_far = np.concatenate([so_far[-1:], instance.fixed_arms(sums, rounds)]).cumsum(axis=0)
        first, last = stops.searchsorted([rounds.start, rounds.stop], "right")
        fixed.append(so_far[stops[first:last] - rounds.start])
    return np.concatenate(fixed) / runs.geometry.layout.N


def _play_by_unit(instance: UnitInstance, k: int, runs: Runs, stops: Integers) -> Floats:
    """Returns what the fixed arms have earned at each stop, [stops, k]."""
    rewards, units = _checked(instance), runs.geometry.layout.N
    everyone = np.tile(np.arange(k, dtype=np.uint8), (units, 1))
    fixed, so_far = [], np.zeros(k)
    for first, stop in zip([0, *stops.tolist()], stops.tolist(), strict=False):
        for t in range(first, stop):
            # One call serves the fixed arms and the seeds, since a plug-in's calls are dear.
            earned = rewards(t, np.concatenate([everyone, runs.assign(t)], axis=1))
            means = earned[:, :k].mean(axis=0)
            so_far = so_far + means
            runs.observe(t, earned[:, k:], means * units)
        fixed.append(so_far)
    return np.array(fixed)


def _checked(instance: UnitInstance) -> Callable[[int, Arms], Floats]:
    low, high = instance.bounds
    least, greatest = low - SLACK * (high - low), high + SLACK * (high - low)

    def rewards(t: int, z: Arms) -> Floats:
        with InRound(t):
            earned = instance.rewards(t, z)
            if not (earned.min() >= least and earned.max() <= greatest):
                unit, lane = np.argwhere(~((earned >= least) & (earned <= greatest)))[0]
                raise MabiError(
                    f"unit {unit}'s reward is {earned[unit, lane]:.9g}, "
                    f"which is not within the bounds [{low:.9g}, {high:.9g}]"
                )
        return earned

    return rewards
