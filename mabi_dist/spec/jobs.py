"""A job: one scenario under one policy, with the runs that are wanted of it."""

from dataclasses import dataclass, field, replace
from typing import Any

from mabi_dist import engine
from mabi_dist.job_columns import JobColumns
from mabi_dist.model.plugins import Plugin
from mabi_dist.model.policy import Policy
from mabi_dist.model.scenario import Scenario
from mabi_dist.spec.axes import Point, label, written
from mabi_dist.spec.metrics import Metric
from mabi_dist.spec.policies import resolve_policy
from mabi_dist.spec.scenarios import Columns, ScenarioConfig
from mabi_dist.spec.section import Section
from mabi_dist.text import quoted


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    policy: Policy
    policy_id: str
    instances: range
    seeds: range
    columns: JobColumns
    definition: dict[str, Any]
    """JSON from which `rebuild_job` makes it again."""
    delta: float
    config: ScenarioConfig = field(repr=False)
    alpha: float | None = None
    """The level of the verdict that its runs get, if any. It is part of no id."""
    in_populations: bool = False
    """Whether `seeds` are the numbers of populations for far tails, and not of single runs."""
    metrics: tuple[Metric, ...] = ()
    checkpoints: tuple[int, ...] = ()
    """The counts of rounds after which its runs' regret is kept too. Neither is part of an id."""

    def __post_init__(self) -> None:
        if self.alpha is not None:
            self.policy.check_verdict(f"policy {quoted(self.columns.policy_label)}")

    @property
    def job_id(self) -> tuple[str, str]:
        return self.scenario.id, self.policy_id

    @property
    def runs(self) -> int:
        return len(self.instances) * len(self.seeds)

    @property
    def metric_plugins(self) -> tuple[Plugin, ...]:
        return tuple(metric.plugin for metric in self.metrics)

    def measuring(self, alpha: float | None = None, metrics: tuple[Metric, ...] = ()) -> "Job":
        """The same runs, with no other optional column than this verdict and these metrics."""
        return replace(self, alpha=alpha, metrics=metrics, checkpoints=())

    def with_policy(self, mapping: dict[str, Any]) -> "Job":
        """The same runs under another policy, written as in a spec and without axes."""
        spec = self.config.section
        section = Section(mapping, spec.file, spec.folder, f"policy {mapping.get('name', '')}")
        job = make_job(self.config, Point(section, {}), self.seeds)
        job = job.measuring(self.alpha, self.metrics)
        return replace(job, instances=self.instances, checkpoints=self.checkpoints)


def make_job(config: ScenarioConfig, point: Point, seeds: range, suffix: str = "") -> Job:
    """The job of one policy in one scenario. `suffix` tells apart policies of one name."""
    scenario, resolved = config.scenario, resolve_policy(point.section, config)
    family, policy = scenario.family, resolved.policy
    axes = {key: value for key, value in point.axes.items() if key not in resolved.unused}
    columns: Columns = {
        "scenario": scenario.name,
        "family": config.family_name,
        "N": family.N,
        "T": family.T,
        "k": family.k,
        "policy": resolved.name,
        **policy.keys,
        "shares": written(list(policy.shares)) if policy.shares else None,
        **resolved.parts,
        "m": resolved.m,
        "scenario_label": config.label,
        "policy_label": label(resolved.name, axes) + suffix,
        "master_seed": scenario.master_seed,
        "engine": engine.VERSION,
        "scenario_id": scenario.id,
        "policy_id": resolved.id,
    }
    columns |= {
        key: v for key, v in (config.columns | resolved.columns).items() if key not in columns
    }
    definition = {
        "scenario": config.mapping,
        "policy": resolved.mapping,
        "master_seed": scenario.master_seed,
        "axes": {"scenario": config.axes, "policy": axes},
    }
    instances = range(config.instances)
    return Job(
        scenario,
        policy,
        resolved.id,
        instances,
        seeds,
        JobColumns(columns),
        definition,
        resolved.delta,
        config,
    )
