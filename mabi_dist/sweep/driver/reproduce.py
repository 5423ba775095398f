"""The command that repeats a failed task, and what that command does."""

import json
import re
import shlex
from pathlib import Path

import polars as pl

from mabi_dist.engine import Engine
from mabi_dist.errors import InputError
from mabi_dist.spec import Job, Overrides, SpecSource, load_spec
from mabi_dist.spec.objects.references import holds_references
from mabi_dist.store import Block
from mabi_dist.store.column_groups import to_series
from mabi_dist.store.failures import Failure
from mabi_dist.sweep.driver.jobs import columns_of
from mabi_dist.text import quoted

_TASK = re.compile(r"(\w+):(\w+):(\d{1,18}):(\d{1,18})-(\d{1,18})", re.ASCII)
_MOST_SEEDS = 1 << 18


def command(job: Job, block: Block, spec_path: Path | None) -> str:
    """The shell command, or for objects the call, that repeats the block's first instance."""
    seeds = block.seeds[:_MOST_SEEDS]
    task = f"{block.scenario_id}:{block.policy_id}:{block.instances[0]}:{seeds[0]}-{seeds[-1]}"
    if spec_path and spec_path.is_file() and not spec_path.is_relative_to("/dev"):
        return shlex.join(["mabi", "run", str(spec_path.absolute()), "--task", task])
    spec = {
        "name": "task",
        "master_seed": job.definition["master_seed"],
        "seeds": 1,
        "scenarios": [job.definition["scenario"]],
        "policies": [job.definition["policy"]],
    }
    if job.alpha is not None:
        spec["verdict"] = {"alpha": job.alpha}
    if job.metrics:
        spec["metrics"] = [metric.entry for metric in job.metrics]
    if job.checkpoints:
        spec["checkpoints"] = list(job.checkpoints)
    if holds_references(spec):
        entries = f"{job.definition['scenario']!r}, {job.definition['policy']!r}"
        runs = f"seeds={seeds}, instance={block.instances[0]}, master_seed={spec['master_seed']}"
        limit = ". It calls no metric" if job.metrics else ""
        return f"mabi_dist.simulate({entries}, {runs})  # Put your objects for any '<…>'{limit}."
    return f"printf %s {shlex.quote(json.dumps(spec))} | mabi run /dev/stdin --task {task}"


def describe(job: Job, failure: Failure) -> str:
    block = failure.block
    lines = [
        f"A task of scenario {quoted(job.columns.scenario_label)} and policy "
        f"{quoted(job.columns.policy_label)} failed, "
        f"on instance {block.instances[0]} with the seeds "
        f"{block.seeds[0]} to {block.seeds[-1]}: {failure.message}",
        failure.traceback.rstrip(),
        f"To reproduce: {failure.command}",
    ]
    return "\n".join(filter(None, lines))


def run_task(spec: SpecSource, task: str, overrides: Overrides | None = None) -> pl.DataFrame:
    """Computes one task in this process, where a debugger can see it, and stores nothing."""
    match = _TASK.fullmatch(task)
    if not match or not 0 <= int(match[5]) - int(match[4]) < _MOST_SEEDS:
        raise InputError(
            f"A task is SCENARIO_ID:POLICY_ID:INSTANCE:FIRST-LAST, with at most {_MOST_SEEDS:,} "
            f"seeds from FIRST to LAST, not {task!r}."
        )
    instance, seeds = int(match[3]), range(int(match[4]), int(match[5]) + 1)
    for job in load_spec(spec, overrides).jobs:
        if job.job_id == (match[1], match[2]):
            extras = job.alpha, job.metric_plugins, job.checkpoints
            values = Engine().run(job.scenario, job.policy, instance, seeds, *extras)
            columns = map(to_series, columns_of(job), values)
            return pl.DataFrame([pl.Series("seed", seeds), *columns])
    raise InputError(
        f"The spec has no scenario {match[1]} with the policy {match[2]}. An id changes with the "
        "parameters, the data files and the plug-in's source."
    )
