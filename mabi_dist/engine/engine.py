"""The engine: takes an instance and a policy through all rounds, for a range of seeds."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from mabi_dist.columns import run_columns
from mabi_dist.engine.linear import Terms, find_terms
from mabi_dist.engine.own_learner import in_round
from mabi_dist.engine.runs import Runs, lane_blocks
from mabi_dist.engine.warm_up import warm_up
from mabi_dist.errors import MabiError
from mabi_dist.kernels.arrays import Arms, Floats, Integers
from mabi_dist.kernels.vectors import LANES
from mabi_dist.model.families.linear import SLACK, LinearFamily
from mabi_dist.model.geometry.cells import Geometry, lay_out
from mabi_dist.model.instance import LinearInstance, UnitInstance
from mabi_dist.model.policy import Policy
from mabi_dist.model.scenario import Scenario, policy_stream

VERSION = 1
"""Goes up whenever the result for some seed changes. It is part of every scenario's id."""

_MOST_GEOMETRIES = 16
_CACHE_BYTES = 200e6
_STATE_BYTES = 100e6
_MOST_BLOCKS = 64


class Engine:
    """Keeps the geometries that it used last. Not for use by several threads."""

    def __init__(self) -> None:
        warm_up()
        self._prepared: dict[Any, Geometry | Terms] = {}

    def run(self, scenario: Scenario, policy: Policy, instance: int, seeds: range) -> Floats:
        """[columns, seeds], in the order of `run_columns`."""
        reward, fixed = self._simulate(scenario, policy, instance, seeds, [scenario.family.T])
        found = {"reward": reward[0], "regret": fixed[0].max() - reward[0]}
        return np.array([found[column.name] for column in run_columns()])

    def trace(
        self, scenario: Scenario, policy: Policy, instance: int, seeds: range, points: int = 100
    ) -> tuple[Integers, Floats]:
        """Counts of rounds, and the regret [counts, seeds] of the runs had they ended there."""
        horizon = scenario.family.T
        stops = np.unique(-(-np.arange(1, points + 1) * horizon // points))
        reward, fixed = self._simulate(scenario, policy, instance, seeds, stops.tolist())
        return stops, fixed.max(axis=1, keepdims=True) - reward

    def _simulate(
        self, scenario: Scenario, policy: Policy, number: int, seeds: range, stops: Sequence[int]
    ) -> tuple[Floats, Floats]:
        """The rewards of the seeds, [stops, seeds], and of the fixed arms, [stops, k]."""
        family, prepared = scenario.family, self._prepare(scenario, policy)
        geometry = prepared.geometry if isinstance(prepared, Terms) else prepared
        covered = isinstance(prepared, Terms) and prepared.covered
        stream = policy_stream(scenario.master_seed, number)
        reward, fixed = np.empty((len(stops), len(seeds))), np.empty((len(stops), family.k))

        # Blocks that advance together share the instance's sums, as many as memory allows.
        regions, cells = geometry.partition.regions, len(geometry.cells.size)
        each = 8 * (family.k * (regions + cells) + (0 if covered else 2 * cells * LANES))
        together, blocks = min(_MOST_BLOCKS, int(_STATE_BYTES // each) or 1), lane_blocks(seeds)
        try:
            instance = scenario.instance(number)
            sizes: dict[str, Any] = {"k": family.k, "horizon": family.T, "bounds": instance.bounds}
            for first in range(0, len(blocks), together):
                part = blocks[first : first + together]
                runs = [Runs(geometry, policy, stream, b, covered=covered, **sizes) for b in part]
                if isinstance(instance, LinearInstance) and isinstance(prepared, Terms):
                    progress = _play_linear(instance, prepared, runs, stops)
                else:
                    assert isinstance(instance, UnitInstance)
                    progress = _play_by_unit(instance, family.k, runs, stops)
                columns = slice(part[0].start - seeds.start, part[-1].stop - seeds.start)
                for row, arm_rewards in enumerate(progress):
                    fixed[row] = arm_rewards
                    reward[row, columns] = np.concatenate([block.reward for block in runs])
        except MabiError as error:
            place = f"scenario {scenario.name!r}, instance {number}"
            joint = ", " if str(error).startswith("round ") else ", before round 0: "
            raise MabiError(f"{place}{joint}{error}") from error.__cause__
        return reward, fixed

    def _prepare(self, scenario: Scenario, policy: Policy) -> Geometry | Terms:
        family, design = scenario.family, policy.clustering
        interference = family.interference if isinstance(family, LinearFamily) else None
        every_cell = policy.estimator == "adjusted"
        key = family.layout, design, interference, every_cell
        prepared = self._prepared.pop(key, None)
        if prepared is None:
            while self._is_full():
                del self._prepared[next(iter(self._prepared))]
            if interference is None:
                prepared = lay_out(family.layout, design)
            else:
                geometry = lay_out(family.layout, design, interference.farthest)
                prepared = find_terms(geometry, interference, every_cell)
        self._prepared[key] = prepared
        return prepared

    def _is_full(self) -> bool:
        held = list(self._prepared.values())
        return len(held) >= _MOST_GEOMETRIES or _bytes_held(held) > _CACHE_BYTES


def _bytes_held(value: Any) -> int:
    if isinstance(value, Geometry | Terms):
        value = list(vars(value).values())
    if isinstance(value, list | tuple):
        return sum(map(_bytes_held, value))
    return getattr(value, "nbytes", 0)


def _play_linear(
    instance: LinearInstance, terms: Terms, runs: list[Runs], stops: Sequence[int]
) -> Iterator[Floats]:
    """Pauses at each stop, with the fixed arms' rewards so far."""
    done, summed, stretch = 0, range(0), terms.stretch
    for stop in stops:
        while done < stop:
            if done == summed.stop:
                summed = range(done, min(done + stretch, stops[-1]))
                sums = terms.sums(instance, summed)
            rounds = range(done, min(stop, summed.stop))
            for block in runs:
                block.play(sums, rounds)
            done = rounds.stop
        yield runs[0].arm_rewards


def _play_by_unit(
    instance: UnitInstance, k: int, runs: list[Runs], stops: Sequence[int]
) -> Iterator[Floats]:
    rewards = _checked(instance)
    everyone = np.tile(np.arange(k, dtype=np.uint8), (runs[0].geometry.layout.N, 1))
    fixed = np.zeros(k)
    for first, stop in zip([0, *stops], stops, strict=False):
        for t in range(first, stop):
            fixed += rewards(t, everyone).mean(axis=0)
            for block in runs:
                block.observe(t, rewards(t, block.assign(t)))
        yield fixed


def _checked(instance: UnitInstance) -> Callable[[int, Arms], Floats]:
    low, high = instance.bounds
    least, greatest = low - SLACK * (high - low), high + SLACK * (high - low)

    def rewards(t: int, z: Arms) -> Floats:
        with in_round(t):
            earned = instance.rewards(t, z)
            if not (earned.min() >= least and earned.max() <= greatest):
                unit, lane = np.argwhere(~((earned >= least) & (earned <= greatest)))[0]
                raise MabiError(
                    f"unit {unit}'s reward is {earned[unit, lane]:.9g}, "
                    f"which is not within the bounds [{low:.9g}, {high:.9g}]"
                )
        return earned

    return rewards
