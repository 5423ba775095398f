"""Which of a store's jobs are compared with each other, and under which names."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from mabi_dist.job_columns import Phase
from mabi_dist.store.jobs import POWER, SWEEP, StoredJob
from mabi_dist.store.studies import HELD_OUT, Study, is_trial
from mabi_dist.store.tables.labels import distinct_labels

_HELD_OUT = f", {HELD_OUT}"


class Parent(NamedTuple):
    """The scenario that was searched, for which a held-out one answers."""

    id: str
    name: str
    label: str


def _renamed(job: StoredJob, study: str, scenario: str, label: str, policy: str) -> StoredJob:
    columns = {"study": study, "scenario": scenario, "scenario_label": label}
    columns |= {"policy": policy, "policy_label": policy}
    names = {
        side: job.definition[side] | {"name": columns[side]} for side in ("scenario", "policy")
    }
    return replace(job, columns=job.columns.updated(columns), definition=job.definition | names)


def _held_out(
    studies: Sequence[Study], jobs: Sequence[StoredJob]
) -> Iterator[tuple[StoredJob, Parent]]:
    """Each study's winner and its own baselines, under scenario names that tell studies apart.

    The catalog cannot say which those are: runs that two studies share bear the later one's
    tags, and a study that was given more trials leaves its earlier winner behind.
    """
    stored = {job.job_id: job for job in jobs if job.columns.phase == Phase.HELD_OUT}
    found = [
        (study.id, policy, job, each)
        for study in studies
        for each in study.result.get("scenarios", ())
        for policy, policy_id in each.get("policy_ids", {}).items()
        if (job := stored.get((each["held_out_id"], policy_id)))
    ]
    uses = {(job.columns.scenario, study) for study, _, job, _ in found}
    studies_of = Counter(name for name, _ in uses)
    for study, policy, job, each in found:
        name = job.columns.scenario
        parent = Parent(each["search_id"], name.removesuffix(_HELD_OUT), each["scenario"])
        suffix = f"{_HELD_OUT} in study {study}" if studies_of[name] > 1 else _HELD_OUT
        yield _renamed(job, study, parent.name + suffix, parent.label + suffix, policy), parent


def identity(columns: dict[str, Any]) -> tuple[str, ...]:
    """The names and ids that tell a job, or its row of the summary, from every other."""
    return tuple(columns[name] for name in ("scenario", "policy", "scenario_id", "policy_id"))


def compared_jobs(jobs: list[StoredJob]) -> list[StoredJob]:
    """The sweeps' jobs, without a study's trials, held-out runs and stress checks.

    The policy that was tuned stays, if a sweep has given it others to compare with.
    """
    swept = {identity(job.columns) for job in jobs if job.asked_by == SWEEP and not job.earlier}
    kept = [
        job
        for job in jobs
        if job.columns.phase not in (Phase.HELD_OUT, Phase.STRESS)
        and not is_trial(job.columns)
        and job.asked_by != POWER
        and (job.asked_by == SWEEP or identity(job.columns) not in swept)
    ]
    policies = Counter(job.job_id[0] for job in kept)
    return [job for job in kept if job.columns.phase != Phase.SEARCH or policies[job.job_id[0]] > 1]


def held_out_jobs(
    studies: Sequence[Study], jobs: list[StoredJob]
) -> list[tuple[StoredJob, Parent]]:
    """The studies' held-out jobs. A study of what is now an earlier version is one itself."""
    held_out = list(_held_out(studies, jobs))
    earlier = {job.job_id for job in jobs if job.earlier}
    earlier -= {job.job_id for job in compared_jobs(jobs) if not job.earlier}
    outdated = {
        (job.columns.study, parent.id)
        for job, parent in held_out
        if job.columns.policy == "untuned" and (parent.id, job.job_id[1]) in earlier
    }
    return [
        (job.as_earlier() if (job.columns.study, parent.id) in outdated else job, parent)
        for job, parent in held_out
    ]


def job_labels(jobs: list[StoredJob]) -> list[tuple[str, str]]:
    """Each job's scenario label and policy label.

    Every study has a `tuned` of its own, which needs no telling apart from another's.
    """
    groups = defaultdict(list)
    for index, job in enumerate(jobs):
        groups[job.columns.phase == Phase.HELD_OUT and job.columns.study].append(index)
    labels: dict[int, tuple[str, str]] = {}
    for group in groups.values():
        labels.update(zip(group, distinct_labels([jobs[i].columns for i in group]), strict=True))
    return [labels[index] for index in range(len(jobs))]
