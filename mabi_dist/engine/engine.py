"""The engine: takes an instance and a policy through all rounds, for a range of seeds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from mabi_dist.columns import run_columns
from mabi_dist.engine.allocation import RewardScale
from mabi_dist.engine.linear import LinearRounds, Terms, find_terms
from mabi_dist.engine.round_errors import InRound, RoundError
from mabi_dist.engine.runs import Runs
from mabi_dist.engine.splitting import play_population
from mabi_dist.engine.state_layout import StateLayout
from mabi_dist.engine.warm_up import warm_up
from mabi_dist.errors import MabiError
from mabi_dist.kernels.arrays import Arms, Floats, Integers
from mabi_dist.kernels.lanes import LANES
from mabi_dist.kernels.streams import stream_key
from mabi_dist.model.estimators import BASELINES
from mabi_dist.model.families.data import Data
from mabi_dist.model.families.family import Family
from mabi_dist.model.families.linear import SLACK, LinearFamily
from mabi_dist.model.geometry.cells import Geometry, lay_out
from mabi_dist.model.instance import Instance, LinearInstance, UnitInstance
from mabi_dist.model.policy import Policy
from mabi_dist.model.populations import SEEDS, theta_of
from mabi_dist.model.scenario import Scenario, policy_stream
from mabi_dist.model.tallies import Baseline
from mabi_dist.model.verdict.intervals import has_lift
from mabi_dist.text import quoted

VERSION = 1
"""Goes up whenever the result for some seed changes. It is part of every scenario's id."""

_MOST_GEOMETRIES = 16
_CACHE_BYTES = 200e6
_STATE_BYTES = 100e6
_MOST_WORDS = 64
_UNIT_BYTES = 64
"""For each unit and seed of a family that is not linear: its arms and rewards, and their copies."""


class Trajectory(NamedTuple):
    """Runs after each of some counts of rounds."""

    reward: Floats  # [stops, seeds]
    regret: Floats  # [stops, seeds]: had the run ended there
    probabilities: Floats  # [stops, k, seeds]: of the last round played


