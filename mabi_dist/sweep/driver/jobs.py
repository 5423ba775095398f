"""A spec's job, as the store and the planner see it."""

from mabi_dist.engine.cost import estimate_cost
from mabi_dist.model.families.custom import Custom
from mabi_dist.spec import Job
from mabi_dist.store import Entry
from mabi_dist.store.blocks import Coverage
from mabi_dist.sweep.messages import Price


def entry(job: Job) -> Entry:
    return Entry(job.columns, job.definition, job.instances, job.seeds)


def count_runs(entries: list[Entry]) -> int:
    """Runs that several entries share count once."""
    return sum(block.runs for block in Coverage(entry.block for entry in entries).blocks())


def price(job: Job) -> Price:
    setup, instance, run, memory = estimate_cost(job.scenario, job.policy)
    has_plugin = isinstance(job.scenario.family, Custom) or job.policy.plugin is not None
    return Price(setup, instance, run, int(memory), has_plugin)


def geometry_key(job: Job) -> str:
    return f"{job.scenario.family.layout.key} {job.policy.clustering}"
