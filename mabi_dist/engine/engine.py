"""The engine: takes an instance and a policy through all rounds, for a range of seeds."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mabi_dist.columns import run_columns
from mabi_dist.engine.allocation import RewardScale
from mabi_dist.engine.instance_job import InstanceJob, instance_has_lift
from mabi_dist.engine.linear import LinearRounds, Terms, find_terms
from mabi_dist.engine.metrics import measure
from mabi_dist.engine.round_errors import RoundError
from mabi_dist.engine.splitting import play_population
from mabi_dist.engine.state_layout import StateLayout, may_cover
from mabi_dist.engine.trajectory import Trajectory
from mabi_dist.engine.warm_up import warm_up
from mabi_dist.errors import MabiError
from mabi_dist.kernels.arrays import Floats, Integers
from mabi_dist.kernels.streams import stream_key
from mabi_dist.model.families.data import Data
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.geometry.cells import Geometry, lay_out
from mabi_dist.model.instance import LinearInstance
from mabi_dist.model.plugins import Plugin
from mabi_dist.model.policy import Policy
from mabi_dist.model.populations import SEEDS, theta_of
from mabi_dist.model.scenario import Scenario, policy_stream
from mabi_dist.text import quoted

VERSION = 1
"""Goes up whenever the result for some seed changes. It is part of every scenario's id."""

_MOST_GEOMETRIES = 16
_CACHE_BYTES = 200e6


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
        metrics: tuple[Plugin, ...] = (),
        checkpoints: tuple[int, ...] = (),
    ) -> Floats:
        """[columns, seeds], in the order of `run_columns`. `alpha` asks for a verdict's too.

        Each metric's value follows them, and then the regret after each checkpoint's rounds.
        """
        horizon, parts = scenario.family.T, []
        stops = np.arange(1, horizon + 1) if metrics else np.array(sorted({*checkpoints, horizon}))
        columns = run_columns() if alpha is None else run_columns("verdict")
        keeps_estimates = any("estimates" in metric.parameters for metric in metrics)
        with _naming(scenario, instance):
            job = self._set_up(scenario, policy, instance, alpha, keeps_estimates)
        with _naming(scenario, instance, "after the last round"):
            for runs, trajectory in job.play(seeds, stops):
                found = {"reward": trajectory.reward[-1], "regret": trajectory.regret[-1]}
                found |= {} if alpha is None else runs.verdict()
                rows = [found[column.name] for column in columns]
                rows += [measure(metric, trajectory, runs) for metric in metrics]
                parts.append(np.vstack([rows, trajectory.regret[stops.searchsorted(checkpoints)]]))
        return np.concatenate(parts, axis=1)

    def trace(
        self, scenario: Scenario, policy: Policy, instance: int, seeds: range, points: int = 100
    ) -> tuple[Integers, Floats]:
        """Counts of rounds, and the regret [counts, seeds] of the runs had they ended there."""
        stops = np.unique(-(-np.arange(1, points + 1) * scenario.family.T // points))
        found = self.run(scenario, policy, instance, seeds, checkpoints=tuple(stops.tolist()))
        return stops, found[-len(stops) :]

    def path(self, scenario: Scenario, policy: Policy, instance: int, seeds: range) -> Trajectory:
        """The runs after every round."""
        with _naming(scenario, instance):
            job = self._set_up(scenario, policy, instance)
            stops = np.arange(1, scenario.family.T + 1)
            return Trajectory.joined([trajectory for _, trajectory in job.play(seeds, stops)])

    def populations(
        self, scenario: Scenario, policy: Policy, instance: int, numbers: range
    ) -> np.ndarray:
        """[populations, 3, seeds]. Floats of 32 bits are far finer than the estimates."""
        with _naming(scenario, instance):
            job = self._set_up(scenario, policy, instance)
            assert job.rounds is not None, "Only a linear family can be split."
            found = []
            for number in numbers:
                stream = stream_key("population", scenario.master_seed, instance, number)
                runs = job._replace(stream=stream).runs(range(SEEDS), np.empty(0, np.int64))
                theta = theta_of(number)
                found.append(play_population(runs, job.rounds, theta, stream, job.scale.sign))
        return np.array(found, np.float32)

    def _set_up(
        self,
        scenario: Scenario,
        policy: Policy,
        number: int,
        alpha: float | None = None,
        keeps_estimates: bool = False,
    ) -> InstanceJob:
        family, instance, rounds = scenario.family, scenario.instance(number), None
        carried = family.carried_rounds if isinstance(family, LinearFamily) else 0
        before = (family.before or 0) if isinstance(family, Data) else 0
        tests = alpha is not None or policy.ship
        if tests:
            warm_up(verdict=True)
        geometry, covered = self._prepare(scenario, policy, carried, tests), False
        if isinstance(geometry, Terms):
            assert isinstance(instance, LinearInstance) and isinstance(family, LinearFamily)
            rounds = LinearRounds(instance, family, geometry)
            covered, geometry = geometry.covered, geometry.geometry
        state_layout = StateLayout(
            policy, family.k, family.T, alpha, carried, before, covered, keeps_estimates
        )
        is_lift = tests and instance_has_lift(instance, family)
        scale = RewardScale(instance.bounds, family.sign, is_lift)
        stream = policy_stream(scenario.master_seed, number)
        return InstanceJob(instance, rounds, geometry, state_layout, scale, stream)

    def _prepare(
        self, scenario: Scenario, policy: Policy, carried: int, tests: bool
    ) -> Geometry | Terms:
        family, design = scenario.family, policy.clustering
        interference = family.interference if isinstance(family, LinearFamily) else None
        covers = may_cover(policy, carried)
        alone: tuple[int, ...] = ()
        if policy.from_zero and isinstance(family, Data):  # so that Σ |Y| is |Σ Y| in every cell
            alone = tuple(np.flatnonzero(family.negative_units).tolist())
        key = family.layout, design, interference, alone, covers, covers and tests
        prepared = self._prepared.pop(key, None)
        if prepared is None:
            while self._is_full():
                del self._prepared[next(iter(self._prepared))]
            if interference is None:
                prepared = lay_out(family.layout, design)
            else:
                geometry = lay_out(family.layout, design, interference.farthest, alone)
                prepared = find_terms(geometry, interference, may_cover=covers, by_lane=tests)
        self._prepared[key] = prepared
        return prepared

    def _is_full(self) -> bool:
        held = list(self._prepared.values())
        return len(held) >= _MOST_GEOMETRIES or _bytes_held(held) > _CACHE_BYTES


@contextmanager
def _naming(scenario: Scenario, instance: int, when: str = "before round 0") -> Iterator[None]:
    """Adds the scenario and the instance to an error, and `when` if it names no round."""
    try:
        yield
    except MabiError as error:
        place = f"scenario {quoted(scenario.name)}, instance {instance}"
        joint = ", " if isinstance(error, RoundError) else f", {when}: "
        raise MabiError(f"{place}{joint}{error}") from error.__cause__


def _bytes_held(value: Any) -> int:
    if isinstance(value, Geometry | Terms):
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return sum(map(_bytes_held, value))
    return getattr(value, "nbytes", 0)
