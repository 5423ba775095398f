"""A job as the store knows it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import polars as pl

from mabi_dist.job_columns import JobColumns
from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.model.verdict import METHOD
from mabi_dist.store.blocks import Block, JobId
from mabi_dist.store.column_groups import (
    MAIN,
    CheckpointGroup,
    ColumnGroup,
    MetricGroup,
    VerdictGroup,
)

# Every job has these, and format 1 gives each a column. Its other parameters are kept as JSON.
COLUMNS: dict[str, Any] = {
    **dict.fromkeys(["scenario", "family"], pl.String),
    **dict.fromkeys(["N", "T", "k"], pl.Int64),
    **dict.fromkeys(["policy", "design", "estimator", "learner"], pl.String),
    **dict.fromkeys(["ell", "r", "eta", "beta"], pl.Float64),
    **dict.fromkeys(["scenario_label", "policy_label", "scenario_id", "policy_id"], pl.String),
}
SWEEP, STUDY, POWER = "sweep", "study", "power"
EARLIER = "earlier"
"""The value of the column `version` for a job that its spec file no longer has."""


@dataclass(frozen=True)
class StoredJob:
    """What a store keeps of a job: its names and parameters, and the runs that are wanted."""

    columns: JobColumns
    definition: dict[str, Any]
    instances: range
    seeds: range
    alpha: float | None = None
    """The level of the runs' verdicts, if those are wanted. It is part of no id."""
    earlier: bool = False
    """Whether its spec file has since been run without it."""
    verdict_method: int = METHOD
    """The method of the release that asked for the verdicts."""
    metrics: tuple[MetricGroup, ...] = ()
    checkpoints: tuple[int, ...] = ()
    """The counts of rounds after which the regret is wanted too."""

    @cached_property
    def groups(self) -> tuple[ColumnGroup, ...]:
        """The groups of columns that are wanted of its runs, in the order of the engine's rows."""
        verdicts = [] if self.alpha is None else [VerdictGroup(self.alpha, self.verdict_method)]
        checkpoints = [CheckpointGroup(self.checkpoints)] if self.checkpoints else []
        return MAIN, *verdicts, *self.metrics, *checkpoints

    @property
    def job_id(self) -> JobId:
        return self.columns["scenario_id"], self.columns["policy_id"]

    @property
    def block(self) -> Block:
        return Block(*self.job_id, self.instances, self.seeds)

    def as_earlier(self) -> "StoredJob":
        """This job as an earlier version: its stored runs stay, and no more are wanted."""
        columns, none = self.columns.updated({"version": EARLIER}), range(0)
        return replace(self, columns=columns, instances=none, seeds=none, earlier=True)

    @property
    def asked_by(self) -> str:
        """SWEEP, STUDY or POWER: the kind of command that gave it this name."""
        if "study" in self.columns:
            return STUDY
        return POWER if "power_scenario" in self.columns else SWEEP


def with_later_keys(job: StoredJob) -> StoredJob:
    """The job with the defaults of the policy keys that were added after it was stored."""
    later = {
        name: key.default
        for name, key in POLICY_KEYS.items()
        if not key.original and name not in job.columns
    }
    return replace(job, columns=job.columns.updated(later)) if later else job
