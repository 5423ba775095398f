"""A spec's job, as the store and the planner see it."""

import numpy as np

from mabi_dist.columns import RunColumn
from mabi_dist.engine.cost import estimate_cost, population_bytes
from mabi_dist.model.families.custom import Custom
from mabi_dist.model.populations import POPULATION_BYTES, SEEDS
from mabi_dist.spec import Job
from mabi_dist.store import StoredJob
from mabi_dist.store.blocks import RunSet
from mabi_dist.store.column_groups import MetricGroup
from mabi_dist.sweep.messages import JobCost

_SPLITTING = 1.5
"""What a seed in a population costs, in plain ones."""


def stored_job(job: Job) -> StoredJob:
    metrics = tuple(MetricGroup(metric.name, metric.version) for metric in job.metrics)
    wanted = job.instances, job.seeds, job.alpha
    return StoredJob(
        job.columns, job.definition, *wanted, metrics=metrics, checkpoints=job.checkpoints
    )


def columns_of(job: Job) -> tuple[RunColumn, ...]:
    return tuple(column for group in stored_job(job).groups for column in group.columns)


def count_runs(jobs: list[StoredJob]) -> int:
    """The number of the jobs' runs. Those that several jobs share count once."""
    return RunSet(job.block for job in jobs).runs


def job_cost(job: Job) -> JobCost:
    setup, instance, run, memory = estimate_cost(job.scenario, job.policy, job.alpha)
    has_plugin = isinstance(job.scenario.family, Custom) or bool(
        job.policy.plugin or job.policy.own_estimator
    )
    if job.in_populations:
        each, memory = _SPLITTING * SEEDS * run, memory + population_bytes(job.scenario, job.policy)
        return JobCost(setup, instance, each, int(memory), POPULATION_BYTES, has_plugin, together=1)
    run_bytes = np.dtype(np.float64).itemsize * len(columns_of(job))
    return JobCost(setup, instance, run, int(memory), run_bytes, has_plugin or bool(job.metrics))


def geometry_key(job: Job) -> str:
    return f"{job.scenario.family.layout.key} {job.policy.clustering}"
