"""The far tails that a store holds, by scenario, under the names that its other results have."""

from collections import defaultdict
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import polars as pl

from mabi_dist.analysis.results import Results
from mabi_dist.stats import Estimate
from mabi_dist.store import tails
from mabi_dist.store.tables.labels import distinct_labels

NAMINGS = attrgetter("label"), attrgetter("name")
"""What a user may call a scenario by, for `lookup`."""
_OF_POINT = ["level", "regret", "regret_lo", "regret_hi", "runs", "status", "bound", tails.ASKED]


class Point(NamedTuple):
    level: float
    regret: Estimate | None
    """None where the level was not reached."""
    bound: float | None
    status: str
    runs: int
    is_asked: bool


@dataclass(frozen=True, eq=False)
class Curve:
    """One policy's points, from the highest level down."""

    policy: str
    instances: int
    points: list[Point]

    @property
    def asked(self) -> list[Point]:
        return [point for point in self.points if point.is_asked]

    @property
    def reached(self) -> dict[float, Estimate]:
        """The regrets at the levels that were asked for."""
        return {point.level: point.regret for point in self.asked if point.regret}

    @property
    def not_reached(self) -> list[float]:
        return [point.level for point in self.points if point.regret is None]


@dataclass(frozen=True, eq=False)
class ScenarioTails:
    label: str
    name: str
    curves: list[Curve]

    def leader_at(self, level: float) -> str | None:
        """The policy whose interval lies below every other's, if all can be compared there."""
        if any(level not in curve.reached for curve in self.curves):
            return None
        if len({curve.instances for curve in self.curves}) > 1:
            return None
        first, *others = sorted(self.curves, key=lambda curve: curve.reached[level].value)
        is_clear = all(first.reached[level].hi < other.reached[level].lo for other in others)
        return first.policy if others and is_clear else None


def read_tails(results: Results) -> list[ScenarioTails]:
    """A job that also has runs keeps their labels. Any other is told apart from its namesakes."""
    frames = tails.read_points(results.reader.path).partition_by("scenario_label", "policy_label")
    if not frames:
        return []
    jobs = [frame.drop(*_OF_POINT, "instances").row(0, named=True) for frame in frames]
    with_runs = [one.job.columns for one in results.every]
    labels = distinct_labels([*jobs, *with_runs])
    scenarios, policies = {}, {}
    for columns, result in zip(with_runs, results.every, strict=True):
        scenario = columns["scenario_id"], columns["scenario_label"]
        scenarios[scenario] = result.scenario
        policies[scenario, columns["policy_id"], columns["policy_label"]] = result.policy

    curves = defaultdict(list)
    for job, frame, (label, policy) in zip(jobs, frames, labels, strict=False):
        scenario = job["scenario_id"], job["scenario_label"]
        policy = policies.get((scenario, job["policy_id"], job["policy_label"]), policy)
        curve = Curve(policy, frame["instances"][0], _points(frame))
        curves[scenarios.get(scenario, label), job["scenario"]].append(curve)
    return [ScenarioTails(label, name, each) for (label, name), each in curves.items()]


def _points(frame: pl.DataFrame) -> list[Point]:
    points = []
    for row in frame.select(_OF_POINT).iter_rows(named=True):
        regret = None if row["regret"] is None else Estimate.from_row(row, "regret")
        points.append(
            Point(row["level"], regret, row["bound"], row["status"], row["runs"], row[tails.ASKED])
        )
    return points