class _InstanceJob(NamedTuple):
    """One instance under one policy, ready to be played."""

    instance: Instance
    rounds: LinearRounds | None  # if it is linear
    geometry: Geometry
    state_layout: StateLayout
    scale: RewardScale

    def seeds_at_once(self, stops: int) -> int:
        """Seeds that advance together share the instance's sums: as many as memory allows."""
        regions, cells = self.geometry.partition.regions, len(self.geometry.cells.size)
        each = self.state_layout.word_bytes(regions, cells, stops)
        if self.rounds is None:
            each += _UNIT_BYTES * LANES * self.geometry.layout.N
        return LANES * min(_MOST_WORDS, int(_STATE_BYTES // each) or 1)

    def runs(self, stream: np.uint64, seeds: range, stops: Integers) -> Runs:
        runs = Runs(self.state_layout, self.geometry, stream, seeds, self.scale, stops)
        if isinstance(self.instance, LinearInstance) and self.instance.past is not None:
            runs.start_from(self.instance.past)
        return runs


class Engine:
    """Keeps the geometries that it used last. Not for use by several threads."""

    def __init__(self) -> None:
        warm_up()
        self._prepared: dict[Any, Geometry | Terms] = {}

    def run(
        self,
        scenario: Scenario,
        policy: Policy,
        instance: int,
        seeds: range,
        alpha: float | None = None,
    ) -> Floats:
        """[columns, seeds], in the order of `run_columns`. `alpha` asks for a verdict's too."""
        stops = np.array([scenario.family.T])
        trajectory, found = self._simulate(scenario, policy, instance, seeds, stops, alpha)
        found |= {"reward": trajectory.reward[0], "regret": trajectory.regret[0]}
        columns = run_columns() if alpha is None else run_columns("verdict")
        return np.array([found[column.name] for column in columns])

    def trace(
        self, scenario: Scenario, policy: Policy, instance: int, seeds: range, points: int = 100
    ) -> tuple[Integers, Floats]:
        """Counts of rounds, and the regret [counts, seeds] of the runs had they ended there."""
        stops = np.unique(-(-np.arange(1, points + 1) * scenario.family.T // points))
        return stops, self._simulate(scenario, policy, instance, seeds, stops)[0].regret

    def path(self, scenario: Scenario, policy: Policy, instance: int, seeds: range) -> Trajectory:
        """The runs after every round."""
        stops = np.arange(1, scenario.family.T + 1)
        return self._simulate(scenario, policy, instance, seeds, stops)[0]

    def populations(
        self, scenario: Scenario, policy: Policy, instance: int, numbers: range
    ) -> np.ndarray:
        """[populations, 3, seeds]. Floats of 32 bits are far finer than the estimates."""
        with _naming(scenario, instance):
            job = self._set_up(scenario, policy, instance, None)
            assert job.rounds is not None, "Only a linear family can be split."
            found = []
            for number in numbers:
                stream = stream_key("population", scenario.master_seed, instance, number)
                runs = job.runs(stream, range(SEEDS), np.empty(0, np.int64))
                theta = theta_of(number)
                found.append(play_population(runs, job.rounds, theta, stream, job.scale.sign))
        return np.array(found, np.float32)

    def _simulate(
        self,
        scenario: Scenario,
        policy: Policy,
        number: int,
        seeds: range,
        stops: Integers,
        alpha: float | None = None,
    ) -> tuple[Trajectory, dict[str, Floats]]:
        family, stream = scenario.family, policy_stream(scenario.master_seed, number)
        kept, verdicts = [], []
        with _naming(scenario, number):
            job = self._set_up(scenario, policy, number, alpha)
            together = job.seeds_at_once(len(stops))
            for start in range(seeds.start - seeds.start % LANES, seeds.stop, together):
                part = range(max(start, seeds.start), min(start + together, seeds.stop))
                runs = job.runs(stream, part, stops)
                if job.rounds is not None:
                    fixed = _play_linear(job.rounds, runs, stops)
                else:
                    assert isinstance(job.instance, UnitInstance)
                    fixed = _play_by_unit(job.instance, family.k, runs, stops)
                kept.append(runs.read(runs.state.recording.kept))
                if alpha is not None:
                    verdicts.append(runs.verdict())
        whole = np.concatenate(kept, axis=-1)
        reward = whole[:, 0] / family.N
        regret = (family.sign * fixed).max(axis=1, keepdims=True) - family.sign * reward
        trajectory = Trajectory(reward, regret, whole[:, 1:])
        names = verdicts[0] if verdicts else ()
        return trajectory, {name: np.concatenate([v[name] for v in verdicts]) for name in names}

    def _set_up(
        self, scenario: Scenario, policy: Policy, number: int, alpha: float | None
    ) -> _InstanceJob:
        family, instance, rounds = scenario.family, scenario.instance(number), None
        carried = family.carried_rounds if isinstance(family, LinearFamily) else 0
        before = (family.before or 0) if isinstance(family, Data) else 0
        tests = alpha is not None or policy.ship
        geometry, covered = self._prepare(scenario, policy, carried, tests), False
        if isinstance(geometry, Terms):
            assert isinstance(instance, LinearInstance) and isinstance(family, LinearFamily)
            rounds = LinearRounds(instance, family, geometry)
            covered, geometry = geometry.covered, geometry.geometry
        state_layout = StateLayout(policy, family.k, family.T, alpha, carried, before, covered)
        scale = RewardScale(instance.bounds, family.sign, tests and _has_lift(instance, family))
        return _InstanceJob(instance, rounds, geometry, state_layout, scale)

    def _prepare(
        self, scenario: Scenario, policy: Policy, carried: int, tests: bool
    ) -> Geometry | Terms:
        family, design = scenario.family, policy.clustering
        interference = family.interference if isinstance(family, LinearFamily) else None
        may_cover = BASELINES[policy.estimator] <= Baseline.ONE and policy.burn_in >= carried
        alone: tuple[int, ...] = ()
        if policy.from_zero and isinstance(family, Data):  # so that Σ |Y| is |Σ Y| in every cell
            alone = tuple(np.flatnonzero(family.negative_units).tolist())
        key = family.layout, design, interference, alone, may_cover, may_cover and tests
        prepared = self._prepared.pop(key, None)
        if prepared is None:
            while self._is_full():
                del self._prepared[next(iter(self._prepared))]
            if interference is None:
                prepared = lay_out(family.layout, design)
            else:
                geometry = lay_out(family.layout, design, interference.farthest, alone)
                prepared = find_terms(geometry, interference, may_cover=may_cover, by_lane=tests)
        self._prepared[key] = prepared
        return prepared

    def _is_full(self) -> bool:
        held = list(self._prepared.values())
        return len(held) >= _MOST_GEOMETRIES or _bytes_held(held) > _CACHE_BYTES


@contextmanager
def _naming(scenario: Scenario, instance: int) -> Iterator[None]:
    """Adds the scenario and the instance to an error."""
    try:
        yield
    except MabiError as error:
        place = f"scenario {quoted(scenario.name)}, instance {instance}"
        joint = ", " if isinstance(error, RoundError) else ", before round 0: "
        raise MabiError(f"{place}{joint}{error}") from error.__cause__


def _bytes_held(value: Any) -> int:
    if isinstance(value, Geometry | Terms):
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return sum(map(_bytes_held, value))
    return getattr(value, "nbytes", 0)


def _has_lift(instance: Instance, family: Family) -> bool:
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
